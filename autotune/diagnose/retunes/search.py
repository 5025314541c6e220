"""Where in a log the controller's coefficients seem to change.

Everything here works on sums of products of the rows of `terms.changes`, so that a log is
passed over once, however many windows are tried.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from autotune.core import Floats, Indices
from autotune.diagnose import thresholds
from autotune.diagnose.controller import EXACT_BRACKET, SKEW
from autotune.diagnose.terms import FEWEST_ROWS, RIDGE, coarser, inverse_correlations

_MOST_BLOCKS, _SHORTEST_BLOCK = 256, 32
MOST_SUSPECTS = 16
_SPLITS = 48
_NARROW = 50
"""Columns, up to which one product of all the parts is quicker than one for each."""
_TERMS = np.array([1, 2, 4])
"""The rows of P, I and D."""


class Split(NamedTuple):
    """The best cut of a table's columns in two, each with coefficients of its own."""

    at: int
    whole: float
    parted: float
    """The sums of squares that are left unexplained without the cut, and with it."""

    @property
    def share(self) -> float:
        """Of the former, that the cut explains."""
        return 1 - self.parted / self.whole if self.whole else 0.0


def suspected_changes(table: Floats, widest: float, *, sp_known: bool) -> list[int]:
    """The columns at which a gain's bracket moves clear of an earlier one, in order."""
    block = max(table.shape[1] // _MOST_BLOCKS, _SHORTEST_BLOCK)
    edges = np.linspace(0, table.shape[1], table.shape[1] // block + 1).astype(int)
    windows = _windows(len(edges) - 1)
    low, high = _brackets(table, edges, windows)
    sure, exact = high < widest * low, (high < EXACT_BRACKET * low)[:, :2].all(axis=1)
    # The derivative is compared as a lead in samples, which is nothing where P and I explain all.
    low[:, 2] = np.where(sure[:, 2], low[:, 2] / high[:, 0] - SKEW, 0)
    high[:, 2] = np.where(sure[:, 2], high[:, 2] / low[:, 0], 0) + SKEW
    sure[:, 2] = sure[:, 0] & (sure[:, 2] | exact)
    sure[:, 1] &= sp_known
    first, stop = edges[windows].T
    # Where small changes are suspected all along, only the larger ones can mean anything.
    for margin in (thresholds.CLEAR_OF, thresholds.CLEAR_OF * thresholds.RETUNE):
        cuts, above = [0], np.zeros((len(windows), len(windows)), bool)
        for least, most in zip(
            np.where(sure, low, np.nan).T, np.where(sure, high, np.nan).T, strict=True
        ):
            above |= least[:, None] > margin * most
        clear_of_earlier = (above | above.T) & (stop <= first[:, None])
        for new in np.flatnonzero(clear_of_earlier.any(axis=1)).tolist():
            if first[new] < cuts[-1] or len(cuts) > MOST_SUSPECTS + 1:
                continue
            if len(old := np.flatnonzero(clear_of_earlier[new] & (first >= cuts[-1]))):
                begin = int(first[old].max())
                cuts.append(begin + locate(table[:, begin : stop[new]]))
        if len(cuts) <= MOST_SUSPECTS + 1:
            break
    return cuts[1:]


def locate(table: Floats) -> int:
    """The column at which the coefficients change."""
    scale, rows, _ = clearest(table)
    return best_split(rows, np.arange(1, rows.shape[1])).at << scale


def clearest(table: Floats, at: int | None = None) -> tuple[int, Floats, Split]:
    """The finest time scale at which a cut is about as clear as at any, its table, and the cut."""
    found = []
    for scale, rows in enumerate(list(_scales(table, 2 * FEWEST_ROWS)) or [table]):
        strides = np.linspace(0, rows.shape[1], _SPLITS, endpoint=False).astype(int)[1:]
        cuts = strides if at is None else np.array([at >> scale])
        found.append((scale, rows, best_split(rows, cuts)))
    most = max(split.share for _, _, split in found)
    return next(each for each in found if each[2].share >= most - 0.1 * abs(most))


def best_split(table: Floats, cuts: Indices) -> Split:
    """Of these rising cuts. Many are searched in strides, and then around the best."""
    stride = len(cuts) // _SPLITS + 1
    tried = cuts[stride // 2 :: stride]
    sums = _running_products(table, np.array([0, *tried, table.shape[1]]))
    parted = _unexplained(sums[1:-1]) + _unexplained(sums[-1] - sums[1:-1])
    best = int(np.argmin(parted))
    if stride > 1:
        middle = stride // 2 + best * stride
        return best_split(table, cuts[max(middle - stride, 0) : middle + stride + 1])
    return Split(int(tried[best]), float(_unexplained(sums[-1:])[0]), float(parted[best]))


def _windows(blocks: int) -> Indices:
    """First and stop of half-overlapping windows of every size, by their stop, the short first."""
    found = set()
    for size in (2 << np.arange(max(blocks.bit_length() - 1, 1))).tolist():
        found |= {
            (stop, size) for stop in (*range(size, blocks, size // 2), blocks) if stop >= size
        }
    return np.array([(stop - size, stop) for stop, size in sorted(found)], int).reshape(-1, 2)


def _brackets(table: Floats, edges: Indices, windows: Indices) -> tuple[Floats, Floats]:
    """For each window and term, the ends of the size's narrowest bracket at two scales."""
    low, high = (np.full((len(windows), len(_TERMS)), end) for end in (1e-100, 1e100))
    before = np.full((2, *low.shape), np.nan)
    for scale, rows in enumerate(_scales(table, FEWEST_ROWS)):
        cuts = np.minimum(edges >> scale, rows.shape[1])
        counts = np.diff(np.flatnonzero(rows[0] != 0).searchsorted(cuts)[windows])[:, 0]
        enough = counts >= FEWEST_ROWS
        sums = _running_products(rows, cuts)
        inverse, norms = _inverse(sums[windows[enough, 1]] - sums[windows[enough, 0]])
        cross, ends = inverse[:, 0, _TERMS], np.full_like(before, np.nan)
        with np.errstate(all="ignore"):
            both = -cross / inverse[:, :1, 0], -inverse[:, _TERMS, _TERMS] / cross
            ends[:, enough] = np.array(both) * norms[:, :1] / norms[:, _TERMS]
            four = np.concatenate([before, ends])
            least, most = np.abs(four).min(axis=0), np.abs(four).max(axis=0)
            better = (four.min(axis=0) * four.max(axis=0) > 0) & (most / least < high / low)
        low[better], high[better], before = least[better], most[better], ends
    return low, high


def _scales(table: Floats, fewest: int) -> Iterator[Floats]:
    while np.count_nonzero(table[0] != 0) >= fewest:
        yield table
        table = coarser(table)


def _running_products(table: Floats, edges: Indices) -> Floats:
    """The rows' sums of products, from the first edge up to each."""
    widths = np.diff(edges)
    if (widest := int(widths.max(initial=0))) > _NARROW:
        parts = (table[:, first:stop] for first, stop in pairwise(edges.tolist()))
        products = np.array([part @ part.T for part in parts])
    else:
        columns = np.minimum(edges[:-1, None] + np.arange(widest), table.shape[1] - 1)
        padded = table.T[columns] * (np.arange(widest) < widths[:, None])[..., None]
        products = padded.transpose(0, 2, 1) @ padded
    return np.cumsum(np.concatenate([np.zeros((1, len(table), len(table))), products]), axis=0)


def _inverse(products: Floats) -> tuple[Floats, Floats]:
    return inverse_correlations(products, 100 * RIDGE)


def _unexplained(products: Floats) -> Floats:
    inverse, norms = _inverse(products)
    return np.asarray(np.abs(norms[:, 0] ** 2 / inverse[:, 0, 0]))
