"""recommendations.json and recommendations.csv."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from autotune.present import printable, write_whole
from autotune.service.config import LoopConfig
from autotune.service.overview import Overview
from autotune.service.records import Evaluation
from autotune.service.report import answered, full_entry, report_head
from autotune.service.store import StorageError

_COLUMNS = (
    *("loop", "status", "evaluated", "kp", "ti", "td", "since", "kp_unit", "direction"),
    *("controller", "rule", "ms", "model", "alerts", "reasons", "form", "action"),
    *(f"form_{term}{part}" for term in "pid" for part in ("_name", "", "_unit")),
    # Programs may count columns, so new ones go last.
    *(f"current_{term}" for term in ("kp", "ti", "td", "form_p", "form_i", "form_d")),
    *("saving", "work_rank", "work_code", "worth", "work_action"),
    *("area", "description", "data_until"),
    *("goal", "setpoint_weight"),
)
# Where the list separator is a semicolon, a spreadsheet also starts a cell after each one.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@＝＋－＠])""")
_JSON_END = "\n}}\n"
_encode = json.JSONEncoder(allow_nan=False).encode
_Work = dict[str, Any]
"""The cells of a loop's work item."""


class _Lines(NamedTuple):
    """A loop in each file."""

    run: Evaluation
    loop: LoopConfig
    rest: tuple[object, ...]
    """All else that they were made of."""
    json: bytes
    csv: bytes


class Outputs:
    """Renders a loop only when it has changed, and writes a file only when it has."""

    def __init__(self, folder: Path) -> None:
        self._json, self._csv = (
            _File(folder / f"recommendations.{end}") for end in ("json", "csv")
        )
        self._lines: dict[str, _Lines] = {}
        self._head: tuple[tuple[object, ...], bytes, dict[str, _Work]] = (), b"", {}

    def write(self, site: Overview, now: datetime) -> None:
        """Raises `StorageError` once each file has had its turn."""
        runs, items = answered(site), site.items(now)
        basis: tuple[object, ...] = items, site.links, site.order, site.problems
        basis += list(runs), list(site.runs)
        if basis != self._head[0]:
            head = report_head(site, items)
            self._head = basis, _json_head(head).encode(), _work_cells(head)
        _, start, work = self._head
        known, self._lines = self._lines, {}
        for name, run in runs.items():
            loop, rest = site.loops[name], (site.retunings.get(name), work.get(name))
            lines = known.pop(name, None)
            if not (lines and lines.run is run and lines.loop is loop and lines.rest == rest):
                entry = full_entry(site, run)
                row = _csv_row(name, entry, work.get(name, {}))
                lines = _Lines(run, loop, rest, _json_line(name, entry).encode(), row.encode())
            self._lines[name] = lines
        entries = [lines.json for lines in self._lines.values()]
        entries[:1] = [first.removeprefix(b",") for first in entries[:1]]
        rows = [lines.csv for lines in self._lines.values()]
        header = _csv_header(is_ascii=all(map(bytes.isascii, rows)))
        faults = (
            self._json.write([start, *entries, _JSON_END.encode()]),
            self._csv.write([header.encode(), *rows]),
        )
        if any(faults):
            raise StorageError(" ".join(filter(None, faults)))


class _File:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._parts: list[bytes] = []
        self._state: object = None
        """Of the file when it held those parts. Someone may have changed or deleted it since."""

    def write(self, parts: list[bytes]) -> str | None:
        """What went wrong, if anything."""
        is_ours = self._state is not None and self._state == self._state_now()
        if is_ours and parts == self._parts:
            return None
        content, self._state = b"".join(parts), None
        try:
            if is_ours or not self._holds(content):
                write_whole(self._path, content)
        except OSError as error:
            remedy = "Check the folder and the disk's free space."
            if isinstance(error, PermissionError):
                remedy = "Close it in any program that holds it, like Excel, or check permissions."
            return f"{self._path} cannot be written: {error.strerror or error}. {remedy}"
        self._parts, self._state = parts, self._state_now()
        return None

    def _holds(self, content: bytes) -> bool:
        with suppress(OSError):
            return self._path.stat().st_size == len(content) and self._path.read_bytes() == content
        return False

    def _state_now(self) -> object:
        with suppress(OSError):
            status = self._path.stat()
            return status.st_mtime_ns, status.st_size, status.st_ino
        return None


def as_json(report: Mapping[str, Any]) -> str:
    """A line for each loop. Indenting all of it would take many times as long."""
    head = _json_head({key: value for key, value in report.items() if key != "loops"})
    lines = "".join(_json_line(name, entry) for name, entry in report["loops"].items())
    return f"{head}{lines.removeprefix(',')}{_JSON_END}"


def as_csv(report: Mapping[str, Any]) -> str:
    work = _work_cells(report)
    rows = "".join(_csv_row(n, entry, work.get(n, {})) for n, entry in report["loops"].items())
    return _csv_header(is_ascii=rows.isascii()) + rows


def _json_head(head: Mapping[str, Any]) -> str:
    return f'{_encode(head)[:-1]}, "loops": {{'


def _json_line(name: str, entry: Mapping[str, Any]) -> str:
    return f",\n{_encode(name)}: {_encode(entry)}"


def _csv_header(*, is_ascii: bool) -> str:
    # Without the mark Excel misreads ° and the like. ASCII needs none, and some programs mind it.
    return "\ufeff" * (not is_ascii) + _csv_line(_COLUMNS)


def _work_cells(report: Mapping[str, Any]) -> dict[str, _Work]:
    return {
        item["loop"]: {"work_rank": rank, "worth": item["worth"]}
        | {f"work_{key}": item[key] for key in ("code", "action")}
        for rank, item in reversed(list(enumerate(report["worklist"], 1)))
    }


def _csv_row(name: str, entry: Mapping[str, Any], work: _Work) -> str:
    gains = entry["recommendation"] or {}
    row = gains | {
        "loop": name,
        "status": entry["status"],
        "evaluated": entry["evaluated"],
        "kp_unit": gains.get("units", {}).get("kp"),
        "model": (entry["model"] or {}).get("kind"),
        "goal": entry.get("goal", {}).get("name"),
        "alerts": _codes(entry["alerts"]),
        "reasons": _codes(entry["reasons"]),
        "saving": (entry["comparison"] or {}).get("saving"),
        **{key: entry[key] for key in ("area", "description", "data_until")},
        **work,
    }
    if current := entry["current"]:
        row |= {f"current_{term}": current[term] for term in ("kp", "ti", "td")}
    if typed := entry["current_vendor"]:
        row |= {f"current_form_{term}": typed[term]["value"] for term in "pid"}
    if vendor := entry["vendor"]:
        row |= {"form": vendor["form"], "action": vendor["action"]}
        for term in "pid":
            row[f"form_{term}"] = vendor[term]["value"]
            row |= {f"form_{term}_{part}": vendor[term][part] for part in ("name", "unit")}
    return _csv_line(_cell(row.get(column)) for column in _COLUMNS)


def _csv_line(cells: Iterable[object]) -> str:
    csv.writer(text := io.StringIO()).writerow(cells)
    return text.getvalue()


def _codes(findings: Sequence[Mapping[str, str]]) -> str:
    return " ".join(finding["code"] for finding in findings)


def _cell(value: object) -> object:
    return _FORMULA.sub(r"\1'", printable(value)) if isinstance(value, str) else value
