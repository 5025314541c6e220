"""The lines of UTF-8 text: walking and sampling them, and mending those that no parser could."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from autotune.core import Code, Finding

_SPREAD_LINES = 200
_LAST_LINES = 50
_MOST_LINES_IN_A_CELL = 8
_CELL_EDGES = b",;\t| \n"
_ODD_QUOTES = re.compile(rb'^[^"\n]*(?:"[^"\n]*"[^"\n]*)*"[^"\n]*$', re.MULTILINE)
_FORMULA = re.compile(rb'=(?<![^,;\t|\n]=)(?=")')
_QUOTED_FORMULA = re.compile(rb'"=""([^"\n]*)"""')
_WITH_ZERO_BYTE = re.compile(rb"^[^\0\n]*\0[^\n]*\n?", re.MULTILINE)
_WHOLLY_QUOTED = re.compile(rb'^"((?:[^"\n]|"")*)"$', re.MULTILINE)
_FRAMES = [
    re.compile(rb"^ *%s *$" % frame, re.MULTILINE)
    for frame in (
        rb"b'([^\n']*?)(?:\\r)?(?:\\n)?'",  # Python, printing what pyserial read
        rb"\(([^\n()]*)\),?",
        rb"\[([^\n\[\]]*)\],?",
        rb"<([^\n<>]*)>",
        rb"/\*([^\n*]*)\*/",
        rb"\$([^\n;$]*);",
    )
]


class Line(NamedTuple):
    start: int
    text: str


def lines_down(text: bytes, start: int = 0) -> Iterator[Line]:
    while start < len(text):
        end = text.find(b"\n", start)
        end = len(text) if end < 0 else end
        yield Line(start, text[start:end].decode())
        start = end + 1


def _line_at(text: bytes, start: int) -> Line:
    end = text.find(b"\n", start)
    return Line(start, text[start : len(text) if end < 0 else end].decode())


def lines_up(text: bytes, end: int | None = None, *, top: int = 0) -> Iterator[Line]:
    """As far as the line that starts at `top`."""
    end = len(text) - text.endswith(b"\n") if end is None else end
    while end > top:
        start = text.rfind(b"\n", 0, end) + 1
        yield Line(start, text[start:end].decode())
        end = start - 1


def sample_lines(text: bytes) -> list[str]:
    """Lines from all over, and more from the end, which a long preamble does not reach."""
    step = max(len(text) // _SPREAD_LINES, 1)
    starts = {text.rfind(b"\n", 0, at) + 1 for at in range(0, len(text), step)}
    lines = {_line_at(text, start) for start in starts}
    lines.update(islice(lines_up(text), _LAST_LINES))
    sample: list[Line] = []
    size = 0
    for line in sorted(lines, key=lambda line: line.start % 97):  # in no order, if it is cut short
        size += len(line.text)
        if line.text.strip() and (size < 1_000_000 or len(sample) < 5):
            sample.append(line)
    return [line.text for line in sorted(sample)]


def without_zero_bytes(text: bytes, source: str) -> tuple[bytes, list[Finding]]:
    """Zeros pad the end or every line, or else stand where a power cut lost part of a line."""
    if b"\0" not in text:
        return text, []
    text = text.strip(b"\0")
    sample = sample_lines(text)
    padded = sum("\0" in line for line in sample)
    if padded > 2 and 2 * padded > len(sample):
        return text.replace(b"\0", b""), []
    text, count = _WITH_ZERO_BYTE.subn(b"", text)
    message = f"{source} has zero bytes in {count} of its lines, which were left out."
    return text, [Finding(Code.ROWS_SKIPPED, message)] if count else []


def without_frames(text: bytes, sample: list[str]) -> bytes:
    """A program may print each row as a tuple or a list, or between marks for a plotter."""
    framed = [line.encode() for line in sample if line.lstrip()[:1] in "b([</$"]
    for frame in _FRAMES:
        if 2 * sum(bool(frame.match(line)) for line in framed) > len(sample):
            return frame.sub(rb"\1", text)
    return text


def with_sound_quotes(text: bytes) -> bytes:
    """One line for each row, so that a stray quote cannot swallow the rows after it."""
    if b'"' not in text:
        return text
    # Excel keeps a cell from being reformatted by writing ="0012".
    text = _FORMULA.sub(b"", _QUOTED_FORMULA.sub(rb'"\1"', text))
    pieces: list[bytes] = []
    done = 0
    odd_lines = _ODD_QUOTES.finditer(text)
    line = next(odd_lines, None)
    while line:
        following = next(odd_lines, None)
        pieces.append(text[done : line.start()])
        if following and _is_one_cell(text, line, following):
            pieces.append(text[line.start() : following.end()].replace(b"\n", b" "))
            done, line = following.end(), next(odd_lines, None)
        else:
            before, _, after = line[0].rpartition(b'"')
            pieces.append(before + b"\xe2\x80\xb3" + after)  # ″, so that the cell is no number
            done, line = line.end(), following
    return b"".join([*pieces, text[done:]]) if pieces else text


def unwrapped(text: bytes) -> bytes:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    return _WHOLLY_QUOTED.sub(lambda line: line[1].replace(b'""', b'"'), text)


def _is_one_cell(text: bytes, first: re.Match[bytes], last: re.Match[bytes]) -> bool:
    before, _, opened = first[0].replace(b'""', b"").rpartition(b'"')
    after = last[0].replace(b'""', b"").partition(b'"')[2]
    return (
        bool(opened)
        and before[-1:] in _CELL_EDGES
        and after[:1] in _CELL_EDGES
        and text.count(b"\n", first.end(), last.start()) < _MOST_LINES_IN_A_CELL
    )
