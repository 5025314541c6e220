"""The costly steps, one for each loop, which a caller may spread over its cores."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import Any, TypeVar

import numpy as np

from autotune.analysis import analyze_log
from autotune.core import AutotuneError, Code, Finding, Illness, Log, Result, SiteLoop, Status
from autotune.diagnose import bad_throughout

Task = Callable[[], object]
"""It can be pickled, and raises nothing."""

Runner = Callable[[Sequence[Task]], Iterable[object]]
"""Gives each task's value in order, or a `Finding` for one whose process died."""

_Value = TypeVar("_Value")
_LARGEST_BATCH, _MOST_BATCH_ROWS = 40, 400_000


@dataclass(frozen=True)
class Member:
    """A loop, and what has been found of it so far."""

    loop: SiteLoop
    result: Result

    @property
    def name(self) -> str:
        return self.loop.name


def is_worth_entering(result: Result) -> bool:
    good_enough = result.comparison and result.comparison.code is Code.ALREADY_GOOD
    return bool(result.recommendation and not good_enough)


def warned(result: Result, warning: Finding) -> Result:
    return replace(result, warnings=(*result.warnings, warning))


def in_turn(tasks: Sequence[Task]) -> Iterable[object]:
    return (task() for task in tasks)


@dataclass(frozen=True)
class Batch:
    """A task of many steps, each as quick to do again as its value would be to look up."""

    step: Callable[..., object]
    arguments: Sequence[tuple[object, ...]]

    def __call__(self) -> object:
        return _attempt(lambda: list(starmap(self.step, self.arguments)))


def in_batches(
    run: Runner, step: Callable[..., _Value], arguments: Sequence[tuple[object, ...]], rows: int
) -> Iterator[_Value]:
    """`step` of each set of arguments, where one alone is too quick to be worth a task.

    `rows` are those of the longest log, as a task holds a copy of each. A batch whose task fails is
    done here, since a loop that no screen saw might hide a link.
    """
    size = min(_MOST_BATCH_ROWS // rows + 1, _LARGEST_BATCH)
    batches = [Batch(step, arguments[at : at + size]) for at in range(0, len(arguments), size)]
    outcomes = run(batches) if len(batches) > 1 else [None] * len(batches)
    for batch, outcome in zip(batches, outcomes, strict=True):
        yield from outcome if isinstance(outcome, list) else starmap(step, batch.arguments)


def guarded(step: Callable[[], object]) -> Task:
    return partial(_attempt, step)


def _attempt(step: Callable[[], object]) -> object:
    """One bad loop stops no other, so a fault is a value."""
    try:
        return step()
    except AutotuneError as error:
        return Finding(Code.BAD_OPTION, error.wording)
    except Exception as error:
        return Finding(Code.INTERNAL_ERROR, f"A fault in autotune: {error!r}. Please report it.")


def alone(loop: SiteLoop) -> object:
    if loop.log is None:
        return loop.failure or Finding(Code.NO_DATA, f"{loop.name} has no samples.")
    outcome = _attempt(partial(analyze_log, loop.log, loop.fit, loop.tune))
    return _without_copies(outcome, loop.log) if isinstance(outcome, Result) else outcome


def _without_copies(result: Result, log: Log) -> Result:
    """Its history's signals are mostly the log's. Held twice, they double a site's memory."""
    if result.history is None:
        return result
    cleaned = result.history.log
    same: dict[str, Any] = {
        name: own
        for name, own in vars(log).items()
        if isinstance(own, np.ndarray)
        and isinstance(copy := getattr(cleaned, name), np.ndarray)
        and np.array_equal(own, copy, equal_nan=True)
    }
    return replace(result, history=replace(result.history, log=replace(cleaned, **same)))


def as_result(loop: SiteLoop, outcome: object) -> Result:
    if isinstance(outcome, Result):
        return outcome
    assert isinstance(outcome, Finding)
    return Result(
        source=loop.name,
        status=Status.ERROR,
        reasons=(outcome,),
        controller=loop.tune.controller,
        illnesses=_illnesses_without_a_log(outcome),
    )


def _illnesses_without_a_log(failure: Finding) -> tuple[Illness, ...]:
    """A PV with no good sample is the instrument's fault, and not the export's."""
    return (bad_throughout(failure.wording),) if failure.code is Code.BAD_QUALITY else ()
