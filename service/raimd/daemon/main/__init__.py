"""The daemon's own process: its loop, watchdogs, publisher and recorder. Nothing here may block."""
