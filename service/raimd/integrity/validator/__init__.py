"""All that a bound rests on. Read `validate` first, then `modes`, `shares` and `levels`."""
