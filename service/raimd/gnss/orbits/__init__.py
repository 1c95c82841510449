"""Navigation data: which ephemeris applies, and the orbits, clocks and delays that it gives."""
