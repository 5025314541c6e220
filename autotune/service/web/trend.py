"""A loop's model and gains over time, for its chart."""

from collections.abc import Sequence
from typing import Any

from autotune.service.records import Evaluation, stamp


def trend(runs: Sequence[Evaluation]) -> dict[str, Any] | None:
    """Only since the name has meant today's loop. None where there has never been a model."""
    runs = [run for run in runs if run.subject.is_same_loop(runs[-1].subject)]
    fresh = [run for run in runs if run.analysed == run.evaluated]
    models = [
        _point(run, run.record["model"], ("kind", "gain", "delay", "tau", "intervals"))
        for run in fresh
        if run.record["recommendation"]
    ]
    if not models:
        return None
    terms = ("kp", "ti", "td")
    return {
        "units": next(r.record["data"]["units"] for r in fresh[::-1] if r.record["recommendation"]),
        "models": models,
        "standing": [_point(run, vars(run.gains) if run.gains else {}, terms) for run in runs],
        "current": [_point(r, r.record["current"], terms) for r in fresh if r.record["current"]],
    }


def _point(run: Evaluation, values: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {"time": stamp(run.evaluated)} | {name: values.get(name) for name in names}
