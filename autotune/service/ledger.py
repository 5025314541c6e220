"""The one writer of the runs, the rulings and the outputs."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Self

from autotune.present import printable
from autotune.service.config import Config, LoopConfig
from autotune.service.evaluation import Job
from autotune.service.fingerprints import subject_of
from autotune.service.links import Review
from autotune.service.outputs import Outputs
from autotune.service.overview import Overview, OverviewReader
from autotune.service.records import Alert, Evaluation
from autotune.service.rulings import in_force
from autotune.service.snapshots import Snapshots
from autotune.service.store import SiteBook, StorageError, Store
from autotune.service.wording import WHY_CHANGED, gains_in_brief

__all__ = ["Ledger", "Outcome", "StorageError"]

_SNAPSHOTS_KEPT = timedelta(days=1)
"""After a loop has left the config, or its source's listing."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    loop: str
    status: str
    changed: bool
    """The standing gains changed."""
    is_news: bool
    """It may alter the work list, or a ruling."""
    new_alerts: tuple[Alert, ...]
    summary: str
    """One line for the log. It starts with the loop's name, and leaves out the alerts."""


class Ledger:
    """Every method may raise `StorageError`, and may be called again once the cause has gone."""

    def __init__(self, config: Config) -> None:
        self.config = config
        """It may be replaced by one with the same store and output."""
        self._publishing = threading.Lock()
        self._snapshots = Snapshots(config.output)
        self.store = Store(config.store, writing=True, secrets=config.secrets)
        self.book = SiteBook(self.store)
        self._reader, self._outputs = OverviewReader(self.store), Outputs(config.output)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.store.close()

    def job(self, loop: LoopConfig, now: datetime) -> Job:
        config = self.config
        subject = subject_of(loop, config.secrets)
        with self.store.reading():
            previous = self.store.latest(loop.name)
            retunings = tuple(self.book.retunings({loop.name: subject}).get(loop.name, ()))
        if previous and previous.progress:
            times = (each.recorded for each in retunings if each.recorded)
            is_told = any(time >= previous.progress.analysed for time in times)
            if is_told or not self._snapshots.has(loop.name, previous.snapshot):
                previous = replace(previous, progress=None)
        return Job(
            loop=loop,
            now=now,
            secrets=config.secrets,
            previous=previous,
            served=config.web is not None,
            among_others=len(config.loops) > 1 or bool(config.browses),
            retunings=retunings,
            zone=config.zone,
        )

    def record(self, evaluation: Evaluation) -> Outcome:
        return self.record_all([evaluation])[0]

    def record_all(self, evaluations: Sequence[Evaluation]) -> list[Outcome]:
        """The store takes all of them, or none."""
        for each in evaluations:
            if each.parcel.snapshot:
                self._keep(each.loop, each.parcel.snapshot)
        with self.store.transaction("written"):
            return list(map(self._add, evaluations))

    def record_review(self, review: Review) -> None:
        self.book.add_review(review)

    def publish(self) -> Overview:
        with self._publishing:
            overview = self._reader.read(self.config)
            self._outputs.write(overview, datetime.now(UTC))
            return overview

    def prune(self, now: datetime) -> None:
        self._snapshots.prune([loop.name for loop in self.config.loops], now - _SNAPSHOTS_KEPT)
        self.store.prune(now - self.config.retention)

    def _add(self, evaluation: Evaluation) -> Outcome:
        name, snapshot = evaluation.loop, evaluation.parcel.snapshot
        shown = in_force(evaluation, self.store.ruling(name))
        before = self.store.add(evaluation)
        known = {(alert.code, alert.since) for alert in before.alerts} if before else set()
        is_same = (
            before and before.alerts == evaluation.alerts and before.status == evaluation.status
        )
        return Outcome(
            loop=name,
            status=evaluation.status,
            changed=evaluation.change is not None,
            is_news=bool(snapshot or evaluation.change or not is_same),
            new_alerts=tuple(a for a in evaluation.active_alerts if (a.code, a.since) not in known),
            summary=printable(f"{name}: {_summary(evaluation, shown)}"),
        )

    def _keep(self, name: str, snapshot: bytes) -> None:
        try:
            self._snapshots.write(name, snapshot)
        except OSError as error:
            raise StorageError(
                f"{self._snapshots.folder} cannot be written: {error.strerror or error}. "
                "Check the folder and the disk's free space."
            ) from None


def _summary(run: Evaluation, shown: Evaluation) -> str:
    sentences = [f"{run.status}.", *(reason["message"] for reason in run.record["reasons"])]
    if run.change:
        sentences.append(WHY_CHANGED[run.change])
    if gains := shown.gains:
        verb = "Recommended" if run.change else "The gains stay"
        form = " (ideal form)" * bool(run.dials)
        sentences.append(f"{verb}: {gains_in_brief(gains.kp, gains.ti, gains.td)}{form}.")
    elif run.gains:
        sentences.append(shown.record["reasons"][-1]["message"])
    return " ".join(sentences)
