"""Standard output and error, on any console and through any pipe."""

import codecs
import errno
import io
import os
import sys
import unicodedata
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

# Any narrower and a table would cut numbers short; it is safer to let the terminal wrap.
_NARROWEST, _WIDEST = 76, 100

# A minus sign or a power turned into "?" would change what a number means.
_PLAIN_SPELLINGS = {
    "−": "-", "–": "-", "—": "-", "─": "-", "·": "*", "×": "x", "≥": ">=", "≤": "<=", "±": "+/-",
    "≈": "~", "∞": "inf", "…": "...", "→": "->", "°": "deg", "²": "^2", "³": "^3", "µ": "u",
    "θ": "theta", "τ": "tau", "ζ": "zeta", "λ": "lambda", "α": "alpha",
}  # fmt: skip


def tolerate_narrow_encodings() -> None:
    """Spells out what the streams cannot encode: on Windows a pipe is seldom UTF-8."""
    codecs.register_error("autotune.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="autotune.spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_plain, error.object[error.start : error.end])), error.end


def _plain(character: str) -> str:
    unaccented = unicodedata.normalize("NFD", character).encode("ascii", "ignore").decode()
    return _PLAIN_SPELLINGS.get(character) or unaccented or "?"


def printable(text: str) -> str:
    """Text from outside, on one line and without the control codes that a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(
        " " if character.isspace() else character if character.isprintable() else "?"
        for character in text
    )


def open_console(*, stderr: bool = False) -> "Console":
    """A console that prints every string as it is, never as markup."""
    from rich.console import Console

    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    console.width = min(max(console.width, _NARROWEST), _WIDEST)
    return console


def print_problem(level: str, message: str, source: str | None = None) -> None:
    """A warning or an error, on standard error. It is one line, for the sake of log files."""
    from rich.text import Text

    label = (f"{level}: ", "yellow" if level == "warning" else "bold red")
    text = message if source is None or source in message else f"{source}: {message}"
    console = open_console(stderr=True)
    console.print(Text.assemble(label, printable(text)), soft_wrap=not console.is_terminal)


def describe_fault(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "Memory ran out. Use a shorter period or fewer tags, or close other programs."
    return (
        f"A fault in autotune itself ({type(error).__name__}: {error}). "
        "Please report it, with the command and any files that it read."
    )


def is_closed_pipe(error: OSError) -> bool:
    # Windows reports a closed pipe as an invalid argument.
    return isinstance(error, BrokenPipeError) or (os.name == "nt" and error.errno == errno.EINVAL)


def silence_output() -> None:
    """Discards what standard output still holds, or the interpreter fails on it again at exit."""
    with suppress(OSError, ValueError):
        descriptor = sys.stdout.fileno()
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
