"""Error models fitted to a recording whose true position is known."""
