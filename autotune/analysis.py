"""The pipeline that the command line and the library share."""

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from autotune.core.errors import Inconclusive, UsageError
from autotune.core.limits import Limits
from autotune.core.models import Model
from autotune.core.options import FitOptions, ReadOptions, TuneOptions, split_options
from autotune.core.result import Result, Status
from autotune.identify import identify
from autotune.limiting import limits_from_log, with_scan
from autotune.reading import read_log
from autotune.recommend import recommend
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
    result = Result(
        source=log.source,
        status=Status.INCONCLUSIVE,
        log=log,
        warnings=log.warnings,
        controller=options.controller,
    )
    try:
        found = identify(log, fit_options)
    except Inconclusive as declined:
        return replace(result, reasons=(declined.finding,))
    limits, assumed = limits_from_log(log, found, options)
    result = replace(
        result,
        warnings=(*result.warnings, *found.warnings, *assumed),
        windows=found.windows,
        intervals=found.intervals,
        unexplained=found.unexplained,
    )
    return _with_gains(result, found.model, limits, options)


def tune(model: Model, **flags: Any) -> Result:
    """Recommends gains for a known model. The keywords are the command line's tuning flags."""
    if not isinstance(model, Model):
        raise UsageError(f"The model is {model!r}. Give an IPTD, FOPDT, SOPDT or IFOPDT.")
    options = TuneOptions(**split_options(flags, TuneOptions)[0])
    result = Result(status=Status.INCONCLUSIVE, controller=options.controller)
    return _with_gains(result, model, Limits(ms=options.ms, scan=options.scan or 0.0), options)


def _with_gains(result: Result, model: Model, limits: Limits, options: TuneOptions) -> Result:
    choice = recommend(with_scan(model, limits.scan), limits, options)
    return replace(
        result,
        status=Status.INCONCLUSIVE if choice.recommendation is None else Status.OK,
        reasons=choice.reasons,
        warnings=(*result.warnings, *choice.warnings),
        model=model,
        limits=limits,
        candidates=choice.candidates,
        recommendation=choice.recommendation,
    )
