"""A loop's files -> their exports, each in the cheapest way that gives the same samples."""

import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate

import pandas as pd

from autotune.core import Code, Finding, ReadError, ReadOptions
from autotune.reading import (
    Export,
    KnownRoles,
    Template,
    blocks_in,
    data_start,
    export_in,
    joined_cells,
    parsing_options,
    read_export,
    read_indexed,
    whole_lines,
    write_outline,
)
from autotune.service.sources.errors import SourceError
from autotune.service.sources.files.content import State, content_of
from autotune.service.sources.files.folder import Share
from autotune.service.sources.files.runs import Part, may_join, runs_in
from autotune.service.sources.files.settings import File, FileSettings
from autotune.service.sources.files.templates import shared_template

_MOST_ROLES = 10_000
_known_roles: KnownRoles = {}


@dataclass(frozen=True, kw_only=True)
class Opened:
    exports: list[Export]
    """A workbook may give several, and a run of files shares one."""
    state: State
    last: int | None = None
    """The time of its own last row, where it is one of a run."""
    is_tail: bool = False
    """It has only grown, and its older rows were left out."""


@dataclass(frozen=True)
class Growth:
    """Asks for only what is new, where that is cheaper."""

    states: Mapping[File, State]
    """In which files were read before."""
    overlap: int
    """Rows."""


@dataclass(frozen=True)
class Opener:
    source: FileSettings
    share: Share
    loop: str
    options: ReadOptions
    growth: Growth | None

    def read(self, files: Iterable[File]) -> Iterator[tuple[File, Opened | Finding]]:
        """Only files that no other comes between are joined, since a newer file's samples win."""
        wanted, parts = set(files), list[Part]()
        for file in self.share.files:
            found = self._open(file) if file in wanted else None
            if parts and not (isinstance(found, Part) and may_join(parts, found)):
                yield from self._of_parts(parts)
                parts = []
            if isinstance(found, Part):
                parts.append(found)
            elif found:
                yield file, found
        yield from self._of_parts(parts)

    def _open(self, file: File) -> Part | Opened | Finding:
        if known := self.share.unreadable.get(file):
            return known
        folder = self.share.folder
        try:
            if folder and not folder.indexed[file].own_template:
                head = folder.heads.get(file) or folder.indexed[file].head()
                if not head.template or self._since(file):
                    return self._alone(file)
                kind = head.template, self._tags_in(file)
                return Part(
                    file=file, kind=kind, state=head.state, rows=head.rows, warnings=head.warnings
                )
            content = content_of(self.source, file)
            return self._part(file, content) or self._alone(file, content)
        except SourceError as error:
            return error.finding

    def _part(self, file: File, content: bytes) -> Part | None:
        if not (template := shared_template(content, self._parsing)):
            return None
        start, (end, unfinished) = data_start(content) or 0, whole_lines(content, file.path)
        since = self._since(file)
        is_tail = bool(since and since.starts(content))
        if since and is_tail and self.growth:
            start = _lines_back(content, since.size, self.growth.overlap, start)
        blocks = list(blocks_in(template.grid, content, start, end))
        sound = [block for block in blocks if block]
        if not sound or len(sound) < len(blocks):
            return None
        return Part(
            file=file,
            kind=(template.signature, self._tags_in(file), is_tail and file),
            state=since.grown_to(content) if since and is_tail else State.of(content),
            rows=sum(len(block[0]) for block in sound),
            warnings=(*template.warnings_for(file.path), *unfinished),
            template=template,
            blocks=sound,
            is_tail=is_tail,
        )

    def _of_parts(self, parts: Sequence[Part]) -> Iterator[tuple[File, Opened | Finding]]:
        left = dict.fromkeys(parts)
        for run, export in runs_in(parts, self._joined):
            ticks = export.timings[""].ticks
            for part, stop in zip(run, accumulate(each.rows for each in run), strict=True):
                del left[part]
                last = int(ticks[stop - 1])
                yield part.file, Opened(exports=[export], state=part.state, last=last)
        for part in left:
            own = None
            with suppress(ReadError):  # The general reader says best what is wrong.
                own = [self._joined([part])] if part.blocks else None
            opened = own and Opened(exports=own, state=part.state, is_tail=part.is_tail)
            yield part.file, opened or self._alone(part.file)

    def _joined(self, parts: Sequence[Part]) -> Export:
        """Under the name of the last. Raises ReadError and SourceError."""
        file, template = parts[-1].file, parts[-1].template
        address, folder = self.share.address, self.share.folder

        def cells(numbers: Collection[int]) -> dict[int, pd.Series]:
            return {n: joined_cells([b[n - 1] for p in parts for b in p.blocks]) for n in numbers}

        if address and folder:
            indexed, is_listed = folder.indexed[file], file in folder.heads
            if template:
                with closing(sqlite3.connect(":memory:")) as outline:
                    write_outline(outline, template, file.path, indexed.label)
                    read = partial(read_indexed, outline, address, self.options, {}, cells)
                    exports = read(is_listed=is_listed)
            else:
                files = [(folder.indexed[part.file], part.state) for part in parts]
                exports = indexed.read_with(files, address, self.options, is_listed=is_listed)
            export = self._some(file, exports)[0]
        else:
            assert template is not None
            export = self._whole(template, file, cells(template.numbers))
        warnings = (warning for part in reversed(parts) for warning in part.warnings)
        return replace(export, warnings=(*warnings, *export.warnings))

    def _whole(self, template: Template, file: File, cells: Mapping[int, pd.Series]) -> Export:
        """New rows are only screened, and may take the roles that older ones were given."""
        if len(_known_roles) > _MOST_ROLES:
            _known_roles.clear()
        roles: KnownRoles = _known_roles if self.growth else {}
        asked = template, file.path, cells, self.loop, self.options, roles
        export = export_in(*asked, is_by_loop=self.source.is_by_loop)
        if not self.growth:
            _known_roles.update(roles)
        return export

    def _alone(self, file: File, content: bytes | None = None) -> Opened | Finding:
        address, folder, since = self.share.address, self.share.folder, self._since(file)
        try:
            if address and folder:
                head, exports = folder.indexed[file].read(
                    address,
                    self.options,
                    is_listed=file in folder.heads,
                    since=since,
                    overlap=self.growth.overlap if self.growth else 0,
                )
                is_tail = any(state == since for state, _ in head.earlier)
                return Opened(exports=self._some(file, exports), state=head.state, is_tail=is_tail)
            content = content_of(self.source, file) if content is None else content
            is_by_loop = self.source.is_by_loop
            export = read_export(file.path, content, self.loop, self.options, is_by_loop=is_by_loop)
            return Opened(exports=[export], state=State.of(content))
        except (ReadError, SourceError) as error:
            return error.finding

    def _some(self, file: File, exports: list[Export]) -> list[Export]:
        if not exports:
            raise ReadError(Code.COLUMN_NOT_FOUND, f"{file.path} has no tag of {self.loop}.")
        return exports

    def _since(self, file: File) -> State | None:
        return self.growth.states.get(file) if self.growth else None

    def _tags_in(self, file: File) -> object:
        """A heading such as PV may be this loop's in one file, and another's in the next."""
        if not (folder := self.share.folder):
            return None
        return file in folder.heads, self._by_scope.get(
            folder.indexed[file].label.casefold() or " "
        )

    @cached_property
    def _by_scope(self) -> dict[str, set[tuple[str, str]]]:
        found = defaultdict(set)
        for role, tags in self.share.address.tags.items() if self.share.address else ():
            for scope, key in tags:
                found[scope].add((role, key))
        return dict(found)

    @cached_property
    def _parsing(self) -> ReadOptions:
        return parsing_options(self.options)


def _lines_back(content: bytes, size: int, lines: int, first: int) -> int:
    """Where the last so many whole lines within `size` bytes start."""
    for _ in range(lines + 1):
        if (size := content.rfind(b"\n", first, size)) < 0:
            return first
    return size + 1
