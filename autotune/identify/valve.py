"""The valve between the OP and the linear plant, which together make a Hammerstein model.

Positions are scaled so that the range in which the loop worked runs from −1 to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from autotune.core import Floats

# For each parameter: its least and its largest value, and its step limit in a search.
_BOX = {
    "bend": (-2.0, 2.0, 0.5),
    "kink": (-3.0, 3.0, 0.7),
    "knee": (-0.8, 0.8, 0.3),
    "play": (0.0, 2.0, 0.2),
    "stem": (-1.0, 1.0, 1.0),
}


class Valve(NamedTuple):
    """A parameter that is None is no part of the structure."""

    bend: float | None = None
    """An equal-percentage curve: the slope is in proportion to exp(bend · position)."""
    kink: float | None = None
    """A split range: above the knee the slope is exp(kink) times that below it."""
    knee: float | None = None
    play: float | None = None
    """Backlash: how far the OP travels after a reversal before the stem follows."""
    stem: float | None = None
    """Where in its play the stem lay at first, from −1 to 1."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(
            name for name, value in zip(self._fields, self, strict=True) if value is not None
        )

    @property
    def curved(self) -> bool:
        return self.bend is not None or self.kink is not None

    def vector(self) -> Floats:
        return np.array([value for value in self if value is not None])

    def at(self, vector: Floats) -> "Valve":
        return Valve(**dict(zip(self.names, vector.tolist(), strict=True)))

    def search_box(self) -> Floats:
        """Rows of the least values, the largest, and the step limits."""
        return np.array([_BOX[name] for name in self.names]).reshape(-1, 3).T

    def flow(self, op: Floats, rest: Floats) -> Floats:
        """The change from the flow at rest, with a slope of 1 at the steepest point.

        `op` has a row for each segment, and `rest` a column with the OP before each.
        """
        if self.play:
            start = rest + (self.stem or 0.0) * self.play / 2
            op, rest = follow_with_play(op, self.play, start), start
        # The tiny offset keeps a decaying filter out of denormal numbers, which are very slow.
        return self._curve(op) - self._curve(rest) + 1e-30

    def slope(self, position: Floats) -> Floats:
        return (self._curve(position + 1e-5) - self._curve(position - 1e-5)) / 2e-5

    def _curve(self, position: Floats) -> Floats:
        if self.bend:
            return np.asarray(np.expm1(self.bend * position) / self.bend / math.exp(abs(self.bend)))
        if self.kink:
            above = np.maximum(position - (self.knee or 0.0), 0)
            return np.asarray(
                (position + math.expm1(self.kink) * above) / math.exp(max(self.kink, 0))
            )
        return position


def follow_with_play(op: Floats, play: float, start: Floats) -> Floats:
    """The stem, which keeps within half the play of the OP and otherwise stays put.

    Each sample clamps the stem, and two clamps in a row are again a clamp. So the clamps are
    joined in pairs, then in fours, and so on: a prefix scan, with no loop over the samples.
    """
    low, high = op - play / 2, op + play / 2
    reach = 1
    # A clamp that has closed to a point is not changed by any before it.
    while reach < op.shape[1] and (low[:, reach:] != high[:, reach:]).any():
        later_low, later_high = low[:, reach:], high[:, reach:]
        low[:, reach:], high[:, reach:] = (
            np.minimum(np.maximum(earlier[:, :-reach], later_low), later_high)
            for earlier in (low, high)
        )
        reach *= 2
    return np.asarray(np.minimum(np.maximum(start, low), high))
