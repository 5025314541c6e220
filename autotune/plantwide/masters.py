"""Tunes a cascade's master around its slaves, once their own gains are settled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from autotune.core import (
    PID,
    Cascade,
    Code,
    Finding,
    Floats,
    Identification,
    Inconclusive,
    Limits,
    LogSummary,
    Plant,
    Result,
    Storage,
    with_scan,
)
from autotune.evaluate import noise_gain, peak_sensitivities
from autotune.plantwide.cascade_search import Link
from autotune.plantwide.neighbours import identify_beside, segmented
from autotune.plantwide.tasks import Member, is_worth_entering, warned
from autotune.plantwide.timelines import placed
from autotune.signals import longest, noise_level, resample
from autotune.tuning import NEAR, near_today, op_noise_limit, retuned, withheld

_SLAVE_MODELS = 3
"""A closed loop hides most of its plant's error, so only the worst few are composed."""


@dataclass(frozen=True)
class Slave:
    link: Link
    member: Member
    shared: bool = False
    """Another master sets its SP too, through a ratio."""


@dataclass(frozen=True)
class MasterOutcome:
    result: Result
    refusal: Finding | None = None
    """Why its slaves must keep today's gains."""
    composed: bool = False
    """The gains are made for the slave's new ones."""
    goes_first: bool = False
    """Today's gains are not known to hold around the new slave, and the new hold around both."""


def tune_master(
    master: Member, slaves: Sequence[Slave], neighbours: Sequence[Member]
) -> MasterOutcome:
    result, name = master.result, master.name
    moving = [slave for slave in slaves if slave.member.result.recommendation]
    if not result.recommendation:
        return MasterOutcome(result, _unless_quicker(name, moving))
    if len(slaves) == 1 and moving and (outcome := _composed(master, slaves[0], neighbours)):
        return outcome
    # Its model holds today's slaves, so either it is retuned or they are.
    slaves_gain = any(is_worth_entering(slave.member.result) for slave in moving)
    if slaves_gain and not is_worth_entering(result) and not _unless_quicker(name, moving):
        message = "Its gains are good enough. Retune its slaves, then analyse a newer log."
        return MasterOutcome(withheld(result, Finding(Code.CASCADE_MASTER, message)))
    message = (
        f"Its master {name} is tuned around this loop's gains in service, so keep them. Once "
        f"{name} is retuned, analyse a newer log."
    )
    allowed = min(_noise_allowed(slave, new=False) for slave in slaves)
    assert result.limits is not None
    if allowed < (result.recommendation.op_noise or 0):
        result = retuned(result, replace(result.limits, op_noise=allowed), master.loop.tune)
    if len(slaves) > 1 and any(slave.shared for slave in slaves):
        result = _as_throughput(result)
    return MasterOutcome(result, Finding(Code.CASCADE_SLAVE, message))


def _as_throughput(result: Result) -> Result:
    """Its moves come back round the whole plant, more slowly than a few SP steps can show."""
    cause = "Its OP sets the throughput of other loops, and their response is not in its model."
    remedy = "Give the gains in service with ⟦current⟧, and change them only in small steps."
    near = near_today(result, Finding(Code.INTERACTION, f"{cause} {remedy}"))
    if near is result or not near.recommendation:
        return near
    message = (
        f"{cause} So kp is at most {NEAR:g} times today's, and the integral action "
        f"{NEAR**2:g} times. To go further, retune and analyse a newer log."
    )
    return warned(near, Finding(Code.INTERACTION, message))


def _unless_quicker(master: str, slaves: Sequence[Slave]) -> Finding | None:
    """Without the master's model, only a slave that lags less than today is known to suit it."""
    for slave in slaves:
        new, today = slave.member.result.recommendation, slave.member.result.current
        lag = (today.iae_setpoint or math.inf) if today else 0.0
        if new is None or (new.iae_setpoint or math.inf) > lag:
            return Finding(
                Code.CASCADE_SLAVE,
                f"New gains might slow this slave, and there is no model of its master {master} to "
                f"show that this is safe. Step the SP of {master}, and give the gains in service "
                "with ⟦current⟧ if they are not shown.",
            )
    return None


def _composed(master: Member, slave: Slave, neighbours: Sequence[Member]) -> MasterOutcome | None:
    result, inner = master.result, slave.member.result
    pid, limits = inner.recommendation.pid if inner.recommendation else None, result.limits
    outer = _outer_plant(master, slave, neighbours)
    if not (outer and pid and limits and result.model and inner.model and inner.limits):
        return None
    plant = Cascade(
        inner=with_scan(inner.plant or inner.model, inner.limits.scan),
        slave=pid,
        outer=outer.model,
        setpoint_weight=pid.terms.sp_p
        if inner.goal.free_weight
        else _setpoint_weight(slave.member),
    )
    rivals: list[Plant] = [replace(plant, outer=each) for each in outer.plausible]
    rivals += [replace(plant, inner=each) for each in _worst(inner.limits, pid)]
    plausible = [with_scan(each, limits.scan) for each in rivals]
    allowed = _noise_allowed(slave, new=True)
    goes_first = not _today_holds(result, with_scan(plant, limits.scan), limits)
    if goes_first:
        plausible.append(with_scan(result.model, limits.scan))
        allowed = min(allowed, _noise_allowed(slave, new=False))
    op_noise = min(allowed, limits.op_noise or math.inf)
    limits = replace(limits, plausible=tuple(plausible), op_noise=op_noise)
    result = retuned(result, limits, master.loop.tune, plant)
    if not result.recommendation:
        return None
    return MasterOutcome(result, composed=True, goes_first=goes_first)


def _outer_plant(
    master: Member, slave: Slave, neighbours: Sequence[Member]
) -> Identification | None:
    """From the slave's PV, in the units of the master's OP, to the master's PV."""
    own, other = placed(master.loop), placed(slave.member.loop)
    if not slave.link.slope or other.log.sp is None or master.result.model is None:
        return None
    sp, pv = (other.at_rows_of(own, values) for values in (other.log.sp, other.log.pv))
    # The SP is held from one row to the next, while the PV runs on.
    missed = ((pv + np.append(pv[1:], pv[-1])) / 2 - sp) / slave.link.slope
    segmentation = segmented(master)
    log = segmentation.log
    if any(np.isnan(missed[each.rows]).mean() > 0.1 for each in segmentation.segments):
        return None
    storage = log.storage | {"op": Storage.SAMPLED}
    log = replace(log, op=log.op + np.nan_to_num(missed), storage=storage, op_stored=None)
    try:
        found, _ = identify_beside(master, neighbours, replace(segmentation, log=log))
    except Inconclusive:
        return None
    return found if found.model.gain * master.result.model.gain > 0 else None


def _worst(limits: Limits, pid: PID) -> list[Plant]:
    peaks = peak_sensitivities(limits.plausible, pid) if limits.plausible else np.zeros(0)
    return [limits.plausible[index] for index in np.argsort(-peaks)[:_SLAVE_MODELS]]


def _today_holds(master: Result, plant: Plant, limits: Limits) -> bool:
    today = master.current
    if today is None or today.pid is None or today.ms is None:
        return False
    peak = float(peak_sensitivities([plant], today.pid)[0])
    return math.isfinite(peak) and peak <= max(Limits(ms=limits.ms).plausible_ms, today.ms)


def _setpoint_weight(slave: Member) -> float:
    """The share of the SP on which the slave's P acts, from how its OP answers each of the two."""
    history = slave.result.history
    if history is None or not history.runs:
        return 1.0
    data = resample(history.log, longest(history.log, list(history.runs), 1)[0])
    if data.sp is None:
        return 1.0
    error = data.sp - data.pv
    causes = np.column_stack([np.diff(data.sp), -np.diff(data.pv), error[1:] + error[:-1]])
    by_sp, by_pv, _ = np.linalg.lstsq(causes, np.diff(data.op), rcond=None)[0]
    return float(np.clip(by_sp / by_pv, 0, 1)) if by_pv else 1.0


def _noise_allowed(slave: Slave, *, new: bool) -> float:
    """How much of the master's OP may be noise, for the slave's to stay within its own limit.

    It is never less than today's, which the slave's new gains have allowed for.
    """
    result, log = slave.member.result, placed(slave.member.loop).log
    if log.sp is None:
        return math.inf
    sp_noise, op_noise = _noise(log.sp), _noise(log.op)
    limits, gains = result.limits, result.recommendation if new else result.current
    limit = limits.op_noise if limits else None
    limit = limit or op_noise_limit(LogSummary.of(log), slave.member.loop.tune)
    plant = result.plant or result.model
    if limits and plant and gains and gains.pid and gains.stable:
        plant = with_scan(plant, limits.scan)
        by_pv, by_sp = (noise_gain(plant, gains.pid, limits.scan, share) for share in (0, 1))
        allowed = math.sqrt(max(limit**2 - (by_pv * (limits.pv_noise or 0)) ** 2, 0)) / by_sp
    else:
        # At worst, all of the valve's noise comes from the SP.
        allowed = sp_noise * limit / op_noise if sp_noise and op_noise else math.inf
    return max(allowed, sp_noise) / abs(slave.link.slope or 1)


def _noise(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return noise_level(known, known)
