"""One check of the site, as a worker does it: the steps of `autotune site`, on the latest runs."""

import logging
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial

from autotune.core import Code, Finding, Result, SiteLoop, SiteResult, Status
from autotune.plantwide import Runner, as_result, together
from autotune.service.config import Config, LoopConfig
from autotune.service.evaluation import origin_of
from autotune.service.evidence import packed_report
from autotune.service.fingerprints import combined, subjects_of, tuning_digest
from autotune.service.links import Links, Review
from autotune.service.masking import Masker
from autotune.service.overview import runs_of
from autotune.service.records import Evaluation, Standing
from autotune.service.review.items import ailments, work_items
from autotune.service.review.reuse import Reusing
from autotune.service.review.ruling import Case, order_of_entry, rule
from autotune.service.rulings import all_in_force
from autotune.service.snapshots import Snapshot, Snapshots
from autotune.service.spans import options_of
from autotune.service.standing import stand
from autotune.service.store import Mirror, Store
from autotune.workers import SiteRunner

_PRELOAD = ("autotune.plantwide",)
_NOT_RUN = Finding(Code.NO_DATA, "It has not been analysed yet.")


@dataclass(frozen=True, kw_only=True)
class ReviewJob:
    config: Config = field(repr=False)
    now: datetime


def review_site(job: ReviewJob) -> Review:
    with _runner(job.config) as runner:
        return review_with(job, runner)


def _runner(config: Config) -> AbstractContextManager[Runner]:
    if config.cluster is None:
        return SiteRunner(config.workers, preload=_PRELOAD)
    from autotune.workers import ClusterRunner

    return ClusterRunner(config.cluster, preload=_PRELOAD)


def review_with(job: ReviewJob, runner: Runner) -> Review:
    config, masker = job.config, Masker(job.config.secrets)
    loops = {loop.name: loop for loop in config.loops}
    with Store(config.store, secrets=config.secrets) as store:
        (stored := Mirror(store)).refresh()
    runs, before, earlier = runs_of(stored.runs, subjects_of(config)), stored.rulings, stored.links
    files = Snapshots(config.output)
    snapshots = files.load(name for name, run in runs.items() if run.snapshot)
    members = {n: _member(loop, runs.get(n), snapshots.get(n), loops) for n, loop in loops.items()}
    alone = {n: _alone(members[n], runs.get(n), snapshots.get(n)) for n in loops}
    reusing = Reusing(runner, files.folder, _plugins_digest(config), masker.text)
    site = together(SiteResult(members=members, loops=alone), reusing)
    reusing.forget_unused()

    def joint(name: str) -> Standing:
        return masker.standing(stand(site.loops[name], origin_of(loops[name], runs[name], job.now)))

    cases = {
        name: Case(
            run=run,
            alone=alone[name],
            before=before.get(name),
            is_unseen=bool(run.snapshot and name not in snapshots),
        )
        for name, run in runs.items()
    }
    rulings = rule(site, cases, joint, runner)
    new = {name: ruling for name, ruling in rulings.items() if ruling != before.get(name)}
    shown = all_in_force(runs, rulings)
    linked = tuple((name, ruling.group[0]) for name, ruling in rulings.items() if ruling.group)
    site = replace(site, order=order_of_entry(shown, rulings), linked=linked)
    kept = {name for name, ruling in rulings.items() if ruling.group and name not in new}
    found = {frozenset(pair.loops) for pair in site.interactions}
    adopted = [n for n, ruling in new.items() if ruling.joint and ruling.joint.since == job.now]
    return Review(
        links=Links(
            checked=job.now,
            cascades=site.cascades,
            interactions=(
                *site.interactions,
                *(
                    pair
                    for pair in earlier.interactions
                    if kept.issuperset(pair.loops) and frozenset(pair.loops) not in found
                ),
            ),
            oscillations=site.oscillations,
            order=site.order,
        ),
        items=tuple(
            replace(item, message=masker.text(item.message))
            for item in work_items(site, shown, loops, job.now)
        ),
        rulings=new,
        reports=_reports({name: site.loops[name] for name in adopted}, job, runner),
        judged={name: run.subject for name, run in shown.items()},
        ailing=ailments(site, shown),
    )


def _member(
    loop: LoopConfig,
    run: Evaluation | None,
    snapshot: Snapshot | None,
    known: Mapping[str, LoopConfig],
) -> SiteLoop:
    log = snapshot.result.log if snapshot else None
    options, clock, origin = options_of(loop, run.spans if run else {}), "", 0.0
    if log and log.start:
        clock = "utc" if log.start.tzinfo else "local"
        origin = log.start.replace(tzinfo=log.start.tzinfo or UTC).timestamp()
    elif log:
        # Logs with no dates lie side by side only if they may be from one file.
        clock = loop.name if getattr(loop.source, "is_by_loop", True) else loop.source_name
    return SiteLoop(
        name=loop.name,
        log=log,
        clock=clock,
        origin=origin,
        fit=options.fit,
        tune=options.tune,
        master=loop.master if loop.master in known else None,
        area=loop.area,
        description=loop.description,
        priority=loop.priority,
    )


def _alone(member: SiteLoop, run: Evaluation | None, snapshot: Snapshot | None) -> Result:
    if run and snapshot and snapshot.settings == run.settings:
        return snapshot.result
    failure = _NOT_RUN
    if run and run.status == Status.ERROR:
        reason = run.record["reasons"][0]
        failure = Finding(Code(reason["code"]), reason["message"])
    # A result under another config still shows the loop's health, but not its gains.
    result = as_result(member, failure)
    return replace(result, illnesses=snapshot.result.illnesses) if snapshot else result


def _plugins_digest(config: Config) -> str:
    """A plugin's rule may be edited while its name, and so every task, stays the same."""
    by_folders = {tuple(loop.options.get("plugins", ())): loop for loop in config.loops}
    bare = (replace(loop, options={"plugins": folders}) for folders, loop in by_folders.items())
    return combined(sorted(map(tuning_digest, bare)))


def _reports(results: Mapping[str, Result], job: ReviewJob, runner: Runner) -> dict[str, bytes]:
    tasks = [partial(_report, each, job.now, job.config.secrets) for each in results.values()]
    pages = zip(results, runner(tasks), strict=True)
    return {name: page if isinstance(page, bytes) else b"" for name, page in pages}


def _report(result: Result, now: datetime, secrets: tuple[str, ...]) -> bytes:
    try:
        return packed_report(result, now, Masker(secrets).text)
    except Exception:  # The gains are sound without their picture.
        logging.getLogger(__name__).exception("The report of %s cannot be made.", result.source)
        return b""
