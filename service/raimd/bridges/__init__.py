"""A daemon's positions in the protocols of other equipment, where all but `ok` is "no fix"."""
