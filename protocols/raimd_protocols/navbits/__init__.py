"""Broadcast navigation messages as bits, a file for each."""
