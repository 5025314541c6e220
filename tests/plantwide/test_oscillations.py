"""Shared oscillations, on a simulated plant in which several units cycle at once."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from autotune.core import (
    Candidate,
    CascadeLink,
    Code,
    Diagnosis,
    LeftOut,
    Log,
    Oscillation,
    Result,
    SiteLoop,
    SiteResult,
    Status,
    Stiction,
)
from autotune.diagnose import diagnose
from autotune.plantwide import analyze_loops
from autotune.plantwide.oscillations import shared_oscillations, sharing
from autotune.plantwide.oscillations.source import granger
from autotune.segment import segment_log
from tests.plantwide.cycling_plant import CyclingPlant

LENGTH = 9_000
TIME = np.arange(float(LENGTH))


@pytest.fixture(scope="module")
def plant():
    """Each unit's loops, with its source first; and each loop's log and diagnosis."""
    made = CyclingPlant(seed=3, length=LENGTH)
    phase = 2 * np.pi * np.cumsum(1 + made.wander(1000, 0.06))
    loads = {"sine": np.sin(TIME / 40), "drifting": np.sin(phase / 130)}
    loads["switching"] = np.sign(np.sin(phase / 330))
    units = {kind: [made.shaken_by(load) for _ in range(2)] for kind, load in loads.items()}
    for kind in ("tight", "sticky"):
        for name in (kind, f"{kind} twin"):
            source = getattr(made, kind)(gain=1.2, lag=20, delay=4)
            made.loops[source].band = 3.0 * (kind == "sticky")
            units[name] = [source, made.victim(source), made.victim(source)]
    slave = made.sticky(lag=10)
    units["sticky slave"] = [slave, made.master(slave)]
    slave = made.sound(lag=10)
    units["tight master"] = [made.master(slave, tight=True), slave]
    units["apart"] = [made.sound()]
    logs = made.run()
    found = [diagnose(segment_log(log, "closed"), None).diagnosis for log in logs]
    return {
        kind: {f"{kind} {n}": (logs[i], found[i]) for n, i in enumerate(loops)}
        for kind, loops in units.items()
    }


def site_of(loops, **fields):
    return SiteResult(
        members={name: SiteLoop(name=name, log=log) for name, (log, _) in loops.items()},
        loops={
            name: Result(status=Status.INCONCLUSIVE, diagnosis=found)
            for name, (_, found) in loops.items()
        },
        **fields,
    )


def changed(site, name, **fields):
    return replace(site, members=site.members | {name: replace(site.members[name], **fields)})


def verdicts(site):
    return {frozenset(group.loops): group.source for group in shared_oscillations(site)}


def test_every_unit_is_a_group_of_its_own_with_the_right_source_or_none(plant):
    cascades = (
        CascadeLink(master="sticky slave 1", slave="sticky slave 0"),
        CascadeLink(master="tight master 0", slave="tight master 1"),
    )
    loops = {name: loop for unit in plant.values() for name, loop in unit.items()}
    outside = ("sine", "drifting", "switching")
    assert verdicts(site_of(loops, cascades=cascades)) == {
        frozenset(unit): None if kind in outside else f"{kind} 0"
        for kind, unit in plant.items()
        if kind != "apart"
    }


@pytest.mark.parametrize("kind", ["tight", "sticky"])
def test_twins_have_like_periods_and_are_still_not_grouped(plant, kind):
    twins = {f"{unit} 0": plant[unit][f"{unit} 0"] for unit in (kind, f"{kind} twin")}
    one, other = (found.oscillation.period for _, found in twins.values())
    assert one == pytest.approx(other, rel=0.05)
    assert not verdicts(site_of(twins))


def test_the_site_s_work_list_has_the_source_alone(plant):
    loops = [SiteLoop(name=name, log=log) for name, (log, _) in plant["sticky"].items()]
    (item,) = analyze_loops(loops).worklist
    assert (item.loop, item.code, item.victims) == (
        "sticky 0",
        "stiction",
        ("sticky 1", "sticky 2"),
    )


def test_logs_are_laid_side_by_side_by_their_origins_and_only_on_one_clock(plant):
    site = site_of(plant["tight"])
    late = site.members["tight 0"].log.take(slice(2000, None))
    late = changed(site, "tight 0", log=replace(late, time=late.time - 2000), origin=2000.0)
    assert verdicts(late) == {frozenset(site.loops): "tight 0"}
    victims = frozenset({"tight 1", "tight 2"})
    assert set(verdicts(changed(late, "tight 0", origin=0.0))) == {victims}
    assert set(verdicts(changed(site, "tight 0", clock="another file"))) == {victims}


def slower(log):
    return replace(log.take(slice(1, None, 4)), dt=4.0)


def with_gaps(log):
    return log.take(np.flatnonzero(log.time % 2500 < 2100))


def compressed(log):
    """Only the corners of the PV are kept, as by a historian's swinging door."""
    kept = np.zeros(len(log.pv), bool)
    kept[0] = True
    last, low, high = 0, -np.inf, np.inf
    for row in range(1, len(kept)):
        if not low <= (log.pv[row] - log.pv[last]) / (row - last) <= high:
            last, low, high = row - 1, -np.inf, np.inf
            kept[last] = True
        low = max(low, (log.pv[row] - 0.12 - log.pv[last]) / (row - last))
        high = min(high, (log.pv[row] + 0.12 - log.pv[last]) / (row - last))
    assert kept.mean() < 0.2
    return replace(log, pv=np.where(kept, log.pv, np.nan))


@pytest.mark.parametrize("flaw", [slower, with_gaps, compressed])
@pytest.mark.parametrize("kind", ["tight", "sticky"])
def test_a_flaw_in_one_log_keeps_the_group_and_never_moves_the_blame(plant, kind, flaw):
    site = site_of(plant[kind])
    sources = []
    for name, member in site.members.items():
        ((loops, source),) = verdicts(changed(site, name, log=flaw(member.log))).items()
        assert loops == set(site.loops)
        sources.append(source)
    assert {f"{kind} 0"} <= set(sources) <= {f"{kind} 0", None}


def test_a_valve_that_only_looks_sticky_is_not_blamed(plant):
    for kind in ("switching", "sine"):
        for name, (log, found) in plant[kind].items():
            loops = plant[kind] | {name: (log, replace(found, stiction=Stiction.LIKELY))}
            assert list(verdicts(site_of(loops)).values()) == [None]


def test_the_victims_of_a_valve_that_is_not_logged_have_no_source(plant):
    loops = {name: loop for name, loop in plant["sticky"].items() if name != "sticky 0"}
    assert verdicts(site_of(loops)) == {frozenset(loops): None}


def test_the_first_loop_is_cleared_by_manual_by_its_model_or_by_a_measured_load(plant):
    site, nobody = site_of(plant["tight"]), {frozenset(plant["tight"]): None}
    log = site.members["tight 0"].log
    in_manual = replace(log, op=np.full(LENGTH, 50.0))
    under_load = replace(log, loads={"steam": np.roll(log.pv, -8)})
    for each in (in_manual, under_load):
        assert verdicts(changed(site, "tight 0", log=each)) == nobody
    damped = replace(site.loops["tight 0"], current=Candidate(rule="", kp=1.0, ms=1.4))
    assert verdicts(replace(site, loops=site.loops | {"tight 0": damped})) == nobody


def test_odd_logs_beside_a_group_change_nothing(plant):
    log, found = plant["tight"]["tight 1"]
    odd = {
        "bad": replace(log, pv=np.full(LENGTH, np.nan)),
        "flat": replace(log, pv=np.full(LENGTH, 50.0)),
        "one row": log.take(slice(1)),
        "no SP or OP": replace(log, pv=log.pv[::-1], sp=None, op=np.full(LENGTH, np.nan)),
        "unread": None,
    }
    loops = plant["tight"] | {name: (each, found) for name, each in odd.items()}
    assert verdicts(site_of(loops)) == {frozenset(plant["tight"]): "tight 0"}


def test_among_many_cycles_few_pairs_are_tested_and_none_is_grouped(monkeypatch):
    rng, loops, tests = np.random.default_rng(0), {}, []
    for number, period in enumerate(rng.uniform(40, 60, 200)):
        resonance = [1, -2 * 0.997 * np.cos(2 * np.pi / period), 0.997**2]
        pv = signal.lfilter([1], resonance, rng.normal(size=3000))
        log = Log(source="", time=TIME[:3000], pv=pv, op=-pv, dt=1.0)
        loops[str(number)] = log, Diagnosis(oscillation=Oscillation(period=period))
    dependence = sharing.dependence
    monkeypatch.setattr(sharing, "dependence", lambda *pair: tests.append(1) or dependence(*pair))
    assert not verdicts(site_of(loops))
    assert 0 < len(tests) < 0.03 * 200**2


def test_a_crowd_of_like_cycles_costs_each_loop_few_tests_and_hides_no_victim(monkeypatch):
    rng, loops, tests = np.random.default_rng(0), {}, []
    resonance = [1, -2 * 0.9995 * np.cos(2 * np.pi / 50), 0.9995**2]
    pvs = signal.lfilter([1], resonance, rng.normal(size=(60, 6000)))[:, 3000:]
    pvs[41] = np.roll(pvs[7], 4) + rng.normal(0, 0.3, 3000)
    for number, pv in enumerate(pvs):
        log = Log(source="", time=TIME[:3000], pv=pv, op=-pv, dt=1.0)
        loops[str(number)] = log, Diagnosis(oscillation=Oscillation(period=50))
    dependence = sharing.dependence
    monkeypatch.setattr(sharing.thresholds, "MOST_UNRELATED", 4)
    monkeypatch.setattr(sharing, "dependence", lambda *pair: tests.append(1) or dependence(*pair))
    assert any({"7", "41"} <= group for group in verdicts(site_of(loops)))
    assert 3 * len(loops) < len(tests) < 5 * len(loops)


def test_granger_causality_has_its_closed_form():
    # y(k) = c x(k − 2) + e(k), with x and e white and of variance 1: ln(1 + c²) one way, 0 back.
    x, noise = np.random.default_rng(0).normal(size=(2, 20_000))
    flow = granger(x, 1.5 * np.roll(x, 2) + noise, lags=5)
    assert flow == pytest.approx((np.log(1 + 1.5**2), 0), abs=0.03)


def test_a_spell_in_which_the_historian_repeated_its_values_is_a_gap(plant):
    site = site_of(plant["sticky"])
    left_out = (LeftOut(start=3000, end=7500, code=Code.FROZEN_PV, message=""),)
    for name, member in site.members.items():
        rows = np.arange(len(member.log.time))
        rows[3000:7500] = 3000
        log = replace(member.log, pv=member.log.pv[rows], op=member.log.op[rows])
        loops = site.loops | {name: replace(site.loops[name], left_out=left_out)}
        site = replace(changed(site, name, log=log), loops=loops)
    assert verdicts(site) == {frozenset(site.loops): "sticky 0"}


@pytest.mark.parametrize("unit", ["sticky", "sticky twin"])
def test_a_sticky_source_that_passed_alone_is_named_over_a_victim_that_did_not(plant, unit):
    stiction = (Stiction.UNLIKELY, Stiction.LIKELY, Stiction.UNLIKELY)
    loops = {
        name: (log, replace(found, stiction=said))
        for (name, (log, found)), said in zip(plant[unit].items(), stiction, strict=True)
    }
    assert verdicts(site_of(loops)) == {frozenset(loops): f"{unit} 0"}
