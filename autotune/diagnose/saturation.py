"""The time that the OP spends at a limit, and whether its stated range can be believed."""

import numpy as np

from autotune.core import PERCENT, Bools, Code, Finding, Floats, looks_like_percent, quantile
from autotune.diagnose import thresholds
from autotune.segment import OVERRANGE
from autotune.signals import hold_lengths

_NEAR = 1e-3


def at_limit(op: Floats, op_range: tuple[float, float] | None) -> Bools:
    """Without a range, a limit is an extreme at which an otherwise busy OP rests."""
    if op_range is not None:
        low, high = op_range
        return (op <= low + _NEAR * (high - low)) | (op >= high - _NEAR * (high - low))
    extreme = (op == op.min()) | (op == op.max())
    if np.count_nonzero(extreme) <= thresholds.RESTING:
        return np.zeros(len(op), bool)
    held = hold_lengths(op)
    usual = quantile(held[~extreme], 0.95) if not extreme.all() else np.inf
    resting = extreme & (held > thresholds.RESTING * usual)
    if op[0] not in (0, 100):
        # A log often begins at rest, before anything has moved the OP.
        resting[: int(held[0])] = False
    return np.asarray(resting)


def believed_range(op: Floats, op_range: tuple[float, float] | None) -> tuple[float, float] | None:
    """The range, unless the OP goes far beyond it, or moves freely beyond it for long."""
    op = op[np.isfinite(op)]
    if op_range is None or not len(op):
        return op_range
    low, high = op_range
    excess = np.maximum(low - op, op - high) / (high - low)
    if excess.max() > OVERRANGE:
        return None
    # A controller that drives a little past a limit, to seat its valve, comes to rest there.
    beyond = excess > _NEAR
    rests = np.count_nonzero(excess > excess.max() - _NEAR) > beyond.sum() / 4
    return op_range if rests or beyond.mean() < thresholds.OFTEN_SATURATED else None


def wrong_range(op: Floats, op_range: tuple[float, float] | None) -> Finding | None:
    if op_range is None or believed_range(op, op_range):
        return None
    return Finding(
        Code.OUTSIDE_RANGE,
        f"The OP runs from {np.nanmin(op):.4g} to {np.nanmax(op):.4g}, outside ⟦op_range⟧ "
        f"{op_range[0]:g} to {op_range[1]:g}. That is a wrong range, not saturation. Give the "
        "controller's output limits in the log's own units.",
    )


def known_range(op: Floats, op_range: tuple[float, float] | None) -> tuple[float, float] | None:
    """As given, if that can be believed; or else 0 to 100, if the OP looks like a percentage."""
    percent = looks_like_percent(np.nanmin(op), np.nanmax(op))
    return believed_range(op, op_range) or (PERCENT if percent else None)


def op_size(op: Floats, op_range: tuple[float, float] | None) -> float:
    """The span of its known range, or else of its values and zero."""
    low, high = known_range(op, op_range) or (min(np.nanmin(op), 0), max(np.nanmax(op), 0))
    return float(high - low) or 1.0
