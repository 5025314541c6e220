"""Illnesses in which the loop does not control: its PV, its mode or a limit is in the way.

Their harm is the share of the time that they take, and no less than half while they last.
"""

import numpy as np

from autotune.core import Bools, Code, Illness, Mode, Model, median
from autotune.diagnose.condition import thresholds
from autotune.diagnose.condition.operation import Operation
from autotune.diagnose.condition.wording import amount, duration
from autotune.signals import coarse_step, longest, runs

_MANUAL_HARM = 0.7
"""Someone chose manual, and is probably watching. Nobody chose a dead transmitter."""
_SHUT_HARM = 0.3
"""A vent or an override rests shut on purpose."""
_CHECK_THE_INSTRUMENT = (
    "Check the instrument's status in the control system, its wiring, and its link to the "
    "historian."
)


def frozen_pv(loop: Operation) -> Illness | None:
    extent = _extent(loop, loop.frozen, thresholds.FAULTY)
    if extent is None:
        return None
    spell = longest(loop.log, runs(loop.frozen), 1)[0]
    value, op = loop.pv[spell[0]], loop.log.op[slice(*spell)]
    seconds = loop.log.time[spell[1] - 1] - loop.log.time[spell[0]]
    if seconds < thresholds.BRIEF or _is_historians(loop, spell):
        return None
    message = f"The PV is frozen {extent[0]}, at {amount(value, loop.log, 'pv', 5)}."
    if np.fmax.reduce(op) - np.fmin.reduce(op) > thresholds.BUMP * loop.op_span:
        ends = (amount(end, loop.log, "op") for end in op[np.isfinite(op)][[0, -1]])
        message += " The OP went from {} to {} meanwhile.".format(*ends)
    action = "Check the transmitter, its impulse lines and its link to the historian."
    live = loop.pv[~loop.frozen]
    if value == 0:
        action = f"If the process was running, the measurement has failed. {action}"
    elif len(live) and not live.min() < value < live.max():
        action += " The PV may be beyond the transmitter's range."
    return Illness(code=Code.FROZEN_PV, message=message, action=action, harm=extent[1])


def _is_historians(loop: Operation, spell: tuple[int, int]) -> bool:
    """The OP stood still with the PV, off its limits, and both have come back: a lost link."""
    rows = slice(spell[0] + 1, spell[1])
    limited = loop.at_limit is not None and loop.at_limit[rows].all()
    still = not np.diff(loop.log.op[rows]).any() and not loop.manual[rows].any()
    return still and not limited and not loop.lately(loop.frozen)


def bad_quality(loop: Operation) -> Illness | None:
    extent = _extent(loop, loop.bad, thresholds.OFTEN_BAD)
    if extent is None or loop.seconds(loop.bad) < thresholds.BRIEF:
        return None
    tag = "OP" if loop.share(np.isnan(loop.log.op), loop.bad) > 0.5 else "PV"
    if tag == "OP" and loop.share(np.isnan(loop.log.pv), loop.bad) > 0.5:
        tag = "PV and the OP"
    return Illness(
        code=Code.BAD_QUALITY,
        message=f"The {tag} {'are' if ' ' in tag else 'is'} bad or missing {extent[0]}.",
        action=_CHECK_THE_INSTRUMENT,
        harm=extent[1],
    )


def bad_throughout(message: str) -> Illness:
    """For a loop whose PV has no good sample, and which therefore has no log."""
    return Illness(code=Code.BAD_QUALITY, message=message, action=_CHECK_THE_INSTRUMENT, harm=1.0)


def in_manual(loop: Operation, model: Model | None) -> Illness | None:
    if loop.test or loop.seconds(loop.manual) < thresholds.LEFT_IN_MANUAL:
        return None
    # With its valve shut, a loop in manual is out of service.
    left = loop.manual & ~loop.shut & ~_bump_tests(loop, model)
    logged = loop.log.mode is not None and loop.share(loop.log.mode == Mode.MANUAL, left) > 0.5
    if not logged and not _ignores_its_pv(loop, left):
        return None
    # With neither a mode nor an SP, little says that there is a controller at all.
    least = thresholds.LEFT_IN_MANUAL if logged or loop.sp is not None else thresholds.SHIFT
    extent = _extent(loop, left, thresholds.MOSTLY)
    if extent is None or loop.seconds(left) < least:
        return None
    message = f"The loop is in manual {extent[0]}."
    action = "Ask the operators why. Fix the cause, and put it back in automatic."
    if not logged:
        message = f"The loop seems to be in manual {extent[0]}: its OP does not respond to the PV."
        action += " A controller with a gap can look the same: export its mode to tell."
    harm = _MANUAL_HARM * extent[1]
    return Illness(code=Code.IN_MANUAL, message=message, action=action, harm=harm)


def _ignores_its_pv(loop: Operation, rows: Bools) -> bool:
    """The OP rests, while the PV strays from the SP or takes the SP with it."""
    moving = np.diff(loop.log.op, prepend=loop.log.op[0]) != 0
    if loop.share(~moving, rows) < thresholds.AT_REST:
        return False
    if loop.sp is not None and moving.sum() > thresholds.MOVES_BY_HAND:
        # A controller with a gap rests only at smaller errors than those that it acts on.
        error = np.nan_to_num(np.abs(loop.sp - loop.pv))
        if 0 < median(error[rows]) < median(error[moving]):
            return False
    strays = [loop.pv - loop.mean(loop.pv, rows), *([] if loop.sp is None else [loop.sp - loop.pv])]
    least = max(thresholds.NEGLIGIBLE * loop.pv_span, (coarse_step(loop.pv) or 0) / 2)
    return any(loop.mean(np.abs(each), rows) > least for each in strays)


def _bump_tests(loop: Operation, model: Model | None) -> Bools:
    """Spells in manual whose OP is stepped, and which last no longer than a test of the plant."""
    tests, time = np.zeros(len(loop.pv), bool), loop.log.time
    # The sum of the time constants; an integrator's is taken from its other lags.
    den = np.trim_zeros(np.array(model.den), "b") if model else np.ones(1)
    pace = (model.delay if model else 0.0) + (abs(den[-2] / den[-1]) if len(den) > 1 else 0.0)
    for first, stop in runs(loop.manual):
        op = loop.log.op[first:stop]
        moves = int(np.count_nonzero(np.abs(np.diff(op)) > loop.least_move))
        if np.fmax.reduce(op) - np.fmin.reduce(op) < thresholds.BUMP * loop.op_span and not model:
            moves = 0
        moves += first == 0 and loop.log.op_before is not None
        allowed = max(thresholds.SHIFT, thresholds.TEST_LENGTH * pace * moves)
        tests[first:stop] = moves > 0 and time[stop - 1] - time[first] <= allowed
    return tests


def saturated(loop: Operation) -> Illness | None:
    if loop.at_limit is None:
        return None
    rows = loop.at_limit & loop.controlling
    extent = _extent(loop, rows, thresholds.SATURATED)
    if extent is None or loop.seconds(rows) < thresholds.LONG_SATURATED:
        return None
    op = loop.log.op
    middle = np.nanmin(op) + loop.op_span / 2 if np.nanmin(op) <= 0 else loop.op_span / 2
    if loop.free.any():
        middle = loop.mean(op, loop.free)
    high = loop.share(op > middle, rows) > 0.5
    rows &= op > middle if high else op <= middle
    limit = amount(round(loop.mean(op, rows) / loop.least_move) * loop.least_move, loop.log, "op")
    message = f"The OP is at its {'upper' if high else 'lower'} limit of {limit} {extent[0]}."
    if loop.sp is not None:
        error = loop.mean(loop.sp - loop.pv, rows)
        if abs(error) < thresholds.NEGLIGIBLE * loop.pv_span:
            return None
        side = "below" if error > 0 else "above"
        message += f" The PV is then {amount(abs(error), loop.log, 'pv')} {side} the SP."
    action = "No gains can help. Check the SP, the valve's size, its bypass and its supply."
    if not high:
        action += " If it should rest there, as a vent or an override does, nothing is needed."
    harm = extent[1] * (0.9 if high else _SHUT_HARM)
    return Illness(code=Code.SATURATED, message=message, action=action, harm=harm)


def _extent(loop: Operation, rows: Bools, often: float) -> tuple[str, float] | None:
    """How long a condition holds, in words and as a harm. None if it is over, and was not often."""
    if not rows.any():
        return None
    share, lately = loop.share(rows, ~loop.stopped), loop.lately(rows)
    if loop.share(rows) > 0.99:
        return f"for all {duration(loop.seconds())} of the log", 1.0
    if lately > 0.8 * loop.seconds(rows) and (share > often or lately > thresholds.LEFT_IN_MANUAL):
        return f"for the last {duration(lately)}", (1 + share) / 2
    if share > often:
        return f"for {share:.0%} of the time ({duration(loop.seconds(rows))})", share
    return None
