"""Bytes in, records out: receiver protocols and file formats, with no I/O and no clocks."""
