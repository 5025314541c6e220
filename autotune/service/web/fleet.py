"""What the pages show: each loop's latest run, and the attention that it needs."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from autotune.core import Code, Status
from autotune.present import title, vendor_gains
from autotune.service.config import Config
from autotune.service.overview import Overview, OverviewReader
from autotune.service.records import Evaluation
from autotune.service.store import SiteBook, Store
from autotune.service.wording import gains_in_brief, vendor_of
from autotune.service.work import Item

_WITH_NO_ALERT = (
    *(Code.FROZEN_PV, Code.BAD_QUALITY, Code.IN_MANUAL, Code.SATURATED, Code.BACKLASH),
    *(Code.OFFSET, Code.NOISY_OP, Code.WORSE_AFTER_RETUNE),
)
_ALERTS = {
    Code.FRAGILE: "Fragile gains",
    Code.STICTION: "Sticky valve",
    Code.PLANT_CHANGED: "Plant changed",
    Code.OSCILLATION: "Oscillating",
    Code.STALE_DATA: "Stale data",
}
_FAILED, _WORTH_RETUNING, _HAS_GAINS, _NO_GAINS, _WAITING, _FINE = range(10, 16)


@dataclass(frozen=True, order=True)
class Attention:
    rank: float
    """The lowest comes first."""
    tone: str
    label: str
    detail: str


def attention(run: Evaluation | None, item: Item | None) -> Attention:
    if run is None:
        return Attention(_WAITING, "plain", "Waiting", "It has not been evaluated yet.")
    if item and item.code in _WITH_NO_ALERT:
        return Attention(-item.harm, "bad", title(item.code), item.message)
    raised = {alert.code: alert for alert in run.active_alerts}
    if codes := [code for code in _ALERTS if code in raised]:
        label = ", ".join(_ALERTS[code] for code in codes).capitalize()
        return Attention(list(_ALERTS).index(codes[0]), "bad", label, raised[codes[0]].message)
    reasons = " ".join(reason["message"] for reason in run.record["reasons"])
    if run.status == Status.ERROR:
        return Attention(_FAILED, "bad", "Run failed", reasons)
    if run.gains is None:
        return Attention(_NO_GAINS, "plain", "No gains yet", reasons)
    if (outlook := run.outlook) is None:
        return Attention(_HAS_GAINS, "care", "Has gains", "The gains in service are not known.")
    if outlook.code is Code.ALREADY_GOOD:
        return Attention(_FINE, "good", "Well tuned", outlook.message)
    saving = min(max(outlook.saving or 0, 0), 1)
    return Attention(_WORTH_RETUNING - saving / 2, "care", "Worth retuning", outlook.message)


@dataclass(frozen=True)
class Loop:
    name: str
    run: Evaluation | None
    attention: Attention

    @property
    def standing(self) -> dict[str, Any] | None:
        """The result that gave the standing gains."""
        return (
            self.run.standing.record if self.run and self.run.gains and self.run.standing else None
        )

    @property
    def to_type(self) -> str:
        """In the controller's own form, where the config names one."""
        if self.standing is None:
            return ""
        if vendor := vendor_of(self.standing):
            return vendor_gains(vendor, ", ")
        return gains_in_brief(
            *(self.standing["recommendation"][term] for term in ("kp", "ti", "td"))
        )


@dataclass(frozen=True)
class View:
    site: Overview
    loops: dict[str, Loop]
    """Those most worth attention come first."""


class Fleet:
    """Reads only what has changed in the store."""

    def __init__(self, config: Callable[[], Config], store: Store) -> None:
        self.config, self.book = config, SiteBook(store)
        self._reader, self._lock = OverviewReader(store), threading.Lock()
        self._view: View | None = None

    def view(self) -> View:
        with self._lock:
            site, before = self._reader.read(self.config()), self._view
            if before and before.site is site:
                return before
            known = before.loops if before and before.site.open_items is site.open_items else {}
            items = {item.loop: item for item in reversed(site.open_items)}
            loops = (
                old
                if (old := known.get(name)) and old.run is run
                else Loop(name, run, attention(run, items.get(name)))
                for name, run in site.runs.items()
            )
            ranked = sorted(loops, key=lambda loop: (loop.attention.rank, loop.name))
            self._view = View(site, {loop.name: loop for loop in ranked})
            return self._view
