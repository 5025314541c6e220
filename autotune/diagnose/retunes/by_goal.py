"""The verdict on a retune whose aim was not the least error after a load."""

import numpy as np
import scipy

from autotune.core import PID, Floats, Verdict

BEYOND_BAND = 1.1
"""The factor by which a level must pass its band to have left it: the gains aim at its edge."""
_GENTLER = 0.75
_SETTLING = 2.0
"""Integral times."""


def excursion(error: Floats, sp: Floats, step: float, gains: PID) -> float:
    """The furthest that the PV strays. On its way from one SP to the next it does not stray."""
    recent = min(round(_SETTLING * gains.ti / step), len(sp)) if gains.ti else len(sp)
    size, behind, pv = 2 * (recent // 2) + 1, recent // 2, sp - error
    highest = scipy.ndimage.maximum_filter1d(sp, size, mode="nearest", origin=behind)
    lowest = scipy.ndimage.minimum_filter1d(sp, size, mode="nearest", origin=behind)
    return max(float(np.maximum(pv - highest, lowest - pv).max(initial=0)), 0.0)


def has_settled(seconds: float, gains: PID) -> bool:
    return seconds >= _SETTLING * (gains.ti or 0)


def verdict_on_averaging(
    excursions: tuple[float, float],
    travels: tuple[float, float],
    gains: tuple[PID, PID],
    band: float | None,
) -> Verdict:
    """Each pair is before and after. Such a level's error grows on purpose, so it does not count.

    The load may have changed too, so only what the change of kp explains is put down to it.
    """
    if band is None:
        return Verdict.UNCLEAR
    left_before, left_after = (each > BEYOND_BAND * band for each in excursions)
    gentler = abs(gains[1].kp) < abs(gains[0].kp)
    if left_after:
        return Verdict.WORSE if gentler and not left_before else Verdict.UNCLEAR
    if gentler:
        return Verdict.BETTER if travels[1] < _GENTLER * travels[0] else Verdict.SAME
    return Verdict.BETTER if left_before else Verdict.SAME
