"""The logger's sample time, from stamps that jitter and have holes.

Every threshold is a ratio, so the answer scales with time. None is a round ratio, on which the
steps of a regular log would fall.
"""

import numpy as np

from autotune.core import Bools, Floats

_SHORTEST, _LONGEST = 0.553, 1.447  # one sample's step under jitter, in sample times
_COMMON = 0.2
_DOMINANT = 0.7
_EXACT = 0.0043
_ON_GRID = 0.023
_MOST_DIVISIONS = 10
_FINEST_GRID = 0.0097  # of the median step; anything finer is the stamps' own resolution


def sample_time(time: Floats, *recorded: Bools) -> float:
    """`time` has two or more distinct values. `recorded` marks the rows of each signal.

    Signals that are logged on rows of their own, a moment apart, are judged one by one.
    """
    busy = [rows for rows in recorded if 0.4 < rows.mean() < 1]
    is_apart = not any(rows.all() for rows in recorded)
    if is_apart:
        own = [step for rows in busy if (step := _regular_step(_steps(time[rows])))]
        if own:
            return min(own)
    steps = _steps(time)
    if step := _regular_step(steps) or _grid(steps):
        return step
    shortest = [_compressed_step(_steps(time[rows])) for rows in recorded if is_apart]
    return min(filter(None, shortest), default=_common_step(steps) or float(np.median(steps)))


def _steps(time: Floats) -> Floats:
    steps = np.diff(time)
    return steps if (forward := steps > 0).all() else steps[forward]


def _regular_step(steps: Floats) -> float | None:
    """The step of a log that is regular but for jitter, missing rows and a few extra ones."""
    if len(steps) < 3:
        return None
    if (least := steps.min()) == steps.max():
        return float(steps.mean())
    shortest = steps < least * (1 + _EXACT)
    if (shortest[2:] & shortest[1:-1] & shortest[:-2]).any():
        burst = float(steps[shortest].mean())
        rare = shortest.mean() < _COMMON
        # A run of the shortest step amid multiples of it is where compression kept every row.
        if (not rare or np.median(steps) > 1.9 * burst) and _misfit(steps, burst).max() < _ON_GRID:
            return burst
    step = _common_step(steps)
    if step is None:
        return None
    near = _near(steps, step)
    # Jitter scatters steps about one value. Compression scatters them all the way down.
    is_peak = near.std() < 0.1 * step or (steps < _SHORTEST * step).mean() < 0.05
    is_dominant = is_peak and len(near) >= _DOMINANT * len(steps)
    whole = (_misfit(steps, step) < 0.153) & (steps > _SHORTEST * step)
    return step if is_dominant or whole.mean() > 0.9 else None


def _common_step(steps: Floats) -> float | None:
    """The middle of the shortest cluster of steps that is not rare."""
    ordered = np.sort(steps)
    counts = np.searchsorted(ordered, ordered * _LONGEST) - np.arange(len(ordered))
    common = np.flatnonzero(counts >= _COMMON * len(ordered))
    if not common.size:
        return None
    step = float(np.median(ordered[common[0] :][: counts[common[0]]]))
    for _ in range(5):
        step = float(_near(steps, step).mean())
    near = _near(steps, step)
    exact = near[np.abs(near / np.median(near) - 1) < _EXACT]
    return float(exact.mean()) if len(exact) > 0.6 * len(near) else step


def _grid(steps: Floats) -> float | None:
    """The longest step that divides them all: compression may keep no two neighbours."""
    for divisions in range(1, _MOST_DIVISIONS + 1):
        step = float(steps.min()) / divisions
        if step > _FINEST_GRID * np.median(steps) and _misfit(steps, step).max() < _ON_GRID:
            return step
    return None


def _compressed_step(steps: Floats) -> float | None:
    """Where compression left steps of all lengths, the logger is as fast as the shortest."""
    if len(steps) < 3 or np.quantile(steps, 0.9) < 4.1 * np.quantile(steps, 0.1):
        return None
    return float(steps[steps > _FINEST_GRID * np.median(steps)].min())


def _near(steps: Floats, step: float) -> Floats:
    return steps[(steps > _SHORTEST * step) & (steps < _LONGEST * step)]


def _misfit(steps: Floats, step: float) -> Floats:
    """How far each step is from a whole number of `step`s."""
    multiples = steps / step
    return np.asarray(np.abs(multiples - np.round(multiples)))
