"""Real-time GNSS integrity monitoring."""
