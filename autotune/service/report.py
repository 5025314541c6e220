"""Evaluations as plain data: for recommendations.json and .csv, `status` and `history`."""

from dataclasses import asdict
from datetime import datetime
from typing import Any

from autotune.service.overview import Overview
from autotune.service.records import Evaluation, Outlook, Standing, stamp
from autotune.service.work import Item, Retuning

_SCHEMA = 1
# What only explains a result. Every other key of the standing one is passed on as it is.
_EVIDENCE = {
    *("schema", "source", "status", "reasons", "warnings", "data", "limits", "candidates"),
    *("controller", "recommendation", "current", "current_vendor", "comparison", "diagnosis"),
    # These rest on the gains then in service, which may have changed since.
    *("first_step", "replay", "retunes"),
    # These were the loop's on that day.
    *("health", "illnesses"),
}


def site_report(site: Overview, now: datetime) -> dict[str, Any]:
    """The content of recommendations.json. A loop with no answer yet is only named as pending."""
    entries = {name: full_entry(site, run) for name, run in answered(site).items()}
    return report_head(site, site.items(now)) | {"loops": entries}


def answered(site: Overview) -> dict[str, Evaluation]:
    return {name: run for name, run in site.runs.items() if run and name not in site.unruled}


def report_head(site: Overview, items: list[Item]) -> dict[str, Any]:
    """All but the loops."""
    links = site.links
    return {
        "schema": _SCHEMA,
        "pending": [name for name, run in site.runs.items() if not run or name in site.unruled],
        "checked": links.checked and stamp(links.checked),
        "worklist": [_item(item) for item in items if not item.snoozed_until],
        "snoozed": [_item(item) for item in items if item.snoozed_until],
        "cascades": list(map(asdict, links.cascades)),
        "interactions": list(map(asdict, links.interactions)),
        "oscillations": list(map(asdict, links.oscillations)),
        "order": site.order,
        "problems": site.problems,
    }


def full_entry(site: Overview, run: Evaluation) -> dict[str, Any]:
    loop = site.loops[run.loop]
    return loop_entry(run) | {
        "area": loop.area,
        "description": loop.description,
        "priority": loop.priority,
        "retunes": list(map(retune_entry, site.retunings.get(run.loop, ()))),
    }


def _item(item: Item) -> dict[str, Any]:
    shown = ("loop", "code", "message", "action", "worth", "harm", "victims", "area")
    return {key: getattr(item, key) for key in shown} | {
        "since": stamp(item.since),
        "snoozed_until": item.snoozed_until and stamp(item.snoozed_until),
    }


def retune_entry(retuning: Retuning) -> dict[str, Any]:
    figures = ("seconds", "error_rms", "travel_per_day")
    return {
        "at": stamp(retuning.at),
        "recorded": retuning.recorded and stamp(retuning.recorded),
        "seen": retuning.seen,
        "before": retuning.before and asdict(retuning.before),
        "after": asdict(retuning.after),
        "verdict": retuning.verdict,
        **{
            f"measured_{name}": side and {key: getattr(side, key) for key in figures}
            for name, side in (("before", retuning.old), ("after", retuning.new))
        },
    }


def loop_entry(run: Evaluation) -> dict[str, Any]:
    entry = {
        "status": run.status,
        "reasons": run.record["reasons"],
        "evaluated": stamp(run.evaluated),
        "recommendation": None,
        "model": None,
        "vendor": None,
        "schedule": [],
        "feedforward": {},
        "checks": [] if run.gains else run.record.get("checks", []),
        "backlash": _backlash(run),
        "alerts": _alerts(run),
        "warnings": run.record["warnings"],
        "current": run.record["current"],
        "current_vendor": run.record["current_vendor"],
        "comparison": _comparison(run.outlook) if run.gains and run.outlook else None,
        "health": run.record.get("health"),
        "illnesses": run.record.get("illnesses", []),
        "error_trend": run.error_trend,
        "data_until": run.freshness.newest and stamp(run.freshness.newest),
    }
    if run.gains and run.standing:
        entry |= {key: value for key, value in run.standing.record.items() if key not in _EVIDENCE}
        entry["recommendation"] = _recommendation(run, run.standing)
    return entry


def _backlash(run: Evaluation) -> float | None:
    """From the latest run, or where that had no model, from the one that gave the gains."""
    if run.record["model"] is None and run.gains and run.standing:
        return run.standing.identification.backlash
    play: float | None = run.record["diagnosis"].get("backlash")
    return play


def history_entry(run: Evaluation) -> dict[str, Any]:
    return run.record | {
        "loop": run.loop,
        "evaluated": stamp(run.evaluated),
        "analysed": stamp(run.analysed),
        "version": run.version,
        "alerts": _alerts(run),
        "standing": run.gains and asdict(run.gains) | {"since": stamp(run.gains.since)},
        "change": run.change,
        "adopted": run.standing.record if run.change and run.standing else None,
    }


def _recommendation(run: Evaluation, standing: Standing) -> dict[str, Any]:
    record = standing.record
    units = record["data"]["units"]
    kp_unit = f"{units.get('op') or 'OP units'} per {units.get('pv') or 'PV unit'}"
    candidate: dict[str, Any] = record["recommendation"]
    return candidate | {
        "since": stamp(standing.since),
        "confirmed": stamp(run.confirmed or standing.since),
        "controller": record["controller"],
        "units": {"kp": kp_unit, "ti": "s", "td": "s"},
        "direction": f"OP {'falls' if candidate['kp'] > 0 else 'rises'} when PV rises",
        "warnings": record["warnings"],
    }


def _alerts(run: Evaluation) -> list[dict[str, str]]:
    return [
        {"code": alert.code, "message": alert.message, "since": stamp(alert.since)}
        for alert in run.active_alerts
    ]


def _comparison(outlook: Outlook) -> dict[str, Any]:
    return {
        "code": outlook.code,
        "message": outlook.message,
        "saving": outlook.saving,
        "first_step": outlook.first_step and asdict(outlook.first_step),
    }
