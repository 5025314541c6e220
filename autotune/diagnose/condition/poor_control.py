"""Illnesses of a loop that controls, but badly. Their harm grows with their size."""

import math
import re

import numpy as np

from autotune.core import Code, Diagnosis, Illness, Stiction
from autotune.diagnose.condition import thresholds
from autotune.diagnose.condition.operation import Operation
from autotune.diagnose.condition.wording import amount, duration, rounded
from autotune.diagnose.oscillation import COARSE, amplitude, stands_out
from autotune.segment import is_on_off
from autotune.signals import coarse_step, longest, resample, robust_std

_BLOCKS = 20
_FEWEST_SAMPLES = 100
_LEVEL = re.compile(r"(?<![a-z])(l(i?r?ca?|i?t|i)[-_ ]?\d|level|lvl|niveau|nivel|füllstand)", re.I)


def is_named_a_level(tag: str) -> bool:
    return _LEVEL.search(tag) is not None


def graded(size: float, half: float, least: float, most: float) -> float:
    """A harm from `least` towards `most`, which is half-way there at the size `half`."""
    return most if math.isinf(size) else least + (most - least) * size / (size + half)


def stiction(loop: Operation, found: Diagnosis) -> Illness | None:
    if found.stiction is not Stiction.LIKELY:
        return None
    message, band = "The valve probably sticks", found.stiction_band
    if band and band < thresholds.NEGLIGIBLE * loop.op_span and not found.oscillation:
        return None  # No valve shop could make it less, and it must not hide another illness.
    if band:
        travel = f"{rounded(band, 2)} {loop.log.units.get('op') or 'OP units'}"
        message += f": the OP travels about {travel} before the PV responds"
    if found.oscillation:
        message += f". The PV cycles every {duration(found.oscillation.period)}"
    return Illness(
        code=Code.STICTION,
        message=f"{message}.",
        action="Have the valve checked, with its packing and positioner. Retuning is no cure.",
        harm=graded((band or 0) / loop.op_span, 0.02, 0.3, 0.7),
    )


def backlash(loop: Operation, found: Diagnosis) -> Illness | None:
    if not found.backlash or found.backlash < thresholds.PLAY * loop.op_span:
        return None
    return Illness(
        code=Code.BACKLASH,
        message=f"The valve has about {amount(found.backlash, loop.log, 'op', 2)} of play, which "
        "the OP must cross each time that it turns.",
        action="Have the valve's linkage and positioner checked.",
        harm=graded(found.backlash / loop.op_span, 0.03, 0.1, 0.5),
    )


def oscillation(loop: Operation, found: Diagnosis) -> Illness | None:
    """One that is large enough to matter, and is not how the loop is meant to work."""
    cycle, spells = found.oscillation, longest(loop.log, loop.runs(loop.controlling), 1)
    if cycle is None or not cycle.amplitude or not spells or found.stiction is Stiction.LIKELY:
        return None
    data = resample(loop.log, spells[0])
    samples = cycle.period / data.step
    if is_on_off(data.op) or len(data) < thresholds.LASTING * samples:
        return None
    if not stands_out(data.pv if data.sp is None else data.pv - data.sp, samples):
        return None
    swing = amplitude(data.op, samples)
    size = max(cycle.amplitude / loop.pv_span, swing / loop.op_span)
    if size < thresholds.NEGLIGIBLE or cycle.amplitude < (coarse_step(data.pv) or 0):
        return None
    action = (
        "Put the loop in manual for a few cycles. If the cycle stops, lower the gains or check "
        "the valve; if it goes on, it comes from another loop or a load."
    )
    alias = " The log is too slow for that period, so the cycle may be faster." * (samples < COARSE)
    if data.sp is not None and amplitude(data.sp, samples) > cycle.amplitude:
        action = "The SP cycles by more than the error, so look first at what sets the SP."
    return Illness(
        code=Code.OSCILLATION,
        message=f"The PV cycles every {duration(cycle.period)}, by "
        f"±{amount(cycle.amplitude, loop.log, 'pv', 2)}, and the OP by "
        f"±{amount(swing, loop.log, 'op', 2)}.{alias}",
        action=action,
        harm=graded(size, 0.03, 0.1, 0.7),
    )


def offset(loop: Operation) -> Illness | None:
    """The PV keeps to one side of the SP, though the OP is free to move."""
    if loop.sp is None:
        return None
    rows = loop.free & np.isfinite(loop.sp)
    if rows.sum() < _FEWEST_SAMPLES or loop.seconds(rows) < thresholds.LONG_SATURATED:
        return None
    error, dwell = (loop.sp - loop.pv)[rows], loop.dwell[rows]
    mean = float(error @ dwell / dwell.sum())
    needed = max(thresholds.OFFSET * loop.pv_span, thresholds.TRACKING * np.ptp(loop.sp[rows]))
    if abs(mean) < needed / 2:
        return None  # It could not be both steady and nearly always large enough.
    block = (np.cumsum(dwell) - dwell) / dwell.sum() * _BLOCKS
    firsts = np.unique(block.searchsorted(np.arange(min(int(block[-1]) + 1, _BLOCKS))))
    seconds = np.add.reduceat(dwell, firsts)
    means = np.add.reduceat(error * dwell, firsts)[seconds > 0] / seconds[seconds > 0]
    # It must hold nearly always and still, and be more than the lag behind a moving SP.
    least = min(np.quantile(np.sign(mean) * means, 0.1), np.sign(mean) * means[-1])
    if least < needed or abs(mean) < thresholds.STEADY * means.std():
        return None
    # A level that floats, or a PV that rests in a gap, is off its SP by design.
    resting = loop.share(np.diff(loop.log.op, prepend=np.nan) == 0, rows) > thresholds.AT_REST
    floats = is_named_a_level(loop.log.columns.get("pv", ""))
    if abs(mean) < (thresholds.FLOATING if floats else thresholds.GAP * resting) * loop.pv_span:
        return None
    pv, sp = (amount(loop.mean(x, rows), loop.log, "pv", 4) for x in (loop.pv, loop.sp))
    return Illness(
        code=Code.OFFSET,
        message=f"The PV averages {pv} against an SP of {sp}, though the OP is not at a limit.",
        action="Check that integral action is on and strong enough, that no override holds the "
        "output, and that this SP is the one in use. If the PV may float, nothing is needed.",
        harm=graded(abs(mean) / loop.pv_span, 0.1, 0.1, 0.7),
    )


def noisy_op(loop: Operation) -> Illness | None:
    """The controller passes the PV's noise on to the valve. A slow log cannot show that."""
    spells = longest(loop.log, loop.runs(loop.controlling), 1)
    if not spells or loop.log.dt > thresholds.SLOWEST_FOR_NOISE or loop.at_limit is None:
        return None
    data = resample(loop.log, spells[0])
    if len(data) < _FEWEST_SAMPLES:
        return None
    noise = robust_std(np.diff(data.op, 2)) / math.sqrt(6)
    if noise < thresholds.NOISY * loop.op_span:
        return None
    moves, error = np.diff(data.op), np.diff(data.pv - (0 if data.sp is None else data.sp))
    turning = np.mean(moves[1:] * moves[:-1] < 0)
    passed_on = abs(moves @ error) > 0.5 * np.linalg.norm(moves) * np.linalg.norm(error)
    if turning < thresholds.TURNING or not passed_on:
        return None
    return Illness(
        code=Code.NOISY_OP,
        message=f"Noise moves the OP by {amount(noise, loop.log, 'op', 2)} (standard deviation) "
        "from sample to sample, which wears the valve.",
        action="Find the source of the noise, or filter the PV. Failing that, take out any "
        "derivative action and lower the gain.",
        harm=graded(noise / loop.op_span, 0.06, 0.1, 0.5),
    )
