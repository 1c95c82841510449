"""From measurements to a linear model: orbits, clocks, atmosphere, smoothing and error models."""
