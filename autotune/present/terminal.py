"""One screen for a result: the answer first, then the evidence."""

from collections.abc import Iterable

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from autotune.core.findings import Code
from autotune.core.result import Candidate, Result
from autotune.present import advice, evidence
from autotune.present.comparison import compare_rules
from autotune.present.streams import printable

_LABEL_WIDTH = 11

Row = tuple[str, RenderableType]


def render(result: Result) -> RenderableType:
    gains = result.recommendation
    answer = _refusal(result) if gains is None else _advice(result, gains)
    parts: list[RenderableType] = [_title(result), _labelled(answer)]
    if facts := list(_evidence(result)):
        parts += [Text(), _labelled(facts)]
    # With nothing to limit the gain, no verdict means anything.
    if result.candidates and all(reason.code is not Code.NEEDS_SCAN for reason in result.reasons):
        parts += [Text(), compare_rules(result)]
    return Group(*parts)


def _title(result: Result) -> Text:
    gains = result.recommendation
    if gains is None:
        outcome, style = "inconclusive, no gains", "bold yellow"
    else:
        outcome, style = f"{result.controller.upper()} gains from the rule {gains.rule}", "bold"
    title = outcome if result.source is None else f"{result.source}: {outcome}"
    return _text(title if result.source else title[0].upper() + title[1:], style)


def _advice(result: Result, gains: Candidate) -> Iterable[Row]:
    broken = advice.broken_limits(result)
    style = "bold yellow" if broken else "bold green"
    yield "Use", _text(advice.gains_to_use(gains, result.log), style)
    if broken:
        yield (
            "Caution",
            _text(f"Pinned by --rule, and over the limit on {', '.join(broken)}.", style),
        )
    yield "Form", _text(advice.form(gains))
    yield "Direction", _text(advice.direction(gains))
    yield from _today(result)
    yield "Margins", _text(advice.margins(gains))
    if not broken:
        yield "Limit", _text(advice.binding_limit(gains, result.limits))


def _refusal(result: Result) -> Iterable[Row]:
    yield "Why", Group(*(_text(reason.message) for reason in result.reasons))
    yield from _today(result)


def _today(result: Result) -> Iterable[Row]:
    if result.current is not None:
        verdict = f" {result.comparison.message}" if result.comparison else ""
        yield "In service", _text(f"{advice.gains_in_service(result.current)}.{verdict}")


def _evidence(result: Result) -> Iterable[Row]:
    if result.model is not None:
        trusted = result.recommendation is not None or result.log is None
        summary = evidence.model_summary(result.model, result.unexplained, result.windows)
        parameters = evidence.parameters(result.model, result.intervals, result.log)
        yield "Model" if trusted else "Best fit", Group(*map(_text, [summary, *parameters]))
    if result.log is not None:
        yield "Columns", _text(evidence.columns(result.log))
        yield "Time", _text(evidence.timing(result.log))
        if result.windows and not evidence.is_whole_test(result.windows, result.log):
            yield "Fitted", _text(evidence.used(result.windows))
        if any(result.windows or part.code is not Code.QUIET for part in result.left_out):
            yield "Left out", _text(evidence.left_out(result.left_out, result.log))
    if result.limits is not None and result.recommendation is not None:
        yield "Scan", _text(evidence.scan(result.limits))


def _labelled(rows: Iterable[Row]) -> Table:
    grid = Table.grid()
    grid.add_column(width=_LABEL_WIDTH, style="bold")
    grid.add_column(overflow="fold")
    for label, content in rows:
        grid.add_row(Text(label), content)
    return grid


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style, overflow="fold")
