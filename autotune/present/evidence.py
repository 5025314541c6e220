"""What the advice rests on, in words: the model, and how the log was read."""

from collections.abc import Mapping, Sequence

from autotune.core.limits import Limits
from autotune.core.log import Log
from autotune.core.models import Model
from autotune.core.result import Window
from autotune.present.advice import unit_ratio
from autotune.present.numbers import estimate, figure, short

_KINDS = {
    "iptd": "Integrator with delay",
    "fopdt": "First order with delay",
    "sopdt": "Second order with delay",
    "ifopdt": "Integrator with lag and delay",
}


def model_summary(model: Model, unexplained: float | None) -> str:
    name = f"{_KINDS[model.kind]} ({model.kind})"
    if unexplained is None:
        return name
    percent = "under 0.1" if unexplained < 0.001 else figure(100 * unexplained, 2)
    return f"{name}, {percent} % unexplained"


def parameters(
    model: Model, intervals: Mapping[str, tuple[float, float]], log: Log | None
) -> list[str]:
    """A line for each parameter: its name, its value and unit, and its interval."""
    values = model.parameters
    if "tau1" in values and (not intervals or "tau1" in intervals):
        # Two lags say the same as tau and zeta, and are easier to picture.
        del values["tau"], values["zeta"]
    else:
        values = {name: value for name, value in values.items() if name not in ("tau1", "tau2")}
    gain_unit = unit_ratio(log, "pv", "op", rate=model.integrating)
    rows = []
    for name, value in values.items():
        shown, interval = estimate(value, intervals.get(name))
        unit = {"gain": gain_unit, "zeta": ""}.get(name, "s")
        # Never a bare "gain", which could be taken for the controller's.
        label = "plant gain" if name == "gain" else name
        rows.append((label, f"{shown} {unit}", interval and f"95 %: {interval}"))
    width = max(len(amount) for _, amount, _ in rows)
    return [f"{label:10}  {amount:{width}}  {span}".rstrip() for label, amount, span in rows]


def columns(log: Log) -> str:
    roles = [role for role in ("pv", "op", "sp", "mode") if role in log.columns]
    return ", ".join(
        f'{role if role == "mode" else role.upper()} is "{log.columns[role]}"' for role in roles
    )


def timing(log: Log, windows: Sequence[Window]) -> str:
    how = log.units.get("time", "seconds")
    origin = (
        f'"{log.columns["time"]}", read as {how}' if "time" in log.columns else how.capitalize()
    )
    text = f"{origin}; {short(float(log.time[-1]))} s long, sampled every {short(log.dt)} s"
    if len(windows) > 1:
        return f"{text}; {len(windows)} stretches were fitted"
    if windows and windows[0].end - windows[0].start < 0.99 * log.time[-1]:
        return f"{text}; fitted from {short(windows[0].start)} to {short(windows[0].end)} s"
    return text


def scan(limits: Limits) -> str:
    if not limits.scan:
        return "Tuned for a continuous controller. Give its scan time with --scan."
    return f"Tuned for a controller that runs every {short(limits.scan)} s (--scan)."
