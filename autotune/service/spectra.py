"""The power of a loop's error and OP in each octave, and whether new data has the same.

A valve that starts to stick, a retune and a new load all shift power between octaves, often with
little change in the error's size. Each octave is measured by its Allan variance: the mean square of
the difference between the means of two neighbouring blocks.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from autotune.core import Excitation, Floats
from autotune.segment import Segmentation
from autotune.service.records import Spectrum
from autotune.signals import Resampled, resample

FEWEST_SPELLS = 3
_SPELL, _FEWEST_SAMPLES = 600.0, 20
_MOST_SAMPLES = 30_000
_MOST_OCTAVES = 8
_STANDARD_ERRORS = 3.5
_NO_POWER = 1e-30


def spell_seconds(dt: float) -> float:
    """Ten minutes, or more of a slow log: the stretch over which each figure is taken."""
    return max(_SPELL, _FEWEST_SAMPLES * dt)


def spell_samples(data: Resampled) -> int:
    return round(spell_seconds(data.step) / data.step)


def by_spell(values: Floats, spell: int) -> Floats:
    """A row for each whole spell, keeping the newest."""
    return values[len(values) % spell :].reshape(-1, spell)


def block_changes(values: Floats, blocks: Iterable[int]) -> Iterator[Floats]:
    """At each sample, the mean of the block up to it less that of the block before, or else 0."""
    total = np.append(0, np.cumsum(values - values.mean()))
    for block in blocks:
        changes = np.zeros(len(values))
        changes[2 * block - 1 :] = (
            total[2 * block :] - 2 * total[block:-block] + total[: -2 * block]
        )
        yield changes / block


def newest_run(segmentation: Segmentation) -> Resampled | None:
    """The end of the log, if that is in automatic: about as much as a slave's fit uses."""
    log, runs = segmentation.log, segmentation.automatic
    if not runs or runs[-1][1] < len(log.time):
        return None
    span = max(_MOST_SAMPLES * log.dt, 2 * FEWEST_SPELLS * _SPELL)
    first = int(np.searchsorted(log.time, log.time[-1] - span))
    return resample(log, (max(runs[-1][0], first), runs[-1][1]))


def spectrum_of(segmentation: Segmentation) -> Spectrum | None:
    """Of the newest time in automatic, away from the operators' moves."""
    data = newest_run(segmentation)
    if data is None or len(data) < FEWEST_SPELLS * spell_samples(data):
        return None
    powers, spell = _log_powers(data), spell_samples(data)
    starts = data.start + data.step * np.arange(len(data) % spell, len(data), spell)
    kept, time = np.ones(len(starts), bool), segmentation.log.time
    for move in (each for each in segmentation.segments if each.kind is not Excitation.CASCADE):
        kept &= (starts > time[move.stop - 1]) | (starts + spell * data.step < time[move.first])
    if kept.sum() < FEWEST_SPELLS:
        return None
    mean, scatter = powers[:, kept].mean(axis=1), powers[:, kept].std(axis=1, ddof=1)
    # A few spells may happen to agree better than those of white noise.
    scatter = np.maximum(scatter, np.sqrt(np.tile(_blocks(spell), 2) * 2 / spell))
    return Spectrum(mean=tuple(mean.round(2).tolist()), scatter=tuple(scatter.round(2).tolist()))


def has_spectrum(data: Resampled, usual: Spectrum) -> bool:
    spell = spell_samples(data)
    if len(data) < spell or len(usual.mean) != 2 * len(_blocks(spell)):
        return False
    powers = _log_powers(data)
    allowed = _STANDARD_ERRORS * np.array(usual.scatter) / np.sqrt(powers.shape[1])
    return bool((np.abs(powers.mean(axis=1) - usual.mean) <= allowed).all())


def _blocks(spell: int) -> list[int]:
    return [2**octave for octave in range((spell // 4).bit_length())][-_MOST_OCTAVES:]


def _log_powers(data: Resampled) -> Floats:
    """A row for each octave of the error and then of the OP, and a column for each spell."""
    spell, powers = spell_samples(data), []
    blocks = _blocks(spell)
    for values in (data.pv if data.sp is None else data.pv - data.sp, data.op):
        for block, changes in zip(blocks, block_changes(values, blocks), strict=True):
            rows = by_spell(changes, spell)
            powers.append(np.einsum("ij,ij->i", rows, rows) / spell)
            powers[-1][0] *= spell / min(spell, spell + len(data) % spell - 2 * block + 1)
    return np.asarray(np.log(np.array(powers) + _NO_POWER))
