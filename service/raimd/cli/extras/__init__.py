"""The options and the output of overbounded risks and failure mode slopes."""
