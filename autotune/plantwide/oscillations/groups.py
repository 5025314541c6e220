"""Gathers the loops that share each oscillation.

A loop that was found to oscillate is a seed. Seeds of one clock, time and octave share a grid, on
which each loop is laid once. A seed is screened against the loops with power in its band, by one
product of a matrix, and only those that pass are tested. A loop in a group seeds no other.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from autotune.core import Code, Floats, Result, SharedOscillation, SiteLoop, SiteResult
from autotune.plantwide.oscillations import thresholds
from autotune.plantwide.oscillations.sharing import Signal, Spectra
from autotune.plantwide.oscillations.source import find_source
from autotune.plantwide.oscillations.traces import Grid, deviation
from autotune.plantwide.tasks import Runner, guarded, in_batches, in_turn

_MOST_CYCLES = 300
_FEWEST_CYCLES = 4
_POINTS_IN_A_CYCLE = 12
_HARMONICS = (1, 2, 3, 5)
_SAME_PERIOD = 0.25


class _Seed(NamedTuple):
    name: str
    period: float
    start: float
    end: float
    """Its newest cycles, on its clock."""


@dataclass
class _Group:
    seed: _Seed
    loops: set[str] = field(default_factory=set)


def shared_oscillations(site: SiteResult, run: Runner = in_turn) -> tuple[SharedOscillation, ...]:
    """The largest group first, each with its source first where that is known."""
    if not any(result.diagnosis.oscillation for result in site.loops.values()):
        return ()
    live = {name: _live(member, site.loops[name]) for name, member in site.members.items()}
    site = replace(site, members=live)
    clocks: defaultdict[str, dict[str, SiteLoop]] = defaultdict(dict)
    for name, member in site.members.items():
        if member.log is not None:
            clocks[member.clock][name] = member
    groups = [
        group
        for members in clocks.values()
        for group in _groups(members, list(_seeds(site, members)), run)
    ]
    masters = defaultdict(list)
    for link in site.cascades:
        masters[link.slave].append(link)
    tasks = []
    for group in groups:
        (_, period, start, end), loops = group.seed, sorted(group.loops)
        part = SiteResult(
            members={name: site.members[name] for name in loops},
            loops={name: site.loops[name] for name in loops},
            cascades=tuple(link for name in loops for link in masters[name]),
        )
        tasks.append(guarded(partial(find_source, part, loops, period, (start, end))))
    found = []
    for group, outcome in zip(groups, run(tasks), strict=True):
        source = outcome if isinstance(outcome, str) else None
        names = tuple(sorted(group.loops, key=lambda name: (name != source, name)))
        found.append(SharedOscillation(period=group.seed.period, loops=names, source=source))
    return tuple(sorted(found, key=lambda group: (-len(group.loops), group.loops)))


def _live(member: SiteLoop, result: Result) -> SiteLoop:
    """With a gap where its PV was frozen. Jumps back to life would seem to link any two loops."""
    frozen = [part for part in result.left_out if part.code is Code.FROZEN_PV]
    if member.log is None or not frozen:
        return member
    live = np.ones(len(member.log.time), bool)
    for part in frozen:
        live[slice(*np.searchsorted(member.log.time, (part.start, part.end)))] = False
    return replace(member, log=member.log.take(np.flatnonzero(live)) if live.sum() > 1 else None)


def _seeds(site: SiteResult, members: Mapping[str, SiteLoop]) -> Iterator[_Seed]:
    for name, member in members.items():
        if member.log and (cycle := site.loops[name].diagnosis.oscillation):
            end = member.origin + float(member.log.time[-1])
            start = max(member.origin, end - _MOST_CYCLES * cycle.period)
            if end - start >= _FEWEST_CYCLES * cycle.period:
                yield _Seed(name, cycle.period, start, end)


def _groups(members: Mapping[str, SiteLoop], seeds: list[_Seed], run: Runner) -> list[_Group]:
    groups: list[_Group] = []
    of_loop: defaultdict[str, list[_Group]] = defaultdict(list)
    periods = {seed.name: seed.period for seed in seeds}

    def group_of(name: str, period: float) -> _Group | None:
        """A cycle's harmonics are part of it, and may be all that shows in a fast loop."""
        return next((g for g in of_loop[name] if _is_harmonic(period, g.seed.period)), None)

    octaves = list(_octaves(seeds)) if len(members) > 1 else []
    for (grid, octave), signals in zip(octaves, _signals(members, octaves, run), strict=True):
        spectra = Spectra(signals, grid, _band(grid, octave))
        own_periods = np.array([periods.get(name, 0) for name in signals])
        # The purest cycle is the best witness.
        octave.sort(key=lambda seed: -signals[seed.name].share(grid.band(seed.period)))
        for seed in octave:
            if group_of(seed.name, seed.period):
                continue
            cycling = np.abs(own_periods / seed.period - 1) < _SAME_PERIOD
            if not (others := spectra.sharers(seed.name, seed.period, cycling)):
                continue
            group = next(filter(None, (group_of(name, seed.period) for name in others)), None)
            if group is None:
                groups.append(group := _Group(seed))
            for name in (seed.name, *others):
                if not group_of(name, seed.period):
                    group.loops.add(name)
                    of_loop[name].append(group)
    return groups


def _octaves(seeds: list[_Seed]) -> Iterator[tuple[Grid, list[_Seed]]]:
    """The slowest seed, with all that are up to twice as fast at about its time; and so on."""
    waiting = sorted(seeds, key=lambda seed: -seed.period)
    while waiting:
        _, period, start, end = waiting[0]
        octave: list[_Seed] = []
        later: list[_Seed] = []
        for seed in waiting:
            overlap = min(seed.end, end) - max(seed.start, start)
            joins = seed.period > period / 2 and overlap > (seed.end - seed.start) / 2
            (octave if joins else later).append(seed)
        yield Grid(start, end, octave[-1].period / _POINTS_IN_A_CYCLE, period), octave
        waiting = later


def _band(grid: Grid, octave: list[_Seed]) -> slice:
    return grid.band(octave[0].period, octave[-1].period)


def _signals(
    members: Mapping[str, SiteLoop], octaves: list[tuple[Grid, list[_Seed]]], run: Runner
) -> Iterator[dict[str, Signal]]:
    """For each octave: the seeds, and any other loop that has power in their bands."""
    bands = [(grid, _band(grid, octave)) for grid, octave in octaves]
    seeded = {seed.name: at for at, (_, octave) in enumerate(octaves) for seed in octave}
    loops = {name: (own, bands, seeded.get(name)) for name, own in members.items() if octaves}
    traces: list[dict[str, Floats]] = [{} for _ in octaves]
    rows = max(len(own.log.time) if own.log else 0 for own in members.values()) or 1
    for name, own in zip(loops, in_batches(run, _traces, [*loops.values()], rows), strict=True):
        for at, trace in own.items():
            traces[at][name] = trace
    for grid, _ in octaves:
        yield {name: Signal(trace, grid) for name, trace in traces.pop(0).items()}


def _traces(
    loop: SiteLoop, bands: list[tuple[Grid, slice]], seeds: int | None
) -> dict[int, Floats]:
    """On the grid that it `seeds`, and on each in whose band it has power."""
    assert loop.log
    if len(loop.log.time) < 2:
        return {}
    values, traces = deviation(loop.log), {}
    for at, (grid, band) in enumerate(bands):
        if loop.origin < grid.end and loop.origin + loop.log.time[-1] > grid.start:
            trace = grid.trace(loop, values)
            if at == seeds or Signal(trace, grid).share(band) >= thresholds.SHAKEN:
                traces[at] = trace
    return traces


def _is_harmonic(period: float, of: float) -> bool:
    return any(abs(of / period - harmonic) < _SAME_PERIOD for harmonic in _HARMONICS)
