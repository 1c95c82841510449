"""A paper's geometry, and ways to make others."""

import numpy as np

from benchmarks.skies import random_sky, unit_model

# Uwineza and Farrell 2023, eq. 62
BROWN_CHIN = np.array(
    [
        [0.7460266527, -0.4689257437, 0.4728137904, 1],
        [-0.8607445743, -0.3446039300, 0.3746557209, 1],
        [0.2109370676, 0.3502943374, 0.9125784518, 1],
        [-0.0619331319, -0.4967359072, 0.8656891623, 1],
        [-0.7248969588, 0.4759681238, 0.4979746422, 1],
        [-0.4009266538, 0.1274180997, 0.9072058455, 1],
    ]
)


def geometry(seed, sizes):
    """Random directions, with this many satellites in each constellation."""
    return unit_model(*random_sky(sizes, seed)).geometry


def model_of(matrix):
    return unit_model(matrix[:, :3], matrix[:, 3:].argmax(axis=1))


def limit_for(risk_at, risk):
    """The alert limit at which a falling function of it gives this risk."""
    low, high = 0.0, 1000.0
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if risk_at(middle) > risk else (low, middle)
    return high
