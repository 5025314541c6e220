"""Which loop of a group makes the cycle, where the logs show it.

A source foretells its victims, and they do not foretell it (Granger, 1969). But so does the first
loop that an outside load reaches. So the loop must also be able to make this cycle: with a sticky
valve, or with too much gain. Each step takes one pass over the group, never all of its pairs.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy

from autotune.core import Floats, Log, SiteLoop, SiteResult, Stiction
from autotune.diagnose import score_slips
from autotune.plantwide.oscillations import thresholds
from autotune.plantwide.oscillations.sharing import MEMORY, coherence
from autotune.plantwide.oscillations.traces import (
    Grid,
    Spectrum,
    deviation,
    follows_a_signal,
    histories,
    innovations,
    power,
    regress,
    resolution,
    spectrum,
)
from autotune.signals import Resampled, runs

_MOST_POINTS, _FEWEST_POINTS = 32, 5
"""In a cycle."""
_POINTS_FOR_A_STEM = 160
_BRIEFLY = 0.05
"""A share of the time at a limit that an SP step explains."""


class Flow(NamedTuple):
    """Granger causality each way: the log of the ratio by which the other's past cuts the variance
    of the prediction error. Neither is less than chance gives."""

    out: float
    back: float

    @property
    def leads(self) -> bool:
        return self.out >= max(thresholds.FLOW, thresholds.LEAD * self.back)

    @property
    def is_led(self) -> bool:
        return self.back >= max(thresholds.FLOW, thresholds.TIE * self.out)

    @property
    def is_faint(self) -> bool:
        return self.out < thresholds.FLOW and self.back < thresholds.FLOW / 2


def find_source(
    site: SiteResult, loops: Sequence[str], period: float, span: tuple[float, float]
) -> str | None:
    cycle = _Cycle(site, period, span)
    able = [name for name in loops if cycle.moves_its_valve(name)]
    sticky = [name for name in able if site.loops[name].diagnosis.stiction is Stiction.LIKELY]
    limited = [name for name in able if (site.loops[name].diagnosis.saturation or 0) > _BRIEFLY]
    if sticky and _sticks_first(cycle, suspect := cycle.earliest(sticky), loops, sticky + limited):
        return suspect
    tight = [name for name in able if not cycle.follows_its_sp(name)]
    if tight and _rings_first(cycle, suspect := cycle.earliest(tight), loops):
        return suspect
    if able and _slips_first(cycle, suspect := cycle.earliest(able), loops, sticky + limited):
        return suspect
    return None


def _sticks_first(cycle: "_Cycle", name: str, loops: Sequence[str], rivals: list[str]) -> bool:
    """A neighbour may feel the valve as soon as its own PV does, so a tie is no objection.

    But a victim's valve can look sticky too. So `rivals`, whose valves stick or hit a limit, must
    clearly come later.
    """
    flows = {other: cycle.flow(name, other) for other in loops if other != name}
    return (
        not any(flow.is_led for flow in flows.values())
        and all(flows[other].leads for other in rivals if other != name)
        and _most([flow.out >= thresholds.FLOW for flow in flows.values()])
        and cycle.op_speed_before_jumps(name) > thresholds.OP_ON_THE_MOVE
        and cycle.leads_its_inputs(name, loops)
    )


def _slips_first(cycle: "_Cycle", name: str, loops: Sequence[str], rivals: list[str]) -> bool:
    """Behind a slow plant, one log cannot tell stiction from play. Either makes it the source."""
    return _sticks_first(cycle, name, loops, rivals) and cycle.slips(name) > thresholds.SLIPS


def _rings_first(cycle: "_Cycle", name: str, loops: Sequence[str]) -> bool:
    """With no bad valve to point at, a loop must come clearly first."""
    if not cycle.can_ring(name):
        return False
    led = []
    for other in (other for other in loops if other != name):
        flow = cycle.flow(name, other)
        led.append(flow.leads and flow.out >= thresholds.SOLE_LEAD * flow.back)
        # A loop that tells little is a distant victim, unless that is the fault of its log.
        distant = flow.is_faint and not cycle.is_coarser(other, name)
        if not led[-1] and not distant:
            return False
    return _most(led) and cycle.leads_its_inputs(name, loops)


def _most(votes: list[bool]) -> bool:
    """A distant victim tells little either way."""
    return 2 * sum(votes) >= len(votes)


@dataclass(frozen=True)
class _Cycle:
    site: SiteResult
    period: float
    span: tuple[float, float]

    def earliest(self, names: Sequence[str]) -> str:
        def earlier(one: str, other: str) -> str:
            flow = self.flow(one, other, fair=True)
            return one if flow.out >= flow.back else other

        return reduce(earlier, names)

    def flow(self, name: str, other: str, *, fair: bool = False) -> Flow:
        rival = self.site.members[other]
        return self._flow(name, rival, deviation(self._log(other)), fair=fair)

    def is_coarser(self, name: str, than: str) -> bool:
        own, other = (resolution(log, log.pv) for log in map(self._log, (name, than)))
        return own > max(other, self.period / _MOST_POINTS)

    def op_speed_before_jumps(self, name: str) -> float:
        """Over its mean speed. The upper quartile, as a lopsided cycle has one slow ramp."""
        member, log = self.site.members[name], self._log(name)
        if not (grid := self._grid(resolution(log, log.pv))):
            return 0.0
        lags = _lags(grid)
        surprise = np.abs(np.nan_to_num(innovations(grid.trace(member, deviation(log)), lags)))
        jumps = (
            lags
            + scipy.signal.find_peaks(surprise, distance=max(self.period / grid.step / 4, 1))[0]
        )
        cycles = round(grid.size * grid.step / self.period)
        jumps = jumps[np.argsort(-surprise[jumps - lags])[: 2 * cycles]]
        op, stride = grid.trace(member, log.op), max(round(self.period / grid.step / 16), 1)
        speed = np.abs(op[stride:] - op[:-stride])
        before = speed[jumps - 2 * stride]
        before = before[np.isfinite(before)]
        return float(np.quantile(before, 0.75) / np.nanmean(speed)) if before.any() else 0.0

    def slips(self, name: str) -> float:
        """How well a valve with stiction or play foretells the PV, in its longest unbroken part."""
        member, log = self.site.members[name], self._log(name)
        step = max(self.period / _POINTS_FOR_A_STEM, resolution(log, log.pv))
        grid = Grid(*self.span, step, self.period)
        pv, op = grid.trace(member, log.pv), grid.trace(member, log.op, late=True)
        sp = 0 * pv if log.sp is None else grid.trace(member, log.sp, late=True)
        whole = runs(np.isfinite(pv + op + sp))
        rows = slice(*max(whole, key=lambda run: run[1] - run[0], default=(0, 0)))
        found = score_slips(Resampled(start=0, step=step, pv=pv[rows], op=op[rows], sp=sp[rows]))
        return max(found.sticky, found.backlash)

    def moves_its_valve(self, name: str) -> bool:
        """Not so in manual, or at a limit."""
        return self._carries(name, self._log(name).op)

    def follows_its_sp(self, name: str) -> bool:
        """A slave whose error is no larger than its master's cycle explains."""
        log = self._log(name)
        if log.sp is None:
            return False
        error, sp = (power(self._band(name, values)) for values in (log.pv - log.sp, log.sp))
        return error < thresholds.WELL_DAMPED**2 * sp

    def can_ring(self, name: str) -> bool:
        """Whether too much gain could make this cycle. A model of the loop has the last word."""
        log, current = self._log(name), self.site.loops[name].current
        if current and current.ms is not None:
            return current.ms > thresholds.WELL_DAMPED
        error = log.pv if log.sp is None else log.pv - log.sp
        controller = np.vdot(self._band(name, error), self._band(name, log.op))
        # Squared, for the controller may act either way.
        if -np.angle(controller**2, deg=True) / 2 > thresholds.CONTROLLER_LAG:
            return False
        if not (grid := self._grid(resolution(log, log.pv))):
            return False
        trace = grid.trace(self.site.members[name], deviation(log))
        return _kurtosis(innovations(trace, _lags(grid))) < thresholds.JERKY

    def leads_its_inputs(self, name: str, loops: Sequence[str]) -> bool:
        """A measured load or an SP that carries the cycle brings it in, unless it comes later."""
        member = self.site.members[name]
        return all(
            self._flow(name, member, values).leads
            for values in self._inputs(name, loops)
            if self._carries(name, values)
        )

    def _inputs(self, name: str, loops: Sequence[str]) -> Iterator[Floats]:
        log = self._log(name)
        yield from log.loads.values()
        mastered = any(link.slave == name and link.master in loops for link in self.site.cascades)
        if log.sp is not None and follows_a_signal(log) and not mastered:
            yield log.sp

    def _flow(self, name: str, rival: SiteLoop, values: Floats, *, fair: bool = False) -> Flow:
        """Unless `fair`, what is in doubt between two samples counts against the suspect."""
        assert rival.log
        log = self._log(name)
        if not (grid := self._grid(max(resolution(log, log.pv), resolution(rival.log, values)))):
            return Flow(0, 0)
        sparse = not fair and resolution(log, log.pv) > resolution(rival.log, values)
        own = grid.trace(self.site.members[name], deviation(log), late=sparse)
        return granger(own, grid.trace(rival, values), _lags(grid))

    def _grid(self, resolution: float) -> Grid | None:
        """None where the samples are too far apart to tell which loop moves first."""
        step = max(self.period / _MOST_POINTS, resolution)
        return Grid(*self.span, step, self.period) if step <= self.period / _FEWEST_POINTS else None

    def _carries(self, name: str, values: Floats) -> bool:
        grid = Grid(*self.span, self.period / _MOST_POINTS, self.period)
        cycles = grid.frequencies[grid.band(self.period)] * self.period
        own = self._band(name, deviation(self._log(name)))
        return bool(coherence(own, self._band(name, values)[None], cycles)[0] > thresholds.COHERENT)

    def _band(self, name: str, values: Floats) -> Spectrum:
        grid = Grid(*self.span, self.period / _MOST_POINTS, self.period)
        return spectrum(grid.trace(self.site.members[name], values))[grid.band(self.period)]

    def _log(self, name: str) -> Log:
        log = self.site.members[name].log
        assert log
        return log


def granger(one: Floats, other: Floats, lags: int) -> Flow:
    rows = np.hstack([histories(one, lags), histories(other, lags)])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 3 * lags:
        return Flow(0, 0)
    products, pasts = rows.T @ rows, (list(range(lags)), list(range(lags + 1, 2 * lags + 1)))

    def variance(target: int, regressors: list[int]) -> float:
        explained = regress(products, target, regressors) @ products[regressors, target]
        left = max(products[target, target] - explained, np.finfo(float).tiny)
        return float(left / (len(rows) - len(regressors)))

    chance = math.sqrt(2 * lags) / (len(rows) - 2 * lags)
    back, out = (
        math.log(variance(past[-1] + 1, past) / variance(past[-1] + 1, [*pasts[0], *pasts[1]]))
        for past in pasts
    )
    return Flow(max(out, chance), max(back, chance))


def _lags(grid: Grid) -> int:
    return math.ceil(MEMORY * grid.period / grid.step)


def _kurtosis(values: Floats) -> float:
    """Without the largest 1 %, which spikes and SP steps make."""
    sizes = np.sort(np.abs(values[np.isfinite(values)]))
    sizes = sizes[: int(0.99 * len(sizes))]
    return float(np.mean(sizes**4) / np.mean(sizes**2) ** 2 - 3) if sizes.any() else math.inf
