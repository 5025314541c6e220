"""One run of one loop, as a worker does it: fetch, analyze, and judge what stands."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, tzinfo
from typing import Any

from autotune.analysis import analyze_log
from autotune.core import PID, AutotuneError, Code, Finding, Result, Status, TuneOptions, as_key
from autotune.present import describe_fault, to_record
from autotune.rules import validate
from autotune.segment import Segmentation, segment_log
from autotune.service import alerts
from autotune.service.config import LoopConfig
from autotune.service.evidence import with_reports
from autotune.service.fingerprints import (
    combined,
    fitting_digest,
    settings_digest,
    subject_of,
    tuning_digest,
)
from autotune.service.masking import Masker
from autotune.service.quiet import progress_after, quiet_news
from autotune.service.records import Dials, Evaluation, Gains, Parcel, Progress, Report, Standing
from autotune.service.snapshots import Snapshot, pack
from autotune.service.sources import History, SourceError, read_history
from autotune.service.spans import options_of, spans_to_use
from autotune.service.standing import Origin, decide, outlook
from autotune.service.work import Retuning, alike, followed, harmful_gains, health_points, setback
from autotune.tuning import in_service, withheld
from autotune.version import __version__
from autotune.workers import announce

__all__ = ["Evaluation", "Job", "evaluate_loop", "failed"]


@dataclass(frozen=True, kw_only=True)
class Job:
    loop: LoopConfig
    now: datetime
    secrets: tuple[str, ...] = field(default=(), repr=False)
    previous: Evaluation | None = None
    """The loop's latest run, with what stands."""
    served: bool = False
    """The fleet page is on."""
    among_others: bool = False
    retunings: tuple[Retuning, ...] = ()
    """Oldest first, with those that have been recorded since the last run."""
    zone: tzinfo | None = None
    """That of a log whose times name none. None for the machine's."""


def evaluate_loop(job: Job) -> Evaluation:
    """Never raises: a fault gives an evaluation with the status `error`."""
    loop, run = job.loop, _carried_over(job)
    said: tuple[Finding, ...] = ()
    try:
        settings = settings_digest(loop, run.subject, job.served)
        news = job.previous and quiet_news(loop, settings, job.previous, job.now)
        if news and news.history.tags and _awaits_a_verdict(job):
            news = None
        history = (
            news.history if news else read_history(loop.source, loop.tags, loop.lookback, job.now)
        )
        announce()  # The historian is free for another loop.
        freshness = alerts.freshness_after(run.freshness, history, loop.lookback, job.now)
        run, said = replace(run, freshness=freshness), history.warnings
        if news and job.previous:
            run = _after_quiet(run, job.previous, news.progress)
        else:
            run = replace(run, spans=spans_to_use(loop, history.spans, run.spans))
            result, segmentation, parcel = _analyzed(job, run, history)
            run = after_result(job, replace(run, parcel=parcel), result)
            progress = progress_after(loop, settings, history, result, segmentation, run)
            name, packed = pack(Snapshot(result, run.settings), Masker(job.secrets).text)
            parcel = replace(parcel, snapshot=packed)
            run = replace(run, progress=progress, snapshot=name, parcel=parcel)
    except Exception as error:
        failure = _failure(job, _as_finding(error), said)
        refused = isinstance(error, SourceError) and error.refused
        run = replace(run, record=_in_brief(failure), parcel=Parcel(refused=refused))
        # A changed config needs only the standing model, and must not wait for the historian.
        with suppress(Exception):
            run = after_result(job, run, failure)
    return _finished(run, job)


def failed(job: Job, finding: Finding) -> Evaluation:
    """For a run that gave no answer at all. Everything stays as it was."""
    return _finished(replace(_carried_over(job), record=_in_brief(_failure(job, finding))), job)


def _finished(run: Evaluation, job: Job) -> Evaluation:
    stale = alerts.check_freshness(run.freshness, job.loop.stale_after, job.now)
    run = replace(run, alerts=alerts.after_checks(run.alerts, stale, job.now))
    # What is carried over has been masked, of all but a secret that is new in the config.
    is_masked = not job.secrets and job.previous and run.record is job.previous.record
    return run if is_masked else Masker(job.secrets).run(run)


def _awaits_a_verdict(job: Job) -> bool:
    """New gains may well make the loop quiet, and that is just what has to be measured."""
    last = job.retunings[-1] if job.retunings else None
    return bool(last and last.verdict is None and job.now - last.at < job.loop.lookback)


def _analyzed(job: Job, run: Evaluation, history: History) -> tuple[Result, Segmentation, Parcel]:
    log, options = history.log(), options_of(job.loop, run.spans)
    fit, tune = options.fit, options.tune
    validate(tune)
    if (entered := _entered(job.retunings)) and _outdates(job.retunings, tune):
        tune = replace(
            tune, current=(entered.kp, entered.ti or 0, entered.td), current_form="ideal"
        )
    segmentation = segment_log(log, fit.loop, tune.op_range)
    result = analyze_log(log, fit, tune, segmentation=segmentation)
    if options.lack and result.recommendation:
        result = withheld(result, options.lack)
    said = (*history.warnings, *options.warnings)
    if found := result.identification:
        found = replace(found, warnings=tuple(dict.fromkeys((*said, *found.warnings))))
    warnings = tuple(dict.fromkeys((*said, *result.warnings)))
    result = replace(result, source=job.loop.name, warnings=warnings, identification=found)
    retunings = job.retunings
    if start := log.start:
        start = datetime.fromisoformat(start.isoformat())
        start = start.replace(tzinfo=start.tzinfo or job.zone).astimezone(job.now.tzinfo)
        goal = result.goal
        if run.standing and goal.is_averaging and not goal.band:
            goal = replace(goal, band=run.standing.goal.band)  # This log may have given no model.
        retunings = followed(retunings, result.retunes, segmentation, start, tune.op_range, goal)
    health = health_points(log, segmentation, tune.pv_range, job.now, test=fit.loop == "open")
    return result, segmentation, Parcel(health=health, retunings=retunings or None)


def _entered(retunings: tuple[Retuning, ...]) -> PID | None:
    return next((each.after for each in reversed(retunings) if not each.not_in_log), None)


def _outdates(retunings: tuple[Retuning, ...], options: TuneOptions) -> bool:
    """Whether the config's `current` gives gains that have since been replaced."""
    given = in_service.given_gains(options, None)
    return bool(given and any(each.before and alike(each.before, given) for each in retunings))


def _after_quiet(run: Evaluation, before: Evaluation, progress: Progress) -> Evaluation:
    checks = alerts.check_plant(run.alerts, None, run.evaluated)
    return replace(
        run,
        record=before.record,
        progress=progress,
        alerts=alerts.after_checks(run.alerts, checks, run.evaluated),
        reports={},
    )


def origin_of(loop: LoopConfig, run: Evaluation, now: datetime) -> Origin:
    options, tuning = options_of(loop, run.spans).tune, tuning_digest(loop)
    return Origin(
        now=now,
        subject=run.subject,
        options=options,
        fitting=fitting_digest(loop),
        # The numbers to type follow the spans.
        tuning=combined(tuning, run.spans) if run.spans and options.scaled_form else tuning,
    )


def after_result(job: Job, run: Evaluation, result: Result) -> Evaluation:
    now, origin = job.now, origin_of(job.loop, run, job.now)
    decision = decide(run.standing, result, origin)
    run = _with_standing(replace(run, change=decision.change), decision.standing)
    if notation := result.notation:
        dials = Dials(form=notation.form.name, pv_span=notation.pv_span, op_span=notation.op_span)
        run = replace(run, dials=dials)
    elif result.log:
        run = replace(run, dials=None)

    raised, retunings = run.alerts, run.parcel.retunings or job.retunings
    checks = {**alerts.check_plant(raised, decision.plant_news, now)}
    if decision.plant_news and not decision.same_event:
        raised = tuple(alert for alert in raised if alert.code is not Code.PLANT_CHANGED)
    checks |= alerts.check_diagnosis(result)
    checks |= alerts.check_setback(bad := setback(retunings), run.dials)
    if decision.change:
        run = replace(run, outlook=None, among_others=job.among_others)
    today = (result.current and result.current.pid) or (result.log and _entered(retunings))
    if run.gains and run.standing and today:
        # The standing model is steadier than each run's own, and is there when a run has none.
        checks |= alerts.check_gains(raised, today, run.standing.plant, run.standing.limits)
        run = replace(run, outlook=outlook(run.standing, today, result.history, run.outlook))
    run = with_reports(run, result, origin.options, Masker(job.secrets).text, served=job.served)
    return replace(
        run,
        record=_in_brief(result),
        settings=combined(origin.fitting, origin.tuning),
        harmful=harmful_gains(retunings),
        way_back=bad.before if bad else None,
        confirmed=now if result.recommendation else run.confirmed,
        alerts=alerts.after_checks(raised, checks, now),
    )


def _carried_over(job: Job) -> Evaluation:
    before, subject = job.previous, subject_of(job.loop, job.secrets)
    run = Evaluation(loop=job.loop.name, evaluated=job.now, version="", subject=subject, record={})
    if before and before.subject.is_same_loop(subject):
        run = replace(before, evaluated=job.now, subject=subject, change=None, progress=None)
    elif before:
        # Its gains return if this was a slip, and then need their ruling as before.
        run = replace(run, among_others=before.among_others)
    run = replace(run, version=__version__, reports={Report.LATEST: None}, parcel=Parcel())
    return _with_standing(run, before.standing if before else None)


def _with_standing(run: Evaluation, standing: Standing | None) -> Evaluation:
    if standing is None or not standing.subject.is_same_loop(run.subject):
        return replace(run, standing=standing, gains=None, confirmed=None)
    # A new name is noted at once, so that a later move to another host is no other loop.
    standing = replace(standing, subject=run.subject)
    terms = asdict(standing.gains)
    return replace(run, standing=standing, gains=Gains(**terms, since=standing.since))


def _as_finding(error: Exception) -> Finding:
    if isinstance(finding := getattr(error, "finding", None), Finding):
        return finding
    if isinstance(error, AutotuneError):
        return Finding(Code.BAD_OPTION, error.wording)
    return Finding(Code.INTERNAL_ERROR, describe_fault(error))


def _failure(job: Job, finding: Finding, warnings: tuple[Finding, ...] = ()) -> Result:
    controller = job.loop.options.get("controller", TuneOptions.controller)
    return Result(
        source=job.loop.name,
        status=Status.ERROR,
        reasons=(finding,),
        warnings=warnings,
        controller=controller,
    )


def _in_brief(result: Result) -> dict[str, Any]:
    """These two lists are most of a record's size, and there is a record for every run."""
    record = to_record(result, as_key)
    del record["candidates"], record["data"]["left_out"]
    return record
