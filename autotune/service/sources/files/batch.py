"""The files that one read has opened so far, and the history that they make."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from autotune.core import SIGNALS, Code, Finding, ReadError, ReadOptions
from autotune.reading import NO_SAMPLES, Export, Piece, Samples, merge, skipped, within_the_log
from autotune.service.sources.errors import SourceError
from autotune.service.sources.files.dating import settle_dates
from autotune.service.sources.files.folder import Share, folder_of, is_paperwork
from autotune.service.sources.files.merging import (
    last_sample,
    of_one_history,
    rivals_among,
    to_pieces,
)
from autotune.service.sources.files.opening import Growth, Opened, Opener
from autotune.service.sources.files.settings import File, FileSettings
from autotune.service.sources.history import LoopTags
from autotune.service.sources.samples import moment_of, ticks_of

_MOST_ALIKE = 3
NOT_THIS_LOOP = (Code.COLUMN_NOT_FOUND, Code.AMBIGUOUS_COLUMNS)


@dataclass(frozen=True, kw_only=True, eq=False)
class Merged:
    samples: Samples
    pieces: dict[Export, Piece]
    written: dict[Export, int]
    end: int
    clock: str
    orders: dict[str, str]
    warnings: list[Finding]
    disputes: list[tuple[Piece, Finding]]
    notes: dict[Export, tuple[Finding, ...]]


class Batch:
    def __init__(
        self, source: FileSettings, loop: LoopTags, now: datetime, *, is_spread: bool = False
    ) -> None:
        """`is_spread` says that no one of the files under the loop's name has its PV and its OP."""
        self._source, self._loop, self._now = source, loop, ticks_of(now)
        tags = {role: tag for role, tag in loop.tags.items() if role not in loop.loads}
        flags: dict[str, Any] = {**loop.reading, **tags, "start": None, "end": None}
        self.options = ReadOptions(**flags)
        self.is_spread = is_spread
        self._share = self._own_files()
        self.files, self.address = self._share.files, self._share.address
        self.opened: dict[File, Opened] = {}
        self.growth: Growth | None = None
        self.failures: dict[File, Finding] = {}
        self.tags: dict[str, str] = {}
        """Those that files with a row for each tag have shown."""
        self.orders: Mapping[str, str] = {}
        self.clock_rule: str | None = None
        self._tried_with: dict[File, dict[str, str]] = {}

    def _own_files(self) -> Share:
        source, name = self._source, self._loop.name
        files = source.files(self._loop)
        if not files or (source.is_by_loop and not self.is_spread):
            return Share(files=files)
        try:
            return folder_of(source, files, self.options, name * self.is_spread).share(
                name, self.options
            )
        except ReadError as error:
            message = f"No file that matches {source.where(self._loop)} gives {name}."
            raise SourceError(f"{message} {error.wording}", error.finding.code) from None

    @property
    def every_export(self) -> list[Export]:
        return list(dict.fromkeys(e for own in self.opened.values() for e in own.exports))

    def read(self, files: Iterable[File]) -> None:
        self._read(files, self.options)
        for export in self.every_export:
            if export.is_stacked and not self.address:
                shown = {r: s.column for r, s in export.signals.items() if r in SIGNALS}
                self.tags = shown | self.tags
        # A file in which the OP is steady has no row of it, and needs its name from another.
        for file, failure in list(self.failures.items()):
            if failure.code in NOT_THIS_LOOP and self._tried_with.get(file, {}) != self.tags:
                self._tried_with[file] = self.tags
                self._read([file], replace(self.options, **self.tags))  # type: ignore[arg-type]
                if file in self.failures:
                    self.failures[file] = failure
        rules = (t.clock_rule for e in self.every_export for t in e.timings.values())
        if self.clock_rule is None and (rule := next(filter(None, rules), None)):
            # One file passes a clock change, which moves the files after it as well.
            self.clock_rule, self.options = rule, replace(self.options, timezone=rule)
            self._tried_with.clear()
            self.read(list(self.opened))

    def _read(self, files: Iterable[File], options: ReadOptions) -> None:
        opener = Opener(self._source, self._share, self._loop.name, options, self.growth)
        for file, found in opener.read(files):
            self.opened.pop(file, None)
            self.failures.pop(file, None)
            if isinstance(found, Finding):
                self.failures[file] = found
            else:
                self.opened[file] = found

    def merged(self, lookback: int, earlier: Piece | None = None) -> Merged:
        """Raises SourceError if the files read so far make no history."""
        written: dict[Export, int] = {}
        for file in sorted(self.opened, reverse=True):
            for export in self.opened[file].exports:
                written.setdefault(export, file.written)
        dating = settle_dates(written, self.orders, self._now)
        timings, unfit = of_one_history(dating.timings, self._loop.name)
        pieces, doubts = to_pieces(timings)
        every = [*pieces.values(), *filter(None, [earlier])]
        if not any(len(piece.samples["pv"]) for piece in every):
            raise self._nothing_read()
        if any("pv" not in export.signals for export in pieces):
            every = within_the_log(every)  # A steady tag's own file may start long before.
        try:
            samples, disputes = merge(every)
            if self.address and (rivals := rivals_among(every, [piece for piece, _ in disputes])):
                why = "A newer file has other PVs for the loop. If these are two loops, rename one."
                unfit += [skipped(path, why) for path in sorted(rivals)]
                pieces = {e: piece for e, piece in pieces.items() if piece.path not in rivals}
                samples, disputes = merge([piece for piece in every if piece.path not in rivals])
        except ReadError as error:
            raise SourceError(error.wording, error.finding.code) from None
        for role in self.address.tags if self.address else ():
            samples.setdefault(role, NO_SAMPLES.astype(object if role == "mode" else float))
        clocks = {piece.clock for piece in every}
        return Merged(
            samples=samples,
            pieces=pieces,
            written={export: written[export] for export in pieces},
            end=last_sample(samples["pv"], lookback, self._now),
            clock="utc" if "utc" in clocks else clocks.pop(),
            orders=dating.orders,
            warnings=[*dating.warnings, *unfit, *doubts],
            disputes=disputes,
            notes={e: (*e.warnings, *timing.warnings) for e, timing in timings.items()},
        )

    def _nothing_read(self) -> SourceError:
        where = self._source.where(self._loop)
        if not self.failures:
            return SourceError(
                f"No file that matches {where} has a sample of the PV.", Code.NO_DATA
            )
        # An empty file says least about what is wrong.
        file = max(
            self.failures,
            key=lambda f: (not is_paperwork(f.path), self.failures[f].code is not Code.NO_DATA, f),
        )
        failure = self.failures[file]
        message = f"No file that matches {where} could be read. {failure.wording}"
        return SourceError(message, failure.code)

    def warnings(self, merged: Merged, start: int) -> tuple[Finding, ...]:
        """About the files that the window uses, and those that it might have."""
        used = {e: piece for e, piece in merged.pieces.items() if piece.stamps[-1] >= start}
        warnings = [*merged.warnings, *(note for export in used for note in merged.notes[export])]
        warnings += [warning for piece, warning in merged.disputes if piece.stamps[-1] >= start]
        warnings += self.address.doubts if self.address else ()
        for file, failure in sorted(self.failures.items(), key=lambda pair: pair[0], reverse=True):
            # Where loops share a folder, most files are some other loop's.
            is_own = self._source.is_by_loop or failure.code is not Code.COLUMN_NOT_FOUND
            if is_own and not is_paperwork(file.path):
                warnings.append(skipped(file.path, failure.wording))
        if strays := int((merged.samples["pv"].index > merged.end).sum()):
            last = moment_of(merged.samples["pv"].index[-1])
            until = "" if merged.clock == "elapsed" else f", up to {last:%Y-%m-%d %H:%M:%S},"
            message = f"{strays} samples{until} lie far after all others, and were left out."
            warnings.append(Finding(Code.ROWS_SKIPPED, message))
        if self.clock_rule:
            message = (
                f"The files pass a clock change, and were read as in {self.clock_rule}. Give the "
                "loop its timezone, or timezone: UTC if the clocks did not change."
            )
            warnings.append(Finding(Code.CLOCK_CHANGE, message))
        return _abridged([*warnings, *self._absent_tags(merged)])

    def _absent_tags(self, merged: Merged) -> list[Finding]:
        own_loads = self.address.own_loads if self.address else ()
        return [
            Finding(
                Code.COLUMN_NOT_FOUND,
                f"No file has a value of {tag!r}, the {role.split()[0]} tag of {self._loop.name}. "
                "Check it.",
            )
            for role, tag in self.options.signals.items()
            if not len(merged.samples.get(role, ())) and role not in own_loads
        ]


def _abridged(warnings: list[Finding]) -> tuple[Finding, ...]:
    by_code = defaultdict(list)
    for warning in dict.fromkeys(warnings):
        by_code[warning.code].append(warning)
    for code, alike in by_code.items():
        if (more := len(alike) - _MOST_ALIKE) > 1:
            alike[_MOST_ALIKE:] = [Finding(code, f"There are {more} more warnings like that.")]
    return tuple(warning for alike in by_code.values() for warning in alike)
