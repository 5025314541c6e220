"""The gentlest gains that keep a level in its band.

The OP is fastest as the level starts to move, at about kp · slope · upset, so the least kp wins.
Integral action lowers the kp that the band needs, and is taken as far as critical damping. On a
pure integrator that gives kp = 0.736 · upset / band and ti = 4 / (slope · kp).
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import scipy

from autotune.core import MOST_SWING_BACK, PID, Code, Limits, NotApplicable, OutOfReach, Plant
from autotune.evaluate import LevelStep, Tank, action, as_tank, noise_gain, peak_sensitivities
from autotune.rules.search.space import noise_ceiling

_LONGER_TI = (1.0, 1.25, 1.6, 2.0, 3.0, 5.0)
"""Near the limit on Ms, less integral action makes room for more kp."""
_LEAST_DAMPING = 0.8
"""On a plausible model."""
_SPARE = 0.005
"""The share of the band left unused, so that the gains still hold it once rounded."""
_KP_RANGE = (1e-3, 30.0)
"""Of upset / band."""
_HALVINGS = 12


def averaging_gains(plant: Plant, limits: Limits, controller: str) -> PID:
    """Raises `OutOfReach` where no gains hold the band, or where it needs none."""
    upset, band, tank = limits.goal.upset, limits.goal.band, _tank(plant)
    if not (upset and band and tank):
        raise NotApplicable("averaging needs a level, its upset and its band")
    models, aim = (plant, *limits.plausible), (1 - _SPARE) * band

    def excursion(pid: PID) -> float:
        return upset * max(LevelStep(model, pid).excursion for model in models)

    def beyond(gains: Callable[[float], PID], log_kp: float) -> float:
        return math.log(excursion(gains(math.exp(log_kp))) / aim)

    def allowed(gains: Callable[[float], PID], kp: float) -> bool:
        return _within_limits(plant, gains(kp), limits)

    least, most = (math.log(share * upset / band) for share in _KP_RANGE)
    # The plant's own speed may allow less than the band would ask for.
    least = min(least, math.log(_KP_RANGE[0] / abs(tank.slope * tank.lag)) if tank.lag else least)
    closest, held_back = math.inf, False
    for gains in _families(plant, tank, limits, controller):
        highest = _highest(partial(allowed, gains), least, most)
        if highest is None:
            continue
        if (tightest := excursion(gains(math.exp(highest)))) > aim:
            if tightest < closest:
                closest, held_back = tightest, math.exp(highest) > 0.99 * (limits.kp or math.inf)
            continue
        if beyond(gains, least) <= 0:
            raise _needs_no_control(upset, band, excursion(gains(math.exp(least))))
        return gains(
            math.exp(scipy.optimize.brentq(partial(beyond, gains), least, highest, xtol=1e-4))
        )
    if math.isinf(closest):
        raise NotApplicable("no gains meet the limits")
    raise _out_of_reach(upset, band, closest, held_back=held_back)


def _tank(plant: Plant) -> Tank | None:
    """The model has passed for a level, and a scan time or a slave's lag does not undo that."""
    return as_tank(plant, lag_dominant=1.0)


def _families(
    plant: Plant, tank: Tank, limits: Limits, controller: str
) -> Iterator[Callable[[float], PID]]:
    """Gains for each size of kp, the gentlest family first. A derivative is the last resort."""
    sign, others = action(plant), list(filter(None, map(_tank, limits.plausible)))

    def gains(longer: float | None, td: float, kp: float) -> PID:
        if longer is None:
            return PID(kp=sign * kp, td=td, algorithm=limits.algorithm)
        least = (_LEAST_DAMPING**2 * each.critical_ti(kp) for each in others)
        ti = longer * max([tank.critical_ti(kp), *least])
        return PID(kp=sign * kp, ti=ti, td=min(td, 0.99 * ti / 4), algorithm=limits.algorithm)

    derivatives = [share * tank.lag for share in (0.25, 0.5, 0.8) if tank.lag and "d" in controller]
    for td in (0.0, *derivatives):
        for longer in _LONGER_TI if "i" in controller else (None,):
            yield partial(gains, longer, td)


def _within_limits(plant: Plant, pid: PID, limits: Limits) -> bool:
    ms, *plausible = peak_sensitivities([plant, *limits.plausible], pid).tolist()
    return (
        ms <= limits.ms
        and max(plausible, default=1) <= limits.plausible_ms
        and abs(pid.kp) <= (limits.kp or math.inf)
        and noise_gain(plant, pid, limits.scan, limits.sp_share) <= noise_ceiling(limits)
        and LevelStep(plant, pid).swing_back <= 0.9 * MOST_SWING_BACK
    )


def _highest(allowed: Callable[[float], bool], low: float, high: float) -> float | None:
    """The logarithm of the highest kp that is allowed, between these logarithms."""
    if not allowed(math.exp(low)):
        return None
    if allowed(math.exp(high)):
        return high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if allowed(math.exp(middle)) else (low, middle)
    return low


def _needs_no_control(upset: float, band: float, excursion: float) -> OutOfReach:
    return OutOfReach(
        Code.BAND_TOO_WIDE,
        f"The PV settles by itself within {excursion:.3g} after an upset of {upset:.3g}, so a band "
        f"of {band:.3g} needs no control. Give a narrower ⟦band⟧ or a larger ⟦upset⟧.",
    )


def _out_of_reach(upset: float, band: float, closest: float, *, held_back: bool) -> OutOfReach:
    # Rounded outwards, so that either figure works as it is printed.
    wider, smaller = 1.02 * closest, upset * band / (1.02 * closest)
    remedy = f"Give ⟦band {wider:.3g}⟧ or more, or ⟦upset {smaller:.3g}⟧ or less."
    if held_back:
        remedy = (
            f"More would be too large a change from the kp in service: take ⟦band {wider:.3g}⟧ as "
            "a first step, and then analyse a newer log."
        )
    return OutOfReach(
        Code.BAND_LIMIT,
        f"No gains within the limits keep the level within {band:.3g} of its SP after an upset of "
        f"{upset:.3g}: the tightest let it stray by {closest:.3g}. {remedy}",
    )
