"""Makes a file's index, or extends that of a file that has grown, and says what it holds."""

import json
import sqlite3
from dataclasses import dataclass, replace

from autotune.core import Code, Finding, ReadError, ReadOptions
from autotune.reading import (
    Template,
    data_start,
    layout_of,
    template_of,
    whole_lines,
    write_index,
    write_outline,
    write_rows,
)
from autotune.service.sources.files.content import State, digest_of

_MOST_EXTENSIONS = 200
"""Each leaves every column in one more piece."""


@dataclass(frozen=True, kw_only=True)
class Head:
    """What is known of a file once it has been parsed."""

    state: State
    layout: str = ""
    """The same for files whose sheets have the same tags."""
    failure: Finding | None = None
    template: str | None = None
    """The signature of the one that read it. Only then are the other fields known."""
    rows: int = 0
    end: int = 0
    """Of its whole lines, in bytes."""
    warnings: tuple[Finding, ...] = ()
    earlier: tuple[tuple[State, int], ...] = ()
    """The states that it has grown from, each with its rows."""

    def encode(self) -> str:
        findings = [each and (each.code, each.wording) for each in (self.failure, *self.warnings)]
        return json.dumps(vars(self) | {"failure": findings[0], "warnings": findings[1:]})

    @classmethod
    def decode(cls, text: str) -> "Head":
        own = json.loads(text)
        own["failure"] = own["failure"] and Finding(Code(own["failure"][0]), own["failure"][1])
        own["warnings"] = tuple(Finding(Code(code), words) for code, words in own["warnings"])
        own["earlier"] = tuple((State(*state), rows) for state, rows in own["earlier"])
        return cls(**own | {"state": State(*own["state"])})


def write_new(
    database: sqlite3.Connection, path: str, label: str, content: bytes, options: ReadOptions
) -> Head:
    head = Head(state=State.of(content))
    if template := template_of(content, options):
        write_outline(database, template, path, label)
        empty = replace(head, layout=digest_of(layout_of(database)), end=data_start(content) or 0)
        if (filled := _with_rows(database, template, path, content, empty)) and filled.rows:
            return filled
        clear(database)
    try:
        write_index(database, path, label, content, options)
    except ReadError as error:
        return replace(head, failure=error.finding)
    return replace(head, layout=digest_of(layout_of(database)))


def write_grown(
    database: sqlite3.Connection,
    old: sqlite3.Connection,
    head: Head,
    path: str,
    content: bytes,
    options: ReadOptions,
) -> Head | None:
    """Only the new rows are parsed. None unless the file is the old one with sound rows added."""
    if not head.template or len(head.earlier) >= _MOST_EXTENSIONS or not head.state.starts(content):
        return None
    if not (template := template_of(content, options)) or template.signature != head.template:
        return None
    old.backup(database)
    earlier = (*head.earlier, (head.state, head.rows))
    head = replace(head, state=head.state.grown_to(content), earlier=earlier)
    return _with_rows(database, template, path, content, head)


def clear(database: sqlite3.Connection) -> None:
    for (table,) in database.execute(
        "SELECT name FROM sqlite_master WHERE type = 'table'"
    ).fetchall():
        database.execute(f"DROP TABLE {table}")


def _with_rows(
    database: sqlite3.Connection, template: Template, path: str, content: bytes, head: Head
) -> Head | None:
    end, unfinished = whole_lines(content, path)
    if (rows := write_rows(database, template, content, (head.end, end), head.rows)) is None:
        return None
    warnings = (*template.warnings_for(path), *unfinished)
    return replace(head, template=template.signature, rows=rows, end=end, warnings=warnings)
