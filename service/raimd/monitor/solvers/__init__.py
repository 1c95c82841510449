"""From an epoch to a judged position: one file for raw measurements, one for a fix."""
