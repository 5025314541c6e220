"""Tells a slave's routine movement from a new test, and from a changed plant.

A slave is known by its log alone: its SP moves all the time. Its plant is watched through the
ratio of the PV to what the standing model makes of the OP, in a few bands of frequency. The SP is
the instrumental variable, so that the slave's own loads and feedback do not bias that ratio.
"""

import math
from dataclasses import replace

import numpy as np

from autotune.core import Excitation, Floats
from autotune.evaluate import crossover_band
from autotune.segment import Segmentation
from autotune.service.records import Estimate, Slave, Standing
from autotune.service.spectra import (
    FEWEST_SPELLS,
    block_changes,
    by_spell,
    newest_run,
    spell_samples,
)
from autotune.signals import Resampled, robust_std

_MOVES_IN_A_SPELL, _BUSY_SHARE = 3, 0.75
_LARGE_MOVE, _LARGE_MOVE_SCATTERS = 1.75, 5.0
"""A move is no routine beyond both: times the usual largest, and standard deviations above it."""
_SOUND_SHARE = 0.9
_BANDS = np.array([0, 0.4, 1, 2])
"""Their edges, as multiples of the top of the band in which models are compared."""
_FEWEST_BINS = 6
_TAPER_INFLATION = 2.0
_MATTERS, _STANDARD_ERRORS = 0.15, 2.5
"""The first is somewhat under the difference at which the gains change."""
_MEMORY = 6 * 3600
_REFERENCE_SAMPLES = 15_000
_UNKNOWN = (0.0, 0.0, 0.0)


def as_slave(segmentation: Segmentation, standing: Standing | None) -> Slave | None:
    """None for any other loop, and for a log that ends in the answer to a large move."""
    data = None if segmentation.sp_inferred else newest_run(segmentation)
    if data is None or data.sp is None or len(data) < FEWEST_SPELLS * spell_samples(data):
        return None
    spell, rows = spell_samples(data), len(segmentation.log.time)
    busy = _is_busy(data.sp, spell)
    steps = (each for each in segmentation.segments if each.kind is not Excitation.CASCADE)
    if not busy[-1] or busy.mean() < _BUSY_SHARE or any(each.stop >= rows for each in steps):
        return None
    moves = np.array([by_spell(own, spell)[busy].max(axis=1) for own in _moves(data.sp, spell)])
    usual, scatter = np.median(moves, axis=1), np.array([robust_std(own) for own in moves])
    largest = np.maximum(_LARGE_MOVE * usual, usual + _LARGE_MOVE_SCATTERS * scatter)
    if (moves[:, -1] > largest).any():
        return None
    return Slave(
        largest_moves=tuple(float(f"{size:.3g}") for size in largest),
        informative=_is_informative(segmentation),
        # From the older part, so that a change stays news until the fit has little from before it.
        response=_response(data[:_REFERENCE_SAMPLES], standing) if standing else (),
    )


def still_following(slave: Slave, news: Segmentation, standing: Standing | None) -> Slave | None:
    """With what the new data shows of the plant. None if that data is no routine."""
    data, log = newest_run(news), news.log
    if data is None or data.sp is None or len(data) * data.step < _SOUND_SHARE * log.time[-1]:
        return None
    spell = spell_samples(data)
    moves = [own.max() for own in _moves(data.sp, spell)]
    if any(size > most for size, most in zip(moves, slave.largest_moves, strict=False)):
        return None
    # Out of cascade the SP rests, and then even a small step is a test.
    has_rested = not _is_busy(data.sp, min(spell, len(data))).all()
    if has_rested or (_is_informative(news) and not slave.informative):
        return None
    if not standing or not slave.response:
        return slave
    new, fading = _response(data, standing), math.exp(-log.time[-1] / _MEMORY)
    earlier = slave.since or (_UNKNOWN,) * len(new)
    since = tuple(_pooled(old, own, fading) for old, own in zip(earlier, new, strict=True))
    is_changed = any(map(_differ, slave.response * 2, (*new, *since)))
    return None if is_changed else replace(slave, since=since)


def _is_informative(segmentation: Segmentation) -> bool:
    return any(each.kind is Excitation.CASCADE for each in segmentation.segments)


def _is_busy(sp: Floats, spell: int) -> np.ndarray:
    moved = by_spell(np.diff(sp, prepend=sp[0]), spell)
    return np.asarray(np.count_nonzero(moved, axis=1) >= _MOVES_IN_A_SPELL)


def _moves(sp: Floats, spell: int) -> list[Floats]:
    """Their sizes at time scales from a sample up. A master's step need not kick its OP."""
    blocks = [4**power for power in range(5) if 2 * 4**power <= min(spell, len(sp))]
    return [np.abs(changes) for changes in block_changes(sp, blocks)]


def _response(data: Resampled, standing: Standing) -> tuple[Estimate, ...]:
    assert data.sp is not None
    model, size = standing.identification.model, len(data) - 1
    edges = _BANDS * np.abs(crossover_band(model, max(standing.scan, data.step))).max()
    frequencies = 2 * np.pi * np.fft.rfftfreq(size, data.step)[1:]
    changes = np.diff([data.pv, data.op, data.sp]) * np.hanning(size)
    pv, op, sp = np.fft.rfft(changes)[:, 1:]
    estimates = []
    for bins in map(slice, *np.searchsorted(frequencies, (edges[:-1], edges[1:]))):
        weights = sp[bins].conj()
        seen, modelled = pv[bins] * weights, op[bins] * weights
        modelled *= model.response(1j * frequencies[bins])
        if len(seen) < _FEWEST_BINS or not seen.sum() or not modelled.sum():
            estimates.append(_UNKNOWN)
            continue
        ratio = seen.sum() / modelled.sum()
        variance = _TAPER_INFLATION * np.sum(np.abs((seen - ratio * modelled) / seen.sum()) ** 2)
        estimates.append(_rounded(complex(np.log(ratio)), 1 / (float(variance) + 1e-6)))
    return tuple(estimates)


def _pooled(old: Estimate, new: Estimate, fading: float) -> Estimate:
    weight = fading * old[2] + new[2]
    total = fading * old[2] * complex(*old[:2]) + new[2] * complex(*new[:2])
    return _rounded(total / weight, weight) if weight else _UNKNOWN


def _rounded(logarithm: complex, weight: float) -> Estimate:
    return round(logarithm.real, 3), round(logarithm.imag, 3), round(weight, 1)


def _differ(old: Estimate, new: Estimate) -> bool:
    if not old[2] or not new[2]:
        return False
    doubt = _STANDARD_ERRORS * math.sqrt(1 / old[2] + 1 / new[2])
    return abs(complex(*new[:2]) - complex(*old[:2])) > max(_MATTERS, doubt)
