"""Finds the loops that disturb each other, and fits each with its neighbours as measured loads.

Two loops that share a load look linked whichever way they are regressed. But no load knows when
an operator will move an SP, so a link is only where one loop's moves show in another's prediction
errors.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from autotune.analysis import analyze_log
from autotune.core import Code, Identification, Indices, Model, Result
from autotune.identify import identify
from autotune.plantwide.move_screen import Screen, Singles
from autotune.plantwide.tasks import Member, Runner, in_turn
from autotune.plantwide.timelines import Placed, concurrent, placed
from autotune.segment import Segmentation, segment_log, with_spans

_FEWEST_BLOCKS, _MOST_BLOCKS = 300, 4_000
_ROWS_AT_ONCE = 64
"""Of a matrix of all the pairs, which is never held whole."""
_EVIDENCE = 60.0
"""A chi-square statistic with 16 degrees of freedom. Chance gives that in one pair of a million."""
_SUSPECTED = 32.0
"""The same for one pair in a hundred, which will do where a link is expected."""
_MOST_NEIGHBOURS = 3
_AT_ONCE, _IN_STEP = 9, 0.7
"""Two loops move in step if their moves, blurred over so many blocks, correlate so well."""
_MAY_BE_A_NEIGHBOURS_DOING = {
    Code.TOO_UNCERTAIN,
    Code.POOR_FIT,
    Code.NO_RESPONSE,
    Code.MODEL_CONTRADICTED,
}


@dataclass(frozen=True)
class Refit:
    result: Result
    """On the plant with its neighbours' OPs held still."""
    paths: dict[str, Model]
    """From the OP of each neighbour that does move the PV."""


@dataclass(frozen=True)
class Neighbours:
    """For each loop, others by name; the clearest first."""

    disturbed_by: dict[str, list[str]] = field(default_factory=dict)
    in_step_with: dict[str, list[str]] = field(default_factory=dict)
    """They are moved when it is, as by a recipe, which hides any link."""
    confounded_with: dict[str, list[str]] = field(default_factory=dict)
    """They are in step with it, and their upsets show in it too."""


def find_neighbours(
    members: Sequence[Member], expected: Collection[tuple[str, str]] = (), run: Runner = in_turn
) -> Neighbours:
    """Among the loops that may get gains. A link is `expected` between two masters of one slave."""
    tunable = {member.name: member for member in members if _is_tunable(member.result)}
    found = Neighbours()
    for group in concurrent(member.loop for member in tunable.values()):
        results = [tunable[each.name].result for each in group]
        screen, every = Screen(group, results, _MOST_BLOCKS, run), np.arange(len(group))
        found.disturbed_by.update(_disturbers(group, screen, every, expected))
        blurred = uniform_filter1d(screen.moves, _AT_ONCE)
        del screen
        blurred /= np.linalg.norm(blurred, axis=1, keepdims=True) + 1e-30
        in_step = _Clearest(group, _IN_STEP)
        for rows in _in_parts(every):
            in_step.add(np.abs(blurred[rows] @ blurred.T), rows, every)
        if names := in_step.names():
            found.in_step_with.update(names)
            # A load is slow, and only longer means raise it out of the noise.
            coarse = Screen(group, results, _FEWEST_BLOCKS, run)
            confounded = _Clearest(group, _EVIDENCE)
            for rows in _in_parts(np.flatnonzero([each.name in names for each in group])):
                shared = coarse.evidence(coarse.pv_errors(rows))
                shared *= np.abs(blurred[rows] @ blurred.T) > _IN_STEP
                confounded.add(shared, rows, every)
                confounded.add(shared.T, every, rows)
            found.confounded_with.update(confounded.names())
    return found


def moved_by(
    still: Sequence[Member], movers: Sequence[Member], run: Runner = in_turn
) -> list[tuple[str, str]]:
    """Each loop that was left still, with each of the others whose moves show in it."""
    members = {member.name: member for member in (*still, *movers)}
    moved = {member.name for member in movers}
    pairs = []
    for group in concurrent(member.loop for member in members.values()):
        screen = Screen(group, [members[each.name].result for each in group], _MOST_BLOCKS, run)
        causes = np.flatnonzero([each.name in moved for each in group])
        for name, others in _disturbers(group, screen, causes, ()).items():
            pairs += [(name, other) for other in others if name not in moved]
    return pairs


def _disturbers(
    group: list[Placed], screen: Screen, movers: Indices, expected: Collection[tuple[str, str]]
) -> dict[str, list[str]]:
    index, suspects = {each.name: at for at, each in enumerate(group)}, defaultdict(list)
    for one, other in expected:
        if one in index and other in index:
            suspects[index[one]].append(index[other])
    clearest = _Clearest(group, _EVIDENCE)
    for rows in _in_parts(movers):
        evidence = screen.evidence(screen.moves[rows])
        for mover, row in zip(rows.tolist(), evidence, strict=True):
            row[mover] = 0
            suspected = row[suspects[mover]] * (_EVIDENCE / _SUSPECTED)
            if len(victims := np.flatnonzero(row > _EVIDENCE)):
                row[victims] *= screen.is_genuine(mover, victims)
            row[suspects[mover]] = suspected
        clearest.add(evidence, rows, np.arange(len(group)))
    for victim, ranked in clearest.scores.items():
        kept: list[int] = []
        for mover in ranked:
            if victim in suspects[mover] or not screen.is_echo(mover, victim, kept):
                kept.append(mover)
        clearest.scores[victim] = {mover: ranked[mover] for mover in kept}
    return clearest.names()


def _in_parts(loops: Indices) -> list[Indices]:
    return [loops[first : first + _ROWS_AT_ONCE] for first in range(0, len(loops), _ROWS_AT_ONCE)]


class _Clearest:
    """For each loop, the few others with the highest scores above a limit."""

    def __init__(self, group: list[Placed], least: float) -> None:
        self._group = group
        self.scores: defaultdict[int, dict[int, float]] = defaultdict(dict)
        self._to_beat = np.full(len(group), least)

    def add(self, scores: Singles, others: Indices, loops: Indices) -> None:
        """`scores` has a row for each of `others`, and a column for each of `loops`."""
        counted = (scores > self._to_beat[loops]) & (others[:, None] != loops)
        for column in np.flatnonzero(counted.any(axis=0)):
            loop, rows = int(loops[column]), np.flatnonzero(counted[:, column])
            rows = rows[np.argsort(-scores[rows, column], kind="stable")[:_MOST_NEIGHBOURS]]
            known = self.scores[loop]
            for other, score in zip(others[rows].tolist(), scores[rows, column], strict=True):
                known[other] = max(float(score), known.get(other, 0))
            best = sorted(known.items(), key=lambda each: -each[1])[:_MOST_NEIGHBOURS]
            self.scores[loop] = dict(best)
            if len(best) == _MOST_NEIGHBOURS:
                self._to_beat[loop] = best[-1][1]

    def names(self) -> dict[str, list[str]]:
        return {
            self._group[loop].name: [self._group[other].name for other in self.scores[loop]]
            for loop in sorted(self.scores)
        }


def _is_tunable(result: Result) -> bool:
    return bool(result.recommendation or result.reasons[0].code in _MAY_BE_A_NEIGHBOURS_DOING)


def identify_beside(
    member: Member,
    neighbours: Sequence[Member],
    segmentation: Segmentation,
    scan: float | None = None,
) -> tuple[Identification, dict[str, Model]]:
    """With the neighbours' OPs among the loads, over their moves too; and the paths from those."""
    own, loads, spans = placed(member.loop), dict(segmentation.log.loads), []
    names = {f"the OP of {each.name}": each for each in neighbours}
    for load, neighbour in names.items():
        other, theirs = placed(neighbour.loop), segmented(neighbour)
        loads[load] = replace(other, log=theirs.log).at_rows_of(own, theirs.log.op)
        time = theirs.log.time + other.origin - own.origin
        spans += [(float(time[s.first]), float(time[s.stop - 1])) for s in theirs.segments]
    segmentation = replace(segmentation, log=replace(segmentation.log, loads=loads))
    if segmentation.segments and spans:
        segmentation = with_spans(segmentation, spans)
    found = identify(segmentation, member.loop.fit.model, scan, names)
    paths = {names[load].name: path for load, path in found.load_paths.items() if load in names}
    measured = {load: path for load, path in found.load_paths.items() if load not in names}
    return replace(found, load_paths=measured), paths


def refit(member: Member, neighbours: Sequence[Member]) -> Refit | None:
    """None where the log supports no such model."""
    loop, paths = member.loop, {}

    def estimator(segmentation: Segmentation, _: str, scan: float | None) -> Identification:
        found, theirs = identify_beside(member, neighbours, segmentation, scan)
        paths.update(theirs)
        return found

    result = analyze_log(placed(loop).log, loop.fit, loop.tune, estimator)
    return Refit(result, paths) if result.model else None


def segmented(member: Member) -> Segmentation:
    return segment_log(placed(member.loop).log, member.loop.fit.loop, member.loop.tune.op_range)
