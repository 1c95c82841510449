"""From tracked signals to one corrected range for each satellite."""
