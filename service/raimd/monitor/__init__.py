"""The chain from records to verdicts. Time is an argument, so live input and replay take one path."""
