"""What the time in automatic says about a loop's health, with or without a model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from autotune.core import (
    MEND_THE_VALVE,
    PID,
    Code,
    Diagnosis,
    Finding,
    History,
    Log,
    Oscillation,
    Retune,
    Stiction,
    Storage,
    StuckValve,
)
from autotune.diagnose import thresholds
from autotune.diagnose.condition.instrument import frozen_rows
from autotune.diagnose.controller import gains_in_service
from autotune.diagnose.oscillation import error_amplitude, find_cycle
from autotune.diagnose.retunes import find_retunes
from autotune.diagnose.saturation import at_limit, op_size, wrong_range
from autotune.diagnose.stiction import View, find_stiction
from autotune.diagnose.stuck import stuck_valve
from autotune.segment import Segmentation, is_on_off
from autotune.signals import Resampled, Run, longest, resample, runs

_MOST_RUNS = 6
_FEWEST_SAMPLES = 40


@dataclass(frozen=True, kw_only=True)
class Assessment:
    diagnosis: Diagnosis
    gains: PID | None = None
    """Those in service, where the log shows them."""
    retunes: tuple[Retune, ...] = ()
    history: History | None = None
    """The time in automatic since the last of them."""
    non_oscillating: bool = False
    """The loop ran in automatic, and did not cycle."""
    stuck_valve: StuckValve | None = None
    wrong_range: Finding | None = None
    """The OP was logged outside the range that was given."""

    @property
    def blocking(self) -> Finding | None:
        """Why no gains should be given, whatever a model says."""
        if self.diagnosis.stiction is not Stiction.LIKELY:
            return None
        return Finding(
            Code.STICTION,
            f"The valve probably sticks: the OP travels about {self.diagnosis.stiction_band:.2g} "
            f"before the PV responds. {MEND_THE_VALVE}",
        )

    @property
    def warnings(self) -> Iterator[Finding]:
        found = self.diagnosis
        if found.oscillation:
            period = found.oscillation.period
            cause = "" if self.blocking else " Tight gains can cause that, and so can another loop."
            yield Finding(Code.OSCILLATION, f"The PV cycles every {period:.4g} s.{cause}")
        if self.wrong_range:
            # Segmentation has warned of an OP that it clipped.
            if self.wrong_range.code is not Code.OP_CLIPPED:
                yield self.wrong_range
        elif found.saturation and found.saturation > thresholds.OFTEN_SATURATED:
            yield Finding(
                Code.SATURATION,
                f"The OP is at a limit for {found.saturation:.0%} of the time in automatic, and no "
                "gains can help there. Check the valve's size and the SP.",
            )


def diagnose(segmentation: Segmentation, op_range: tuple[float, float] | None) -> Assessment:
    if wrong := wrong_range(segmentation.log.op, op_range):
        op_range = None
    clipped = (each for each in segmentation.warnings if each.code is Code.OP_CLIPPED)
    return replace(_assessed(segmentation, op_range), wrong_range=next(clipped, wrong))


def _assessed(segmentation: Segmentation, op_range: tuple[float, float] | None) -> Assessment:
    log = segmentation.log
    automatic = _with_a_live_pv(segmentation, op_range)
    views = [_resampled(log, run) for run in sorted(longest(log, automatic, _MOST_RUNS))]
    views = [data for data in views if len(data) >= _FEWEST_SAMPLES]
    if not views:
        return Assessment(diagnosis=Diagnosis())
    # Short spells are weak witnesses beside long ones.
    views = [data for data in views if len(data) > max(map(len, views)) / 4]
    newest = views[-1]
    whole, views = views, [part for data in views for part in _with_still_parts(data)][::-1]
    cycles = [find_cycle(data) for data in views]
    oscillation = next(
        (
            Oscillation(period=cycle.period, amplitude=error_amplitude(data, cycle.period))
            for data, cycle in zip(views, cycles, strict=True)
            if cycle and cycle.beyond_chance
        ),
        None,
    )
    if all(is_on_off(data.op) for data in views):
        return Assessment(diagnosis=Diagnosis(oscillation=oscillation))

    sticking = find_stiction(
        log, [View(data, cycle, data in whole) for data, cycle in zip(views, cycles, strict=True)]
    )
    band = sticking.band if sticking else None
    # A valve that was never asked to move much has not shown that it can.
    exercised = bool(segmentation.segments or oscillation)
    stiction = Stiction.LIKELY if band else Stiction.UNLIKELY if exercised else Stiction.UNKNOWN
    op = np.concatenate([resample(log, run).op for run in longest(log, automatic, 1000)])
    sp_known = log.sp is not None and not segmentation.sp_inferred
    compressed = log.storage.get("op") is Storage.LINEAR
    retunes = find_retunes(segmentation, op_range)
    since = retunes[-1].time if retunes else log.time[0]
    newest = newest[max(round((since - newest.start) / newest.step), 0) :]
    gains = gains_in_service(newest, op_range, sp_known=sp_known, compressed=compressed)
    gains = gains or (retunes[-1].after if retunes else None)
    row = int(np.searchsorted(log.time, since))
    spells = tuple((max(first, row), stop) for first, stop in segmentation.automatic if stop > row)
    return Assessment(
        diagnosis=Diagnosis(
            oscillation=oscillation,
            stiction=stiction,
            stiction_band=band,
            saturation=float(at_limit(op, op_range).mean()),
        ),
        gains=gains,
        retunes=retunes,
        history=History(log=log, runs=spells, gains=gains, op_range=op_range),
        non_oscillating=not any(cycles),
        stuck_valve=stuck_valve(log, sticking) if sticking else None,
    )


def _with_a_live_pv(segmentation: Segmentation, op_range: tuple[float, float] | None) -> list[Run]:
    """The runs in automatic. An OP that winds on beside a dead transmitter is no stuck valve."""
    log = segmentation.log
    live = ~frozen_rows(log, op_size(log.op, op_range))
    return [
        (first + start, first + end)
        for first, stop in segmentation.automatic
        for start, end in runs(live[first:stop])
    ]


def _resampled(log: Log, run: Run) -> Resampled:
    data = resample(log, run)
    if log.storage.get("op") is not Storage.LINEAR:
        return data
    rows, grid = slice(*run), data.start + data.step * np.arange(len(data))
    return replace(data, op=np.interp(grid, log.time[rows], log.op[rows]))


def _with_still_parts(data: Resampled) -> Iterator[Resampled]:
    """The responses to SP steps drown a small cycle, which shows between them."""
    steps = np.flatnonzero(False if data.sp is None else np.diff(data.sp) != 0) + 1
    for first, stop in pairwise([0, *steps.tolist(), len(data)]):
        if max(len(data) / 5, 5 * _FEWEST_SAMPLES) < stop - first < len(data):
            yield data[first + (stop - first) // 8 : stop]
    yield data
