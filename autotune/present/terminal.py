"""One screen for a result: the answer first, then the evidence."""

from collections.abc import Iterable

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from autotune.core.result import Candidate, Result
from autotune.present import advice, evidence
from autotune.present.comparison import compare_rules
from autotune.present.streams import printable

_LABEL_WIDTH = 10

Row = tuple[str, RenderableType]


def render(result: Result) -> RenderableType:
    gains = result.recommendation
    answer = _refusal(result) if gains is None else _advice(result, gains)
    parts: list[RenderableType] = [_title(result), _labelled(answer)]
    if facts := list(_evidence(result)):
        parts += [Text(), _labelled(facts)]
    if result.candidates:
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
    yield "Use", _text(advice.gains_to_use(gains, result.log), "bold green")
    yield "Form", _text(advice.form(gains))
    yield "Direction", _lines(advice.direction(gains))
    yield "Margins", _text(advice.margins(gains))
    yield "Limit", _text(advice.binding_limit(gains, result.limits))


def _refusal(result: Result) -> Iterable[Row]:
    yield "Why", _lines(reason.message for reason in result.reasons)


def _evidence(result: Result) -> Iterable[Row]:
    if result.model is not None:
        trusted = result.recommendation is not None or result.log is None
        parameters = Table.grid(padding=(0, 2))
        for row in evidence.parameters(result.model, result.intervals, result.log):
            parameters.add_row(*map(_text, row))
        summary = _text(evidence.model_summary(result.model, result.unexplained))
        yield "Model" if trusted else "Best fit", Group(summary, parameters)
    if result.log is not None:
        yield "Columns", _text(evidence.columns(result.log))
        yield "Time", _text(evidence.timing(result.log, result.windows))
    if result.limits is not None and result.recommendation is not None:
        yield "Scan", _text(evidence.scan(result.limits))


def _labelled(rows: Iterable[Row]) -> Table:
    grid = Table.grid()
    grid.add_column(width=_LABEL_WIDTH + 1, style="bold")
    grid.add_column(overflow="fold")
    for label, content in rows:
        grid.add_row(Text(label), content)
    return grid


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style, overflow="fold")


def _lines(lines: Iterable[str]) -> Group:
    return Group(*map(_text, lines))
