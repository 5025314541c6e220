"""Files with one heading that run on from each other, and so can be read as one."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from autotune.core import Finding, ReadError
from autotune.reading import Block, Export, Template, breaks_in
from autotune.service.sources.errors import SourceError
from autotune.service.sources.files.content import State
from autotune.service.sources.files.settings import File

_MOST_BYTES = 200_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """The rows of a file that a template reads."""

    file: File
    kind: object
    """The same for files that hold the same tags of the loop, in the same columns."""
    state: State
    rows: int
    warnings: tuple[Finding, ...]
    template: Template | None = None
    """With `blocks`, where the file was parsed for this loop alone. Otherwise it has an index."""
    blocks: Sequence[Block] = field(default=(), repr=False)
    is_tail: bool = False


def may_join(parts: Sequence[Part], part: Part) -> bool:
    held = sum(each.file.size for each in parts) if part.blocks else 0
    return part.kind == parts[-1].kind and held < _MOST_BYTES


def runs_in(
    parts: Sequence[Part], read: Callable[[Sequence[Part]], Export]
) -> Iterator[tuple[Sequence[Part], Export]]:
    """Each run of several files, oldest first, with its export. A gap or an overlap ends one."""
    by_name = sorted(parts, key=lambda part: _in_natural_order(part.file.path))
    by_age = sorted(parts, key=lambda part: part.file)
    for order in (by_age, by_name)[: 1 + (by_name != by_age)] if parts[1:] else ():
        if found := _tried(order, read):
            export, breaks = found
            if not breaks:
                yield order, export
                return
            for first, stop in pairwise([0, *breaks, len(order)]):
                run = order[first:stop]
                if run[1:] and (own := _tried(run, read)) and not own[1]:
                    yield run, own[0]
            return


def _tried(
    parts: Sequence[Part], read: Callable[[Sequence[Part]], Export]
) -> tuple[Export, list[int]] | None:
    with suppress(ReadError, SourceError):  # Read alone, the file at fault is named.
        export = read(parts)
        if (breaks := breaks_in(export, [part.rows for part in parts])) is not None:
            return export, breaks
    return None


def _in_natural_order(path: str) -> list[str]:
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", path)]
