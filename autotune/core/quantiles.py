"""Quantiles as numpy defines them. Its own take several times as long as a whole sort."""

import math

import numpy as np

from autotune.core.arrays import Floats, Indices

_FEW = 2_000


def quantiles(values: Floats | Indices, *shares: float) -> list[float]:
    """NaN if there are no values, or if one is NaN."""
    if not len(values) or math.isnan(values.max()):
        return [math.nan] * len(shares)
    # A partition is quicker still, unless most of the values are alike.
    parting = len(values) > _FEW and len(np.unique(values[:: len(values) // 200])) > 20
    ordered = None if parting else np.sort(values)
    found = []
    for share in shares:
        rank, part = int(place := share * (len(values) - 1)), place % 1
        parted = np.partition(values, rank) if ordered is None else ordered
        low = float(parted[rank])
        found.append(low + part * (float(parted[rank + 1 :].min()) - low) if part else low)
    return found


def quantile(values: Floats | Indices, share: float) -> float:
    return quantiles(values, share)[0]


def median(values: Floats | Indices) -> float:
    return quantiles(values, 0.5)[0]
