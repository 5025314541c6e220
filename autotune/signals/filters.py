"""Linear filters. `scipy.signal` has them too, but importing it takes longer than several fits."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import lapack

from autotune.core import Floats

_BLOCK, _SHORTEST_FFT = 32, 1024
_CACHED = 32_768
"""So many samples stay in the processor's cache."""
_LAGS = np.arange(_BLOCK) - np.arange(_BLOCK)[:, None]
_WORTH_BLOCKS = 4_000
"""The samples from which a few matrix products are quicker than one step for each."""


def filtered(num: Sequence[float] | Floats, den: Sequence[float], values: Floats) -> Floats:
    """The response from rest along the last axis. Both polynomials are in 1/z, and den[0] is 1."""
    size = values.shape[-1]
    if not values.size:
        return np.zeros(values.shape)
    if values.size == size < _WORTH_BLOCKS:
        return _recursion(den, np.convolve(values.ravel(), num)[None, :size]).reshape(values.shape)
    # The zeros after each row keep it out of the next.
    rows = np.zeros((values.size // size, -(-(size + len(num)) // _BLOCK) * _BLOCK))
    rows[:, :size] = values.reshape(-1, size)
    rows = np.convolve(rows.ravel(), num)[: rows.size].reshape(rows.shape)
    if any(den[1:]):
        rows = (_recursion if rows.size < _WORTH_BLOCKS else _recursion_in_blocks)(den, rows)
    return rows[:, :size].reshape(values.shape)


def _recursion(den: Sequence[float], rows: Floats) -> Floats:
    bands = np.empty((len(den), rows.shape[1]), order="F")
    for back in range(1, len(den)):
        bands[back] = den[back]
    return solve_recurrence(bands, rows)


def _recursion_in_blocks(den: Sequence[float], rows: Floats) -> Floats:
    """Each block responds from rest, once the past has been added to its first few inputs."""
    order, (response, handed_on) = len(den) - 1, _block_responses(tuple(den))
    blocks = rows.reshape(len(rows), -1, _BLOCK)
    bands = np.zeros((blocks.shape[1], order, 2 * order))
    for row in range(order):
        bands[:, row, order - row : 2 * order - row] = -handed_on[row]
    own = (blocks @ handed_on).reshape(len(rows), -1)
    past = solve_recurrence(bands.reshape(-1, 2 * order).T, own).reshape(len(rows), -1, order)
    blocks[:, 1:, :order] += past[:, :-1]
    return np.asarray(blocks.reshape(-1, _BLOCK) @ response).reshape(rows.shape)


@lru_cache(maxsize=8)
def _block_responses(den: tuple[float, ...]) -> tuple[Floats, Floats]:
    """To each input of a block: its own outputs, and what is added to the next block's inputs."""
    order = len(den) - 1
    impulse = _recursion(den, np.eye(1, _BLOCK))[0]
    response = np.append(impulse, np.zeros(_BLOCK))[_LAGS]
    feedback = [[*den[order - row :], *[0.0] * (order - 1 - row)] for row in range(order)]
    return response, -response[:, -order:] @ np.array(feedback)


def solve_recurrence(bands: Floats, rows: Floats) -> Floats:
    """For each row, y[i] = row[i] − Σ bands[k, i − k] y[i − k] over k from 1. It reuses `rows`."""
    return np.asarray(lapack.dtbtrs(bands, rows.T, uplo="L", diag="U", overwrite_b=1)[0].T)


def convolved(values: Floats, kernel: Floats) -> Floats:
    """Whole, along the last axis, by FFTs of pieces a few times as long as the kernel."""
    *rows, length = values.shape
    size, tail = length + len(kernel) - 1, len(kernel) - 1
    piece = next_fast_len(min(size + tail, max(8 * len(kernel), _SHORTEST_FFT)), real=True)
    stride, spectrum = piece - tail, rfft(kernel, piece)
    count = -(-size // stride)
    padded, responses = np.zeros((*rows, count * stride + tail)), np.empty((*rows, count, stride))
    padded[..., tail:size] = values
    pieces = sliding_window_view(padded, piece, axis=-1)[..., ::stride, :]
    at_once = max(_CACHED // piece, 1)
    for first in range(0, count, at_once):
        some = ..., slice(first, first + at_once), slice(None)
        responses[some] = irfft(rfft(pieces[some]) * spectrum, piece, overwrite_x=True)[..., tail:]
    return responses.reshape(*rows, -1)[..., :size]
