"""A reference station: whether to believe it, and whether the rover's own stream relays one."""
