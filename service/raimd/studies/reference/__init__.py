"""A run against its truth: the mean that can stand in for one, and the mistakes that one may hold."""
