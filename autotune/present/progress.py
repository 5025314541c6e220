"""The progress bar for many files."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.live import Live
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from autotune.present.streams import open_console, printable

_LONGEST_NAME = 36


class FileProgress:
    """Drawn on standard error, and only where that is a terminal."""

    def __init__(self, total: int) -> None:
        self._console = open_console(stderr=True)
        self._shown = total > 1 and self._console.is_interactive
        self._bar = Progress(
            BarColumn(bar_width=24),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self._console,
        )
        self._task = self._bar.add_task("", total=total)

    @contextmanager
    def working_on(self, file: str) -> Iterator[None]:
        """Shows the bar, and erases it afterwards so that a result never lands on top of it."""
        if not self._shown:
            yield
            return
        self._bar.update(self._task, description=printable(file)[-_LONGEST_NAME:])
        with Live(self._bar, console=self._console, transient=True, redirect_stdout=False):
            yield
        self._bar.advance(self._task)
