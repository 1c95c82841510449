"""What a group of ranges has in common, found so that one range's fault cannot pass into the others."""

from collections import defaultdict
from statistics import median

import numpy as np

from raimd_protocols.arrays import Ints, Mask, Vector

FEWEST = 3  # the median of so many stays among the healthy values, whatever one fault does


def medians_by_group(values: Vector, group: Ints, among: Mask) -> Vector:
    """For each value, the median of those of its group that are `among`; NaN where they are too few."""
    by_group: defaultdict[int, list[float]] = defaultdict(list)
    for code, value in zip(group[among].tolist(), values[among].tolist(), strict=True):
        by_group[code].append(value)
    medians = {code: median(each) for code, each in by_group.items() if len(each) >= FEWEST}
    return np.array([medians.get(code, np.nan) for code in group.tolist()])
