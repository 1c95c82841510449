"""Coverage-guided fuzzing of every parser: `python -m benchmarks.fuzz`. It needs the `fuzz` extra."""
