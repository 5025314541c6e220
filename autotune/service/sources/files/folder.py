"""The files that loops share, and which of them hold each loop.

Files whose names differ only in a date or a running number are a series. Loops are looked for in
the last 8 days of each series, and in a few older files. A loop that only the others hold is not
found.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath

from autotune.core import Code, Finding, ReadError, ReadOptions
from autotune.reading import (
    Address,
    Directory,
    labels_of,
    loop_in,
    mentions,
    parsing_options,
    series_of,
)
from autotune.service.sources.errors import SourceError
from autotune.service.sources.files.cache import Busy
from autotune.service.sources.files.heads import Head
from autotune.service.sources.files.indexed import Indexed
from autotune.service.sources.files.settings import File, FileSettings
from autotune.service.sources.samples import DAY

_RECENT = 8 * DAY  # before the newest file of a series
_MOST_OLDER, _MOST_OLDER_BYTES = 32, 100_000_000
_SMALL = 10_000_000  # bytes: several processes may each parse a file of this size at once
_MOST_FOLDERS = 32
_OF_THE_NAMES = (Code.COLUMN_NOT_FOUND, Code.AMBIGUOUS_COLUMNS)
_PAPERWORK = re.compile(r"(read_?me|loops|notes|recommendations)\b", re.IGNORECASE)

_folders: dict[object, "Folder"] = {}


@dataclass(frozen=True, kw_only=True)
class Share:
    """One loop's files, the newest first, and how to read them."""

    files: list[File]
    address: Address | None = None
    """None where each file is read as a whole."""
    folder: "Folder | None" = None
    unreadable: Mapping[File, Finding] = field(default_factory=dict)


def is_paperwork(path: str) -> bool:
    """If such a file holds no log, nobody meant it to."""
    return bool(_PAPERWORK.match(PurePath(path).name))


def folder_of(
    source: FileSettings, files: Sequence[File], options: ReadOptions, loop: str = ""
) -> "Folder":
    """It is made anew only when a file has changed. `loop` is the one that the path names."""
    key = source, parsing_options(options), loop
    known = _folders.pop(key, None)
    if known is None or known.files != files or known.locked:
        known = Folder(source, files, key[1], loop, known)
    _folders[key] = known
    if len(_folders) > _MOST_FOLDERS:
        _folders.pop(next(iter(_folders)), None)
    return known


class Folder:
    def __init__(
        self,
        source: FileSettings,
        files: Sequence[File],
        options: ReadOptions,
        loop: str,
        before: "Folder | None",
    ) -> None:
        self.files = files
        labels = labels_of([file.path for file in files])
        if loop:
            labels = [label if mentions(label, loop) else f"{loop}/{label}" for label in labels]
        known = before.indexed if before else {}
        self.indexed: dict[File, Indexed] = {}
        for file, label in zip(files, labels, strict=True):
            own = known.get(file)
            is_same = own and own.label == label
            self.indexed[file] = own if own and is_same else Indexed(source, file, label, options)
        self._series = {file: series_of(own.label) for file, own in self.indexed.items()}
        self.heads: dict[File, Head] = {}
        """Of the files that say which loops there are."""
        self.locked: dict[File, Finding] = {}
        self._parse(self._listed(), before)
        alike = defaultdict(list)
        for file in sorted(self.heads, key=lambda file: file.path):
            if not self.heads[file].failure:
                alike[self.heads[file].layout].append(file)
        self._layouts = dict(alike)
        if before and list(before._layouts) == list(alike):
            self.directory: Directory = before.directory
        else:
            self.directory = Directory(self.indexed[own[0]].outlines() for own in alike.values())
        self._holders = list(alike.values())

    def _listed(self) -> list[File]:
        """All but the bulk of an archive, which is opened only for a lookback that reaches it."""
        newest: dict[str, int] = {}
        listed, count, size = [], 0, 0
        for file in self.files:
            if newest.setdefault(self._series[file], file.written) - file.written > _RECENT:
                count, size = count + 1, size + file.size
                if count > _MOST_OLDER or size > _MOST_OLDER_BYTES:
                    continue
            listed.append(file)
        return listed

    def _parse(self, files: list[File], before: "Folder | None") -> None:
        for file in files if before else ():
            if before and file in before.heads and before.indexed[file] is self.indexed[file]:
                self.heads[file] = before.heads[file]
        for is_last_round in (False, True):
            for file in files:
                if file in self.heads or file in self.locked:
                    continue
                try:
                    with suppress(Busy):
                        wait = is_last_round or file.size > _SMALL
                        self.heads[file] = self.indexed[file].head(wait=wait)
                except SourceError as error:
                    self.locked[file] = error.finding

    @cached_property
    def failures(self) -> dict[File, Finding]:
        return {
            file: head.failure for file, head in self.heads.items() if head.failure
        } | self.locked

    @cached_property
    def _archive(self) -> dict[str, list[File]]:
        by_series = defaultdict(list)
        for file in self.files:
            if file not in self.heads and file not in self.locked:
                by_series[self._series[file]].append(file)
        return dict(by_series)

    def share(self, name: str, options: ReadOptions) -> Share:
        """Raises ReadError if no file can be this loop's."""
        try:
            address = self.directory.find(name, options)
        except ReadError:
            # Read as a whole, and with the loop's own tags, a file may still give it.
            files = self._with_archive(self.directory.candidates(name, options))
            doubtful = [
                file
                for file, failure in self.failures.items()
                if failure.code in _OF_THE_NAMES and not is_paperwork(file.path)
            ]
            if not files and not doubtful and self._layouts:
                raise
            others = self._faulty(files) if self._layouts else list(self.failures)
            return self._whole([*files, *doubtful, *others])
        if address is None:
            return self._whole(self.files)
        files = self._with_archive(self.directory.holders(address))
        files = sorted({*files, *self._faulty(files)}, reverse=True)
        return Share(files=files, address=address, folder=self, unreadable=self.failures)

    def _with_archive(self, layouts: set[int]) -> list[File]:
        files = [file for at in layouts for file in self._holders[at]]
        series = {self._series[file] for file in files}
        return files + [file for own in series for file in self._archive.get(own, ())]

    def _faulty(self, files: Sequence[File]) -> list[File]:
        """The unreadable ones that may have been meant to go with these."""
        series = {self._series[file] for file in files}
        kinds = {PurePath(file.path).suffix.casefold() for file in files} if self.failures else ()
        return [
            file
            for file in self.failures
            if self._series[file] in series
            or (
                PurePath(file.path).suffix.casefold() in {*kinds, ""}
                and not is_paperwork(file.path)
                and not loop_in(self.indexed[file].label)
            )
        ]

    def _whole(self, files: Sequence[File]) -> Share:
        unreadable = {f: why for f, why in self.failures.items() if why.code not in _OF_THE_NAMES}
        return Share(files=sorted(set(files), reverse=True), unreadable=unreadable)
