"""Evaluations as plain data, for the outputs and for `status` and `history`."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from autotune.service.records import Evaluation, Standing, Subject, stamp

_SCHEMA = 1
# What only explains a result. Every other key of the standing one is passed on as it is.
_EVIDENCE = {
    *("schema", "source", "status", "reasons", "warnings", "data", "limits", "candidates"),
    *("controller", "recommendation", "current", "current_vendor", "comparison", "diagnosis"),
}


def latest_runs(
    stored: Mapping[str, Evaluation], subjects: Mapping[str, Subject]
) -> dict[str, Evaluation | None]:
    """For each configured loop. A run from when its name meant another loop does not count."""
    return {
        name: run if (run := stored.get(name)) and run.subject.is_same_loop(subject) else None
        for name, subject in subjects.items()
    }


def site_report(latest: Mapping[str, Evaluation | None]) -> dict[str, Any]:
    """The content of recommendations.json. A loop with no run yet is only named as pending."""
    return {
        "schema": _SCHEMA,
        "pending": [name for name, run in latest.items() if run is None],
        "loops": {name: loop_entry(run) for name, run in latest.items() if run},
    }


def loop_entry(run: Evaluation) -> dict[str, Any]:
    entry = {
        "status": run.status,
        "reasons": run.record["reasons"],
        "evaluated": stamp(run.evaluated),
        "recommendation": None,
        "model": None,
        "vendor": None,
        "alerts": _alerts(run),
        "warnings": run.record["warnings"],
        "current": run.record["current"],
        "current_vendor": run.record["current_vendor"],
        "comparison": asdict(run.outlook) if run.gains and run.outlook else None,
    }
    if run.gains and run.standing:
        entry |= {key: value for key, value in run.standing.record.items() if key not in _EVIDENCE}
        entry["recommendation"] = _recommendation(run, run.standing)
    return entry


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
