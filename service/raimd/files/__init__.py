"""Reading what users hand over: recordings, parameter files and truth."""
