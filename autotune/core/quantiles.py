"""Quantiles as numpy defines them. Its own take several times as long as a whole sort."""

import math

import numpy as np

from autotune.core.arrays import Floats, Indices


def quantiles(values: Floats | Indices, *shares: float) -> list[float]:
    """NaN if there are no values, or if one is NaN."""
    ordered = np.sort(values)
    if not len(ordered) or math.isnan(ordered[-1]):
        return [math.nan] * len(shares)
    found = []
    for share in shares:
        rank, part = divmod(share * (len(ordered) - 1), 1)
        low = float(ordered[int(rank)])
        found.append(low + part * (float(ordered[int(rank) + 1]) - low) if part else low)
    return found


def quantile(values: Floats | Indices, share: float) -> float:
    return quantiles(values, share)[0]


def median(values: Floats | Indices) -> float:
    return quantiles(values, 0.5)[0]
