"""The rules side by side, each with its verdict."""

import math
from collections import defaultdict
from collections.abc import Callable

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from autotune.core.findings import Code
from autotune.core.limits import Limits
from autotune.core.result import Candidate, Result
from autotune.present.advice import broken_limits
from autotune.present.numbers import ABSENT, figure, short
from autotune.present.streams import printable

_LONGEST_NAME = 22
_PLAIN_REJECTIONS = {
    Code.INVALID_GAINS: "invalid gains",
    Code.WRONG_SIGN: "wrong sign",
    Code.UNSTABLE: "unstable",
    Code.CHANGE_LIMIT: "too big a change",
    Code.NO_SERIES_FORM: "no series form",
}


def compare_rules(result: Result) -> RenderableType:
    """Without a recommendation the gains are left out, so that nobody types them in."""
    proposals = [candidate for candidate in result.candidates if candidate.kp is not None]
    parts: list[RenderableType] = [_table(result, proposals)] if proposals else []
    silent = defaultdict(list)
    for candidate in result.candidates:
        if candidate.kp is None:
            why = candidate.rejected.message if candidate.rejected else "No gains."
            silent[why].append(candidate.rule)
    for why, rules in silent.items():
        parts.append(Text(printable(f"{', '.join(rules)}: {why}"), style="dim", overflow="fold"))
    return Group(*parts)


def _table(result: Result, proposals: list[Candidate]) -> Table:
    by_load = "i" in result.controller
    limits = result.limits or Limits()

    def cost(candidate: Candidate) -> float | None:
        return candidate.iae_load if by_load else candidate.iae_setpoint

    columns: dict[str, Callable[[Candidate], str]] = {}
    if result.recommendation is not None:
        columns["kp"] = lambda candidate: figure(candidate.kp)
        if any(candidate.ti is not None for candidate in proposals):
            columns["ti/s"] = lambda candidate: figure(candidate.ti)
        if any(candidate.td for candidate in proposals):
            columns["td/s"] = lambda candidate: figure(candidate.td)
    columns["Ms"] = lambda candidate: _ms(candidate, limits)
    if result.recommendation is not None:
        columns["IAE" if by_load else "SP IAE"] = lambda candidate: figure(cost(candidate))
        columns["overshoot"] = _overshoot

    table = Table(box=None, pad_edge=False, padding=(0, 0, 0, 2), header_style="bold")
    table.add_column("Rule", max_width=_LONGEST_NAME, overflow="fold")
    for heading in columns:
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("verdict", overflow="fold")

    chosen = result.recommendation.rule if result.recommendation else None
    ranked = sorted(
        proposals, key=lambda c: (c.rule != chosen, c.rejected is not None, cost(c) or math.inf)
    )
    for candidate in ranked:
        if candidate.rule == chosen:
            broken = broken_limits(result)
            verdict, style = ("pinned", "bold yellow") if broken else ("recommended", "bold green")
        else:
            verdict = _verdict(candidate, limits)
            style = "dim" if candidate.rejected else ""
        cells = [candidate.rule, *(cell(candidate) for cell in columns.values()), verdict]
        table.add_row(*(Text(printable(cell)) for cell in cells), style=style)
    return table


def _ms(candidate: Candidate, limits: Limits) -> str:
    if not candidate.stable:
        return ABSENT
    # "1.60, rejected for Ms > 1.6" would look like a mistake.
    too_high = candidate.rejected is not None and candidate.rejected.code is Code.MS_LIMIT
    return figure(candidate.ms, 4 if too_high and figure(candidate.ms) == figure(limits.ms) else 3)


def _overshoot(candidate: Candidate) -> str:
    share = candidate.overshoot
    return ABSENT if share is None or not math.isfinite(share) else f"{100 * share:.0f} %"


def _verdict(candidate: Candidate, limits: Limits) -> str:
    """Short enough for the row. The JSON has the whole sentence."""
    if candidate.rejected is None:
        return "acceptable"
    match candidate.rejected.code:
        case Code.MS_LIMIT:
            why = f"Ms > {short(limits.ms)}"
        case Code.NOT_ROBUST if candidate.ms_plausible == math.inf:
            why = "may be unstable"
        case Code.NOT_ROBUST:
            why = f"Ms may be {figure(candidate.ms_plausible)}"
        case Code.NOISE_LIMIT:
            why = "OP too noisy"
        case code:
            why = _PLAIN_REJECTIONS.get(code, candidate.rejected.message)
    return f"no: {why}"
