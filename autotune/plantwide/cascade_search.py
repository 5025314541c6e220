"""Finds cascades: a slave's SP is its master's OP, up to a scale and an offset, or times a ratio.

The changes of every moving SP are matched against those of every OP, at several time scales: a
ratio that drifts spoils the slow ones, and compression or skewed time stamps the fast ones.
Matrix products screen all the pairs, and only the closest are fitted.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from autotune.core import Floats, SiteLoop
from autotune.plantwide.timelines import Placed, concurrent, extent
from autotune.signals import correlation_time

_FEWEST_CHANGES, _MOST_BLOCKS = 24, 2_000
_TRIED = 2
_AT_ONCE = 64
"""Loops, so that no matrix of all the pairs is held whole."""
_KEPT = 0.9
"""The share of the changes that is fitted. A trip moves every tag at once, and a ratio is reset."""
_UNEXPLAINED = 0.03
"""Of the SP's changes. Loops that merely share a load or a cycle leave several times as much."""
_SECOND_MASTER = 0.25
"""The most that a ratio's other factor may leave of what the first left."""
_ROUNDING = 1e-4
_RIVAL = 1.5


@dataclass(frozen=True)
class Link:
    master: str
    slave: str
    slope: float | None
    """The slave's SP for each unit of the master's OP, or None where the logs do not show it."""


class _Match(NamedTuple):
    unexplained: float
    slopes: Floats


class _Try(NamedTuple):
    slave: int
    sp: Floats
    master: int
    match: _Match


def find_cascades(loops: Sequence[SiteLoop]) -> list[Link]:
    """A master that the user named stands, and is its slave's only one."""
    named = {loop.name: loop.master for loop in loops if loop.master}
    links = {(master, slave): Link(master, slave, None) for slave, master in named.items()}
    slaves = defaultdict(set)
    for master, slave in links:
        slaves[master].add(slave)
    for group in concurrent(loops):
        for link in _search(group, named):
            if not _sets(link.slave, link.master, slaves):
                links[link.master, link.slave] = link
                slaves[link.master].add(link.slave)
    return sorted(links.values(), key=lambda link: (link.master, link.slave))


def _sets(upper: str, lower: str, slaves: Mapping[str, set[str]]) -> bool:
    return upper == lower or any(_sets(each, lower, slaves) for each in slaves.get(upper, ()))


def _search(group: list[Placed], named: dict[str, str]) -> Iterator[Link]:
    pending = [each for each in group if _has_a_moving_sp(each)]
    first, last, step = extent(group)
    while pending and (blocks := min(int((last - first) / step), _MOST_BLOCKS)) > _FEWEST_CHANGES:
        scale = _Scale(group, last - step * np.arange(blocks, -1, -1))
        found = [
            link
            for at in range(0, len(pending), _AT_ONCE)
            for link in scale.masters(pending[at : at + _AT_ONCE], named)
        ]
        yield from found
        solved = {link.slave for link in found}
        pending, step = [each for each in pending if each.name not in solved], 4 * step


def _has_a_moving_sp(loop: Placed) -> bool:
    sp = loop.log.sp
    return sp is not None and int(np.count_nonzero(np.diff(sp[np.isfinite(sp)]))) >= _FEWEST_CHANGES


class _Scale:
    """The loops' signals as means over blocks of one length."""

    def __init__(self, group: list[Placed], edges: Floats) -> None:
        self._group, self._edges = group, edges
        self._index = {each.name: index for index, each in enumerate(group)}
        self._ops = np.array([each.means(each.log.op, edges) for each in group])
        self._shapes = np.vstack(
            [_shapes(np.diff(ops)) for ops in np.array_split(self._ops, len(group) // _AT_ONCE + 1)]
        )

    def masters(self, slaves: list[Placed], named: dict[str, str]) -> list[Link]:
        sps = np.array([each.means(each.log.sp, self._edges) for each in slaves])
        tries = []
        for slave, sp, alike in zip(slaves, sps, self._likeness(sps), strict=True):
            own, stated = self._index[slave.name], named.get(slave.name)
            if stated and stated not in self._index:
                continue
            alike[own] = -1
            tried = [self._index[stated]] if stated else _highest(alike, _TRIED)
            tries += [_Try(own, sp, op, _match(sp, self._ops[[op]])) for op in tried if op != own]
        options = defaultdict(list)
        for each, second in zip(tries, self._seconds(tries), strict=True):
            options[each.slave].append((each, *self._with_second(each, second)))
        links = []
        for own, found in options.items():
            best, masters, match = min(found, key=lambda option: option[2].unexplained)
            name = self._group[own].name
            if match.unexplained < _UNEXPLAINED:
                links += [
                    Link(self._group[index].name, name, float(slope))
                    for index, slope in zip(masters, match.slopes, strict=True)
                    if (
                        index == best.master
                        if name in named
                        else self._is_the_op(best.sp, masters, index, match)
                    )
                ]
        return links

    def _likeness(self, signals: Floats) -> Floats:
        """Of each row's changes to those of each column's OP."""
        return np.asarray(np.abs(_shapes(np.diff(signals)) @ self._shapes.T))

    def _seconds(self, tries: list[_Try]) -> list[int | None]:
        """For each, the OP that is likest what it leaves, if it leaves part of the SP."""
        left = {
            at: each.sp - each.match.slopes[0] * self._ops[each.master]
            for at, each in enumerate(tries)
            if _ROUNDING < each.match.unexplained < 0.9
        }
        seconds: list[int | None] = [None] * len(tries)
        likeness = self._likeness(np.array(list(left.values()))) if left else ()
        for at, alike in zip(left, likeness, strict=True):
            alike[[tries[at].master, tries[at].slave]] = -1
            seconds[at] = int(np.argmax(alike))
        return seconds

    def _with_second(self, tried: _Try, second: int | None) -> tuple[list[int], _Match]:
        """A ratio's SP is the product of two OPs."""
        own, sp, first, one = tried
        if second is None:
            return [first], one
        pair = [first, second]
        both = _match(sp, self._ops[pair])
        single = min(one.unexplained, _match(sp, self._ops[pair[1:]]).unexplained)
        earned = own not in pair and both.unexplained < _SECOND_MASTER * single
        return (pair, both) if earned and single > _ROUNDING else ([first], one)

    def _is_the_op(self, sp: Floats, masters: list[int], index: int, match: _Match) -> bool:
        """An OP also echoes its own PV and SP, which a ratio or a common master may pass on."""
        loop, others = self._group[index], self._ops[[m for m in masters if m != index]]
        rivals = (loop.means(values, self._edges) for values in (loop.log.pv, loop.log.sp))
        best = min(_match(sp, np.vstack([others, rival])).unexplained for rival in rivals)
        return match.unexplained < _RIVAL * best + _ROUNDING / 10


def _highest(values: Floats, count: int) -> list[int]:
    some = np.argpartition(-values, count - 1)[:count]
    return [int(at) for at in sorted(some, key=lambda at: (-values[at], at))]


def _shapes(changes: Floats) -> Floats:
    """Rows of unit length, with their few largest changes cut down."""
    changes = np.nan_to_num(changes).astype(np.float32)
    most = np.quantile(np.abs(changes), _KEPT, axis=1, keepdims=True)
    changes = np.where(most > 0, np.clip(changes, -most, most), changes)
    return np.asarray(changes / (np.linalg.norm(changes, axis=1, keepdims=True) + 1e-30))


def _match(sp: Floats, ops: Floats) -> _Match:
    """The better of a sum of the OPs and a product of them."""
    moves, causes = np.diff(sp), np.diff(ops)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (sp[1:] + sp[:-1]) / (ops[:, 1:] + ops[:, :-1])
    as_sum, as_product = _regressed(moves, causes), _regressed(moves, causes * ratios)
    if as_sum.unexplained <= as_product.unexplained:
        return as_sum
    return as_product._replace(slopes=as_product.slopes * np.nanmedian(ratios, axis=1))


def _regressed(moves: Floats, causes: Floats) -> _Match:
    # An SP that stands still has left cascade for a while.
    rows = np.isfinite(moves) & np.isfinite(causes).all(axis=0) & (moves != 0)
    moves, causes, missed = moves[rows], causes[:, rows], moves[rows]
    slopes = np.zeros(len(causes))
    for _ in range(2):
        if len(moves) < _FEWEST_CHANGES:
            return _Match(np.inf, slopes)
        kept = np.abs(missed) <= np.quantile(np.abs(missed), _KEPT)
        moves, causes = moves[kept], causes[:, kept]
        centred = causes - causes.mean(axis=1, keepdims=True)
        slopes = np.linalg.lstsq(centred.T, moves - moves.mean(), rcond=None)[0]
        missed = moves - moves.mean() - slopes @ centred
    # Any two ramps match.
    if not np.ptp(moves) or len(moves) / correlation_time(moves) < _FEWEST_CHANGES / 2:
        return _Match(np.inf, slopes)
    return _Match(float(np.var(missed) / np.var(moves)), slopes)
