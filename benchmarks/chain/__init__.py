"""Seeded trials of the whole chain on real recordings: `python -m benchmarks.chain`."""
