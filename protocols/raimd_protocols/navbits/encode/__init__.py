"""Navigation messages as satellites send them, for the simulator."""
