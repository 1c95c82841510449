"""How long range errors last, and so how many independent samples a recording holds."""

import math

import numpy as np

from raimd_protocols.arrays import Ints, Vector


def correlation_time_s(errors: Vector, satellite: Ints, epoch: Ints, interval_s: float) -> float:
    """The lag at which the errors' correlation falls to 1/e, or half the recording where it never does.

    Means stay in, since a satellite's constant bias is the error that lasts longest.
    """
    codes, row = np.unique(satellite, return_inverse=True)
    epochs = int(epoch.max()) + 1
    values, present = np.zeros((2, len(codes), epochs))
    values[row, epoch], present[row, epoch] = errors, 1.0
    products, pairs = (
        np.fft.irfft((np.abs(np.fft.rfft(series, 2 * epochs)) ** 2).sum(axis=0))[: max(epochs // 2, 1)]
        for series in (values, present)
    )
    covariance = products / np.maximum(pairs, 1.0)
    fallen = np.flatnonzero(covariance < covariance[0] / math.e)
    return interval_s * float(fallen[0] if len(fallen) else len(covariance))


def independent_samples(satellite: Ints, interval_s: float, correlation_s: float) -> float:
    """One for every two correlation times that a satellite was tracked, and at least one a satellite."""
    _, counts = np.unique(satellite, return_counts=True)
    return float(np.clip(counts * interval_s / (2 * correlation_s), 1.0, counts).sum())
