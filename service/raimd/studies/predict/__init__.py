"""Forecasts of protection levels and outages from orbits alone, by the monitor's own model and limits."""
