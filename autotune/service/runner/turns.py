"""Which loop goes next."""

from collections import OrderedDict
from time import monotonic

from autotune.service.config import LoopConfig


class Turns:
    """A loop waits at most once, however often it is due, and never runs beside itself.

    A loop whose last run timed out is likely to hang again. It lets the others go first, for as
    long as its time limit, and only `most_suspects` such loops run at once.
    """

    def __init__(self, most_suspects: int) -> None:
        self._most_suspects = most_suspects
        self._sound: OrderedDict[str, tuple[float, LoopConfig]] = OrderedDict()
        self._suspect: OrderedDict[str, tuple[float, LoopConfig]] = OrderedDict()
        self._timed_out: set[str] = set()
        self._running: set[str] = set()
        self._due_again: set[str] = set()

    @property
    def waiting(self) -> int:
        return len(self._sound) + len(self._suspect)

    def add(self, loop: LoopConfig) -> None:
        if loop.name in self._running:
            self._due_again.add(loop.name)
        elif loop.name in self._timed_out:
            turn = monotonic() + loop.time_limit.total_seconds()
            self._suspect.setdefault(loop.name, (turn, loop))
        else:
            self._sound.setdefault(loop.name, (monotonic(), loop))

    def take(self) -> LoopConfig | None:
        """The loop whose turn it is. It counts as running until `finish`."""
        lines = [self._sound]
        if len(self._running & self._timed_out) < self._most_suspects:
            lines.append(self._suspect)
        line = min(filter(None, lines), key=lambda line: next(iter(line.values()))[0], default=None)
        if line is None:
            return None
        name, (_, loop) = line.popitem(last=False)
        self._running.add(name)
        return loop

    def finish(self, loop: LoopConfig, *, timed_out: bool) -> None:
        self._running.remove(loop.name)
        if timed_out:
            self._timed_out.add(loop.name)
        else:
            self._timed_out.discard(loop.name)
        if loop.name in self._due_again:
            self._due_again.remove(loop.name)
            self.add(loop)
