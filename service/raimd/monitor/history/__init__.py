"""In a street, what Doppler and the last stretch of road add to an epoch."""
