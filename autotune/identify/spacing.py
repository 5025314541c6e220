"""How the PV's samples lie, which is all that the covariance of their noise depends on."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from autotune.core import Bools, Floats, Indices
from autotune.signals import runs

_TAIL = 8
"""A column of the covariance reaches fewer samples ahead than this."""
_LEAST_SAVING = 600
"""Samples. Each abridgement has a cost of its own."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Spacing:
    """The arrays are those of `EstimationData`."""

    gaps: Floats
    follows: Floats
    count: Floats
    upset: Bools
    _abridged: dict[int, "Abridged | None"] = field(default_factory=dict)

    @cached_property
    def distinct_gaps(self) -> tuple[Floats, Indices]:
        """Most logs have only a few. The second array says which each sample has."""
        gaps, which = np.unique(self.gaps, return_inverse=True)
        return gaps, which

    @cached_property
    def earlier_gaps(self) -> Indices:
        """Which of those the sample before has."""
        return np.roll(self.distinct_gaps[1], 1)

    def with_past(self, samples: int) -> Bools:
        """The samples that have so many before them in their segment."""
        return self._places >= samples

    @cached_property
    def _places(self) -> Indices:
        rows = np.arange(len(self.follows))
        return rows - np.maximum.accumulate(np.where(self.follows, 0, rows))

    def abridged(self, head: int) -> "Abridged | None":
        """With only so many samples at the head of each even stretch, and its tail.

        None where that would save little.
        """
        if head not in self._abridged:
            self._abridged[head] = self._cut_to(head)
        return self._abridged[head]

    def _cut_to(self, head: int) -> "Abridged | None":
        changes = (np.diff(self.gaps.round(9)) != 0) | (np.diff(self.count) != 0)
        kept, lasts = np.ones(len(self.gaps), bool), []
        for first, stop in runs((self.follows > 0) & ~self.upset, changes):
            if stop - first > head + _TAIL:
                kept[first + head : stop - _TAIL] = False
                lasts.append(first + head - 1)
        if np.count_nonzero(~kept) < max(_LEAST_SAVING, len(kept) / 3):
            return None
        stand_ins = np.cumsum(kept) - 1
        rest = Spacing(
            gaps=self.gaps[kept],
            follows=self.follows[kept],
            count=self.count[kept],
            upset=self.upset[kept],
        )
        return Abridged(rest, stand_ins, stand_ins[lasts])


class Abridged(NamedTuple):
    spacing: Spacing
    stand_ins: Indices
    """For each sample, the one of `spacing` that stands for it."""
    cuts: Indices
    """The last sample of `spacing` before each cut."""
