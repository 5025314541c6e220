"""Loops whose tags all stopped at one moment: one fault of a link, not one of each instrument."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from autotune.core import Code, Floats, Indices, SiteLoop, SiteResult

OF_AN_OUTAGE = (Code.FROZEN_PV, Code.BAD_QUALITY)
_FEWEST_LOOPS = 3
_SAME_MOMENT = 0.02
"""Of the silence's length. A quiet or compressed tag last changes some time before the fault."""


class Outage(NamedTuple):
    loops: list[str]
    seconds: float


class _Silence(NamedTuple):
    start: float
    end: float
    slack: float
    loop: str


def outages(site: SiteResult) -> list[Outage]:
    """Among the loops whose PV was found frozen or bad."""
    clocks = defaultdict(list)
    for name, member in site.members.items():
        ill = any(illness.code in OF_AN_OUTAGE for illness in site.loops[name].illnesses)
        if ill and (silence := _longest_silence(member)):
            clocks[member.clock].append(silence)
    found = []
    for silences in map(sorted, clocks.values()):
        starts, ends, slacks = np.array([(s.start, s.end, s.slack) for s in silences]).T.copy()
        waiting = np.ones(len(silences), bool)
        for at, last in reversed(list(enumerate(silences))):
            if not waiting[at]:
                continue
            apart = np.maximum(np.abs(starts - last.start), np.abs(ends - last.end))
            same = np.flatnonzero(waiting & (apart <= np.maximum(slacks, last.slack)))
            waiting[same] = False
            if len(same) >= _FEWEST_LOOPS:
                found.append(Outage(sorted(silences[i].loop for i in same), last.end - last.start))
    return found


def _longest_silence(loop: SiteLoop) -> _Silence | None:
    """The most rows with no new PV. None if the OP moved then, since its link was alive."""
    log = loop.log
    if log is None or not len(news := _changes(log.pv)):
        return None
    edges = np.concatenate([[0], news, [len(log.time) - 1]])
    longest = int(np.argmax(np.diff(edges)))
    start, end = log.time[edges[longest : longest + 2]].tolist()
    slack = max(_SAME_MOMENT * (end - start), 2 * log.dt)
    moves = log.time[_changes(log.op)]
    if ((start + slack < moves) & (moves < end - slack)).any():
        return None
    return _Silence(loop.origin + start, loop.origin + end, slack, loop.name)


def _changes(values: Floats) -> Indices:
    rows = np.flatnonzero(np.isfinite(values))
    return np.asarray(rows[1:][np.diff(values[rows]) != 0])
