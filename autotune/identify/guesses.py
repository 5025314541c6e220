"""First guesses. The cost has local minima in the delay, so a search starts from a grid."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len

from autotune.core import Floats, Indices
from autotune.identify.data import EstimationData
from autotune.identify.dynamics import Dynamics
from autotune.identify.fit import Fit
from autotune.identify.least_squares import regress, unexplained_by

_DELAY_RATIO = 1.5
_LAG_RATIO = 2.5
_DAMPINGS = (0.35, 1.2)
_SIZES_OF_A_ZERO = (-2.0, -0.7)
"""As multiples of tau. A smaller one looks like a delay, and is reached from there."""


def first_guesses(like: Fit, kind: str, *, zero: bool = False) -> list[Fit]:
    """The grid's best fit for each sign of the gain, the better one first.

    The noise and the valve are those of `like`.
    """
    data, whitener = like.data, like.whitener
    like = replace(like, dynamics=Dynamics(kind, 1.0), transient=False, held_gain=None)
    delays, flow = _delays(data), data.flow(like.valve)
    pv = unexplained_by(like.nuisances, whitener.pv_and_loads[0])
    best: dict[bool, tuple[float, Dynamics]] = {}
    for dynamics in _undelayed(kind, data.span, zero):
        delayed = whitener(data.delayed(dynamics.respond(flow), delays))
        match, power = delayed @ pv, (delayed[:, None] @ delayed[..., None])[:, 0, 0]
        if len(like.nuisances):
            shared = delayed @ like.nuisances.T
            power -= np.sum(regress(like.nuisances, delayed) * shared, axis=1)
        costs = -(match**2) / (np.abs(power) + 1e-12)
        for rising in (data.sign > 0,) if data.sign else (True, False):
            signed = np.where((match > 0) == rising, costs, np.inf)
            at = int(signed.argmin())
            if signed[at] < best.get(rising, (np.inf,))[0]:
                best[rising] = signed[at], dynamics._replace(delay=float(delays[at]))
    ranked = sorted(best.values(), key=lambda each: each[0])
    fallback = replace(like, dynamics=Dynamics(kind, 1.0, zero=0.0 if zero else None))
    return [replace(like, dynamics=dynamics) for _, dynamics in ranked] or [fallback]


def _undelayed(kind: str, span: float, zero: bool) -> Iterator[Dynamics]:
    if kind == "iptd":
        yield Dynamics(kind, 0.0)
        return
    longest = span if kind == "fopdt" else span / 4
    for lag in 0.7 * _LAG_RATIO ** np.arange(np.log(max(longest, 2)) / np.log(_LAG_RATIO)):
        if zero:
            yield from (Dynamics(kind, 0.0, lag, 1.2, size * lag) for size in _SIZES_OF_A_ZERO)
        else:
            yield from (
                Dynamics(kind, 0.0, lag, zeta)
                for zeta in (_DAMPINGS if kind == "sopdt" else (1.0,))
            )


def _delays(data: EstimationData) -> Indices:
    longest = max(min(0.6 * data.span, data.longest_delay), 2)
    geometric = _DELAY_RATIO ** np.arange(np.log(longest) / np.log(_DELAY_RATIO))
    return np.unique(np.round([0, *geometric, _echo(data, int(longest))])).astype(np.intp)


def _echo(data: EstimationData, longest: int) -> int:
    """The delay at which the PV's changes best match the OP's.

    After many quick moves the minimum is too narrow for a geometric grid to find.
    """
    grid = np.arange(data.op.shape[1])
    padded = 2 * next_fast_len(len(grid), real=True)
    spectrum = np.zeros(padded // 2 + 1, complex)
    for row, op in enumerate(data.op):
        own = data.owner == row
        pv: Floats = np.interp(grid, data.position[own], data.pv[own])
        before = [data.rest[row], pv[:1]]
        changes = np.fft.rfft(np.diff([op, pv], prepend=before), padded)
        spectrum += changes[0].conj() * changes[1]
    return int(np.abs(np.fft.irfft(spectrum)[1 : longest + 1]).argmax())
