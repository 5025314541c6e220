"""Files, folders and frames -> tables, each with the name that its path gives it."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from glob import glob
from itertools import takewhile
from pathlib import Path

import pandas as pd

from autotune.core import Code, Finding, ReadError, ReadOptions, UsageError
from autotune.reading.decoding.containers import STANDARD_INPUT, Format, fetch, unpack
from autotune.reading.decoding.workbook import visible_sheets
from autotune.reading.steps import load_table, table_in, table_in_sheet
from autotune.reading.table import Table

_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|txt|dat|log|lvm|xls|xlsx|xlsm|parquet|gz|bz2|xz|zip))+$", re.IGNORECASE
)
_DATE = re.compile(
    r"""(?<![^\W_])(?:
        (?:(?:19|20)\d\d([-_.]?)(?:0\d|1[0-2])\1[0-3]\d | [0-3]\d([-_.])[0-3]\d\2(?:19|20)\d\d)
        (?:[-_ T][0-2]\d(?:[-_.:h]?[0-5]\d){0,2}Z?)?
        | (?:19|20)\d\d-(?:0\d|1[0-2])
        | (?:day|week|part)[-_ ]?\d+
    )(?![^\W_])""",
    re.VERBOSE | re.IGNORECASE,
)
_GENERIC = re.compile(r"data|logs?|exports?|trends?|history|values|sheet1|tabelle1", re.IGNORECASE)
_LOOP_NAME = re.compile(r"(?<![a-z])[a-z]{1,2}(ir?c|r?c|i?t|i|c?v)[-_ ]?\d+", re.IGNORECASE)
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")


@dataclass(frozen=True, kw_only=True)
class File:
    source: str | bytes | pd.DataFrame | Callable[[str], bytes]
    """A path, what was read from one, or what gives a worksheet's text."""
    name: str
    label: str
    """Its path without dates, which names a loop or a tag where the headings do not."""
    is_part: bool = False
    """It may still be being written."""

    def table(self, options: ReadOptions) -> Table:
        if isinstance(self.source, bytes):
            return table_in(self.source, self.name, options, is_part=self.is_part)
        if isinstance(self.source, str | pd.DataFrame):
            return replace(load_table(self.source, options), source=self.name)
        return table_in_sheet(self.source(self.name), self.name, options, is_part=self.is_part)

    def opened(self, options: ReadOptions) -> Iterator["File"]:
        """Itself with its content, or each sheet of a workbook, to be read before the next."""
        packed = fetch(self.source, self.name) if isinstance(self.source, str) else self.source
        if not isinstance(packed, bytes):
            yield self
            return
        form, content = unpack(packed, self.name)
        if form is Format.WORKBOOK and options.sheet is None:
            with visible_sheets(content, self.name) as sheets:
                for title, text in sheets.items():
                    name, label = f"{self.name} ({title})", self._within(title)
                    own = replace(self, source=text)
                    yield replace(own, name=name, label=label) if len(sheets) > 1 else own
                if sheets:
                    return
        yield replace(self, source=content)

    def _within(self, title: str) -> str:
        own = _DATE.sub("", title).strip(" _-.")
        return f"{self.label}/{own}" if own and not _GENERIC.fullmatch(own) else self.label


def list_files(sources: Sequence[object], ignored: Collection[Path]) -> list[File]:
    """Each file once. A path that does not exist is a slip, and so an error."""
    frames = [source for source in sources if isinstance(source, pd.DataFrame)]
    names = [f"DataFrame {n + 1}" if frames[1:] else "DataFrame" for n in range(len(frames))]
    files = [File(source=f, name=name, label=name) for f, name in zip(frames, names, strict=True)]
    files += [source for source in sources if isinstance(source, File)]
    given = [_path(source) for source in sources if not isinstance(source, pd.DataFrame | File)]
    if STANDARD_INPUT in given:
        files.append(File(source=STANDARD_INPUT, name="standard input", label="standard input"))
    paths: dict[Path, str] = {}
    for path in given:
        for found in _expanded(path) if path != STANDARD_INPUT else ():
            paths.setdefault(Path(found).resolve(), found)
    kept = [path for real, path in paths.items() if real not in ignored]
    labelled = zip(kept, labels_of(kept), strict=True)
    return files + [File(source=path, name=path, label=label) for path, label in labelled]


def labels_of(paths: Sequence[str]) -> list[str]:
    """Each path without dates, and without the folders that hold them all."""
    paths = list(map(os.path.abspath, paths))
    folders = [Path(folder).parts for folder in set(map(os.path.dirname, paths))]
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, zip(*folders, strict=False))))
    return [_label(path, shared) for path in paths]


def with_dates_as(mark: str, text: str) -> str:
    return _DATE.sub(mark, text)


def loop_in(label: str) -> str:
    """The tag in it, if it has one: fic101 in crude/FIC-101_march."""
    match = _LOOP_NAME.search(label)
    return re.sub(r"[-_ ]", "", match[0]).casefold() if match else ""


def series_of(label: str) -> str:
    """The same for files that one job writes in turn, such as export_0017 and export_0018."""
    return (label if loop_in(label) else re.sub(r"\d{3,}", "", label)).casefold()


def _path(source: object) -> str:
    if not isinstance(source, str | os.PathLike):
        raise UsageError(f"An export is a {type(source).__name__}. Give paths or DataFrames.")
    return os.fsdecode(source)


def _expanded(path: str) -> Iterator[str]:
    # Windows leaves a pattern for the program to expand.
    matches = [path] if os.path.exists(path) else sorted(glob(path))
    if not matches:
        raise ReadError(Code.UNREADABLE, f"{path} does not exist. Check the path.")
    for match in matches:
        if not os.path.isdir(match):
            yield match
        for folder, inner, names in os.walk(match):
            inner[:] = sorted(filter(_is_visible, inner))
            found = (os.path.join(folder, name) for name in sorted(filter(_is_visible, names)))
            yield from filter(os.path.isfile, found)


def _is_visible(name: str) -> bool:
    return not name.startswith((".", "~$", "__")) and name.casefold() not in _SYSTEM_FILES


@lru_cache(maxsize=2**16)
def _label(path: str, shared: int) -> str:
    """`shared` counts the folders that hold every file, and so tell none apart."""
    *folders, file = Path(path).parts
    stem = _EXTENSIONS.sub("", file)
    parts = [_DATE.sub("", part).strip(" _-.") for part in (*folders, stem)]
    own = [part for part in parts[shared:] if part and not _GENERIC.fullmatch(part)]
    return "/".join(own) or parts[-1] or parts[shared - 1] or stem


def left_out(reasons: Sequence[tuple[str, Finding]], most: int = 5) -> list[Finding]:
    """The warnings for files that gave nothing. After the first few, they are only named."""
    messages = [f"{name} was left out. {why.wording}" for name, why in reasons[:most]]
    if others := [name for name, _ in reasons[most:]]:
        messages.append(f"These were left out too: {', '.join(others)}.")
    return [Finding(Code.FILE_SKIPPED, message) for message in messages]
