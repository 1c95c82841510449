"""The evidence of a run, as one HTML file."""
