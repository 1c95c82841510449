"""Offline work: simulation, calibration, prediction and reports."""
