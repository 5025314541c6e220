"""The steps from a log to a model."""

from dataclasses import dataclass

import numpy as np

from autotune.core.errors import Inconclusive
from autotune.core.findings import Code, Finding
from autotune.core.log import Log, Mode
from autotune.core.models import Model
from autotune.core.options import FitOptions
from autotune.core.result import Window
from autotune.identify.cleaning import noise_level, without_spikes
from autotune.identify.estimation import estimate, unexplained
from autotune.identify.moves import move_gains
from autotune.identify.plausible import plausible_models
from autotune.identify.profiles import extremes, intervals
from autotune.identify.record import Stretch, make_record
from autotune.identify.shapes import Shape
from autotune.identify.stretches import manual_stretches
from autotune.identify.verdict import cautions, require_precision, require_response


@dataclass(frozen=True, kw_only=True)
class Identified:
    model: Model
    intervals: dict[str, tuple[float, float]]
    plausible: tuple[Model, ...]
    """Other models that the log cannot rule out."""
    windows: tuple[Window, ...]
    pv_noise: float
    unexplained: float
    warnings: tuple[Finding, ...]


def identify(log: Log, options: FitOptions) -> Identified:
    """Raises `Inconclusive` where the log supports no model."""
    log, spikes = without_spikes(log)
    stretches = manual_stretches(log)
    _require_manual(log, options)
    found = estimate(log, stretches)
    contest = found.contest
    chosen = contest.best(None if options.model == "auto" else options.model)
    moves = move_gains(found.likeliest.best(contest.best().shape.kind))
    require_response(found, chosen, moves)

    ends = extremes(chosen, contest.highest_cost(chosen), chosen.model.parameters)
    plausible = plausible_models(found, chosen, ends, moves)
    require_precision(chosen.model, plausible, log.dt)

    warnings = list(cautions(found, chosen, moves))
    if spikes:
        warnings.append(Finding(Code.SPIKES, f"Spikes in the PV were left out: {spikes}."))
    return Identified(
        model=chosen.model,
        intervals=intervals(chosen.model, ends),
        plausible=tuple(plausible),
        windows=tuple(
            Window(start=float(log.time[s.first]), end=float(log.time[s.stop - 1]))
            for s in stretches
        ),
        pv_noise=_pv_noise(log, stretches, chosen.model),
        unexplained=unexplained(chosen),
        warnings=tuple(warnings),
    )


def _require_manual(log: Log, options: FitOptions) -> None:
    if options.loop == "open":
        return
    moving = np.abs(np.diff(log.op)) > 0
    automatic = (
        log.mode is not None and np.isin(log.mode[1:][moving], (Mode.AUTO, Mode.CASCADE)).any()
    )
    if options.loop == "closed" or automatic or (moving.sum() > 30 and moving.mean() > 0.6):
        raise Inconclusive(
            Code.CLOSED_LOOP,
            "A controller seems to be moving the OP, and a fit would find the controller, not the "
            "plant. Step the OP in manual; if this log is such a test, give --loop open.",
        )


def _pv_noise(log: Log, stretches: list[Stretch], model: Model) -> float:
    """Measured at the log's own rate, where the controller meets it."""
    record = make_record(log, stretches, 1)
    response = record.respond(Shape.from_model(model, record.step)) * record.op_scale
    pv = record.pv * record.pv_scale
    return noise_level(pv, pv - response * model.gain * (record.step if model.integrating else 1))
