"""Which loop goes next."""

from collections import Counter, OrderedDict, defaultdict
from time import monotonic

from autotune.service.config import LoopConfig

_Line = OrderedDict[str, tuple[float, LoopConfig]]


class Turns:
    """A loop waits at most once, however often it is due, and never runs beside itself.

    A loop whose last run timed out is likely to hang again. It lets the others go first, for as
    long as its time limit, and only `most_suspects` such loops run at once.

    No more than a source's `max_requests` of its loops are reading at once.
    """

    def __init__(self, most_suspects: int) -> None:
        self._most_suspects = most_suspects
        self._lines: defaultdict[tuple[str, bool], _Line] = defaultdict(OrderedDict)
        """By the source's name, and by whether the loops are suspects."""
        self._timed_out: set[str] = set()
        self._running: set[str] = set()
        self._reading: set[str] = set()
        self._requests: Counter[str] = Counter()
        self._due_again: set[str] = set()

    @property
    def waiting(self) -> int:
        return sum(map(len, self._lines.values()))

    def add(self, loop: LoopConfig) -> None:
        if loop.name in self._running:
            self._due_again.add(loop.name)
            return
        suspect = loop.name in self._timed_out
        turn = monotonic() + suspect * loop.time_limit.total_seconds()
        self._lines[loop.source_name, suspect].setdefault(loop.name, (turn, loop))

    def take(self) -> LoopConfig | None:
        """The loop whose turn it is. It counts as running until `finish`."""
        suspects_may_go = len(self._running & self._timed_out) < self._most_suspects
        heads = [
            (*next(iter(line.values())), line)
            for (_, suspect), line in self._lines.items()
            if line and (suspects_may_go or not suspect)
        ]
        free = (h for h in heads if self._requests[h[1].source_name] < h[1].source.max_requests)
        if (first := min(free, key=lambda head: head[0], default=None)) is None:
            return None
        _, loop, line = first
        del line[loop.name]
        self._running.add(loop.name)
        self._reading.add(loop.name)
        self._requests[loop.source_name] += 1
        return loop

    def has_read(self, loop: LoopConfig) -> None:
        """The running loop will ask its source for nothing more."""
        if loop.name in self._reading:
            self._reading.remove(loop.name)
            self._requests[loop.source_name] -= 1

    def finish(self, loop: LoopConfig, *, timed_out: bool) -> None:
        self.has_read(loop)
        self._running.remove(loop.name)
        if timed_out:
            self._timed_out.add(loop.name)
        else:
            self._timed_out.discard(loop.name)
        if loop.name in self._due_again:
            self._due_again.remove(loop.name)
            self.add(loop)
