"""Valves that stay put until the OP is a band away, and then slip towards it."""

from typing import NamedTuple

import numpy as np

from autotune.core import Floats


class Valves(NamedTuple):
    """An entry for each valve (He, Wang, Pottmann and Qin, 2007)."""

    bands: Floats
    """How far the OP must be from the stem to free it."""
    shortfalls: Floats
    """Where a slip ends, as a share of the band short of the OP: 0 is a jump, 1 is backlash."""
    slides: Floats
    """1 where the stem then follows until the OP turns (Choudhury, Thornhill and Shah, 2005)."""
    starts: Floats
    """The stem's first distance from the OP, as a share of the band."""

    @classmethod
    def grid(
        cls,
        bands: Floats,
        shortfalls: tuple[float, ...],
        slides: tuple[float, ...] = (0,),
        starts: tuple[float, ...] = (0,),
    ) -> "Valves":
        return cls(*(axis.ravel() for axis in np.meshgrid(bands, shortfalls, slides, starts)))

    def positions(self, op: Floats) -> Floats:
        """A row for each valve's stem."""
        stem, short = op[0] + self.starts * self.bands, self.shortfalls * self.bands
        moving_band, band = np.where(self.slides, short, self.bands), self.bands.copy()
        # A call costs more than its arithmetic, and least on whole arrays and in place.
        stems = np.repeat(op[:, None], len(band), axis=1)
        pull, distance, free = np.empty(len(band)), np.empty(len(band)), np.empty(len(band), bool)
        any_slides = self.slides.any()
        for row in stems:
            np.greater(np.abs(np.subtract(row, stem, pull), distance), band, free)
            np.putmask(stem, free, np.subtract(row, np.copysign(short, pull, pull), pull))
            row[...] = stem
            if any_slides:
                band[...] = self.bands
                np.putmask(band, free, moving_band)
        return stems.T
