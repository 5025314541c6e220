"""`analyze`, `analyze_site` and `tune`, whose keywords are the command line's flags."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

from autotune import core, tuning
from autotune.analysis import analyze_log
from autotune.core import (
    OF_ONE_LOOP,
    FitOptions,
    Identification,
    Model,
    ReadOptions,
    TuneOptions,
    UsageError,
    split_options,
)
from autotune.present import Result, SiteResult, checked
from autotune.reading import RolesNeeded, as_arguments, read_log
from autotune.rules import validate

if TYPE_CHECKING:
    from pandas import DataFrame

    from autotune.reading import Site
    from autotune.workers import Progress

_Subject = TypeVar("_Subject")
_Answer = TypeVar("_Answer")
_Keywords = ParamSpec("_Keywords")


@dataclass(frozen=True, kw_only=True)
class _Tune(TuneOptions):
    report: str | PathLike[str] | None = None


@dataclass(frozen=True, kw_only=True)
class _Analyze(_Tune, FitOptions, ReadOptions):
    pass


@dataclass(frozen=True, kw_only=True)
class _Site(_Analyze):
    loops: "str | PathLike[str] | DataFrame | None" = None
    jobs: int = 1


def _keywords_of(
    options: Callable[_Keywords, object], without: Sequence[str] = ()
) -> Callable[
    [Callable[Concatenate[_Subject, ...], _Answer]],
    Callable[Concatenate[_Subject, _Keywords], _Answer],
]:
    """Shows these options as a function's keywords, to type checkers, editors and `help`."""

    def declare(function: Any) -> Any:
        own = signature(function)
        subject, keywords = next(iter(own.parameters.values())), signature(options).parameters
        shown = [keyword for keyword in keywords.values() if keyword.name not in without]
        function.__signature__ = own.replace(parameters=[subject, *shown])
        return function

    return declare


@_keywords_of(_Analyze)
def analyze(source: "str | PathLike[str] | DataFrame", **flags: Any) -> Result:
    """Fits a model to a log and recommends gains. The keywords are the command line's flags.

    Raises `AutotuneError` for a log that cannot be read, or a flag that makes no sense. A log
    that supports no gains gives the status `inconclusive`, with the reasons.
    """
    report = flags.pop("report", None)
    reading, fitting, gains = split_options(flags, ReadOptions, FitOptions, TuneOptions)
    fit_options, tune_options = FitOptions(**fitting), TuneOptions(**gains)
    validate(tune_options)
    try:
        log = read_log(source, ReadOptions(**reading))
    except RolesNeeded as error:
        raise RolesNeeded.of(error, error.suggestion, as_arguments) from None
    return _reported(analyze_log(log, fit_options, tune_options), report)


@_keywords_of(_Site, without=OF_ONE_LOOP)
def analyze_site(
    sources: "str | PathLike[str] | DataFrame | Sequence[str | PathLike[str] | DataFrame]",
    **flags: Any,
) -> SiteResult:
    """Finds a plant's loops, ranks those that need work, and gives gains that hold together.

    `sources` is a file, a folder or a DataFrame, or a list of them. The keywords are the flags of
    `autotune site`, and `loops` may be a DataFrame. With `jobs` above 1 a large site is shared
    among processes, which know only the rules that are built in or in plugins.

    Raises `AutotuneError` where no loop is found, or for a flag that makes no sense. A loop that
    cannot be read or analysed has the status `error`, and stops no other.
    """
    report, loops, jobs = flags.pop("report", None), flags.pop("loops", None), flags.pop("jobs", 1)
    path = None if report is None else checked(report)
    every = sources if isinstance(sources, list | tuple | Iterator) else [sources]
    result = run_site(list(every), flags, loops, jobs, path)
    if path:
        result.write_report(path)
    return result


def run_site(
    sources: Sequence[object],
    flags: Mapping[str, Any],
    loops: object,
    jobs: int,
    report: Path | None,
    progress: "Progress" = lambda *_: None,
) -> SiteResult:
    """What the command and `analyze_site` share. It leaves the report to them."""
    from autotune.reading import read_site

    if not isinstance(jobs, int) or jobs < 1:
        raise UsageError(f"⟦jobs⟧ is {jobs!r}. Give 1 or more.")
    site = read_site(sources, flags, loops, report=report, validate=validate)
    return analyze_read_site(site, jobs, progress)


def analyze_read_site(site: "Site", jobs: int, progress: "Progress") -> SiteResult:
    from autotune.plantwide import analyze_loops
    from autotune.workers import SiteRunner

    with SiteRunner(jobs, preload=["autotune.plantwide"], progress=progress) as runner:
        found = analyze_loops(site.loops, runner)
    found = replace(found, warnings=(*site.warnings, *found.warnings), unused_tags=site.unused_tags)
    return SiteResult(**vars(found))


@_keywords_of(_Tune)
def tune(model: Model | Identification, **flags: Any) -> Result:
    """Recommends gains for a known model, or for a result's `identification`.

    The keywords are the command line's tuning flags. An identification brings its uncertainty,
    noise and gains in service, so it gets the gains that `analyze` would give. With another
    `scan` than the fit had, its dead time is corrected, and the gains are close to those.
    """
    if not isinstance(model, Model | Identification):
        raise UsageError(
            f"The model is {model!r}. Give an IPTD, FOPDT, SOPDT or IFOPDT, or the identification "
            "of a result that has a model."
        )
    report = flags.pop("report", None)
    return _reported(
        tuning.tune(model, TuneOptions(**split_options(flags, TuneOptions)[0])), report
    )


def _reported(found: core.Result, report: str | PathLike[str] | None) -> Result:
    result = Result(**vars(found))
    if report is not None:
        result.write_report(report)
    return result
