"""The pipeline that the command line and the library share."""

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from autotune import in_service
from autotune.core.errors import Inconclusive, UsageError
from autotune.core.limits import Limits
from autotune.core.models import Model
from autotune.core.options import FitOptions, ReadOptions, TuneOptions, split_options
from autotune.core.pid import PID
from autotune.core.result import Result, Status, in_automatic
from autotune.diagnose import diagnose
from autotune.identify import identify, survey
from autotune.limiting import limits_from_log, with_scan
from autotune.reading import read_log
from autotune.recommend import recommend, too_timid
from autotune.rules import validate

if TYPE_CHECKING:
    from pandas import DataFrame


def analyze(source: "str | PathLike[str] | DataFrame", **flags: Any) -> Result:
    """Fits a model to a log and recommends gains. The keywords are the command line's flags.

    Raises `AutotuneError` for a log that cannot be read, or a flag that makes no sense. A log
    that supports no gains gives the status `inconclusive`, with the reasons.
    """
    reading, fitting, tuning = split_options(flags, ReadOptions, FitOptions, TuneOptions)
    fit_options, options = FitOptions(**fitting), TuneOptions(**tuning)
    validate(options)
    log = read_log(source, ReadOptions(**reading))
    surveyed = survey(log, fit_options.loop)
    checkup = diagnose(surveyed, options.op_range)
    gains = in_service.given_gains(options) or checkup.gains
    result = Result(
        source=log.source,
        status=Status.INCONCLUSIVE,
        log=log,
        warnings=(*log.warnings, *surveyed.warnings, *checkup.warnings),
        left_out=surveyed.left_out(),
        controller=options.controller,
        current=in_service.unjudged(gains),
        diagnosis=checkup.diagnosis,
    )
    if checkup.veto:
        return replace(result, reasons=(checkup.veto,))
    try:
        found = identify(surveyed, fit_options.model)
    except Inconclusive as declined:
        diagnosis = checkup.diagnosis.after(declined.finding)
        return replace(result, reasons=(declined.finding,), diagnosis=diagnosis)
    limits, assumed = limits_from_log(log, found, options)
    result = replace(
        result,
        warnings=(*result.warnings, *found.warnings, *assumed),
        windows=found.windows,
        left_out=found.left_out,
        intervals=found.intervals,
        unexplained=found.unexplained,
    )
    return _with_gains(result, found.model, limits, options, gains, calm=checkup.calm)


def tune(model: Model, **flags: Any) -> Result:
    """Recommends gains for a known model. The keywords are the command line's tuning flags."""
    if not isinstance(model, Model):
        raise UsageError(f"The model is {model!r}. Give an IPTD, FOPDT, SOPDT or IFOPDT.")
    options = TuneOptions(**split_options(flags, TuneOptions)[0])
    result = Result(status=Status.INCONCLUSIVE, controller=options.controller)
    limits = Limits(ms=options.ms, scan=options.scan or 0.0)
    return _with_gains(result, model, limits, options, in_service.given_gains(options), calm=False)


def _with_gains(
    result: Result,
    model: Model,
    limits: Limits,
    options: TuneOptions,
    gains: PID | None,
    *,
    calm: bool,
) -> Result:
    plant, limits = with_scan(model, limits.scan), in_service.limited_by(gains, limits)
    current = in_service.judged(gains, plant, limits) if gains else None
    result = replace(result, model=model, limits=limits, current=current)
    if calm and current and (contradiction := in_service.contradiction(current)):
        return replace(result, reasons=(contradiction,))
    choice = recommend(plant, limits, options)
    best = choice.recommendation
    # A test that was made on purpose is all that the user has, but history brings further moves.
    if (
        best
        and in_automatic(result.windows)
        and (timid := too_timid(plant, limits, best, options.controller))
    ):
        return replace(result, reasons=(timid,))
    return replace(
        result,
        status=Status.INCONCLUSIVE if best is None else Status.OK,
        reasons=choice.reasons,
        warnings=(*result.warnings, *choice.warnings),
        candidates=choice.candidates,
        recommendation=best,
        comparison=in_service.compare(current, best, limits) if current and best else None,
    )
