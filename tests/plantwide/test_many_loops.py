"""The screens among many simulated loops: what they find, whole or in parts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from autotune.core import Code, Finding, History, Log, Result, SiteLoop, Status
from autotune.plantwide import cascade_search, in_turn, move_screen, neighbours, tasks as steps
from autotune.plantwide.naming import listed, others_listed
from autotune.plantwide.tasks import Member, alone, in_batches
from autotune.plantwide.timelines import placed

TIME = np.arange(8100.0)
UNSURE = Result(status=Status.INCONCLUSIVE, reasons=(Finding(Code.TOO_UNCERTAIN, ""),))
LAG = [0, 0, 0, 0.1], [1, -0.9]


def loop(number, sp, upset=0.0):
    """A lag under PI control. `upset` is added to its PV."""
    free = np.random.default_rng(number).normal(0, 0.03, len(TIME)) + upset
    law, (b, a) = 0.8 * np.array([1.1, -1]), LAG
    poles = np.convolve(b, law) + np.append(np.convolve(a, [1, -1]), [0, 0])
    op = lfilter(np.convolve(a, law), poles, sp - free)
    pv = lfilter(b, a, op) + free
    log = Log(source="", time=TIME, pv=50 + pv, op=50 + op, sp=50 + sp, dt=1.0)
    return Member(SiteLoop(name=str(number), log=log), UNSURE)


def stepped(*times):
    return sum(4.0 * (-1) ** at * (time <= TIME) for at, time in enumerate(times))


def effect(member):
    return 0.3 * lfilter(*LAG, member.loop.log.op - 50)


@pytest.fixture(scope="module")
def crowd():
    """Each is stepped twice, so many are moved just before another. Two are disturbed."""
    times = np.random.default_rng(0).integers((500, 3000), (2500, 5000), (80, 2))
    members = [loop(number, stepped(*own)) for number, own in enumerate(times)]
    return [
        *members,
        loop(80, stepped(30, 7000), effect(members[3])),
        # One of its neighbour's two moves is hidden in its own.
        loop(81, stepped(times[70, 0] - 36, 7500), effect(members[70])),
    ]


@pytest.fixture(scope="module")
def found(crowd):
    return neighbours.find_neighbours(crowd)


def test_a_loops_response_to_its_own_move_is_no_link(crowd, found, monkeypatch):
    assert (found.disturbed_by["80"][0], found.disturbed_by["81"][0]) == ("3", "70")
    assert len(found.disturbed_by) < 8
    monkeypatch.setattr(move_screen, "_FEW_LOOPS", len(crowd))
    assert len(neighbours.find_neighbours(crowd).disturbed_by) > 20


def test_a_response_to_one_neighbour_is_no_link_to_others_and_hides_no_weaker_one(crowd, found):
    assert found.disturbed_by["80"] == ["3"]
    victim = loop(92, stepped(60, 7700), effect(crowd[11]) + effect(crowd[52]) / 2)
    assert set(neighbours.find_neighbours([*crowd, victim]).disturbed_by["92"]) == {"11", "52"}


def test_a_neighbour_that_is_always_moved_just_after_a_loop_is_kept(crowd):
    times = np.array([600, 2000, 3500, 5000, 6500])
    mover = loop(90, stepped(*times + np.array([20, 80, 35, 60, 45])))
    victim = loop(91, stepped(*times), effect(mover))
    assert "90" in neighbours.find_neighbours([*crowd, mover, victim]).disturbed_by["91"]


def test_pairs_in_parts_and_traces_from_tasks_change_nothing(crowd, found, monkeypatch):
    sizes, tasks, evidence = [], [], move_screen.Screen.evidence
    monkeypatch.setattr(neighbours, "_ROWS_AT_ONCE", 7)
    monkeypatch.setattr(
        move_screen.Screen, "evidence", lambda s, rows: sizes.append(len(rows)) or evidence(s, rows)
    )
    again = neighbours.find_neighbours(crowd, run=lambda some: tasks.extend(some) or in_turn(some))
    assert again == found
    assert max(sizes) == 7
    assert tasks


def test_a_few_terms_give_the_evidence_of_all_the_blocks(crowd, monkeypatch):
    some = [crowd[3], crowd[80], crowd[5]]
    screen = move_screen.Screen([placed(each.loop) for each in some], [UNSURE] * 3, 4000, in_turn)
    sparse = screen.evidence(screen.moves)
    monkeypatch.setattr(move_screen, "_SPARSE", 0)
    assert sparse == pytest.approx(screen.evidence(screen.moves), rel=1e-3, abs=1e-3)
    assert sparse[0, 1] > 100 > sparse[0, 2]


def test_a_still_loop_is_told_only_of_those_that_were_moved(crowd):
    still = loop(95, 0 * TIME, effect(crowd[3]) + effect(crowd[40]))
    assert neighbours.moved_by([still, crowd[40]], crowd[:10]) == [("95", "3")]


def test_cascades_are_found_in_every_part_of_a_crowd(crowd, monkeypatch):
    slaves = [loop(100 + at, crowd[at].loop.log.op - 50).loop for at in range(0, 80, 9)]
    monkeypatch.setattr(cascade_search, "_AT_ONCE", 4)
    links = cascade_search.find_cascades([*slaves, *(member.loop for member in crowd)])
    assert {(int(each.master), int(each.slave)) for each in links} == {
        (at, 100 + at) for at in range(0, 80, 9)
    }


def test_a_batch_whose_worker_died_is_done_here():
    def run(tasks):
        return [Finding(Code.WORKER_CRASHED, ""), *in_turn(tasks[1:])]

    assert list(in_batches(run, abs, [(-n,) for n in range(100)], rows=1)) == list(range(100))


def test_a_result_holds_no_second_copy_of_a_signal_that_it_left_alone(monkeypatch):
    quiet = loop(96, 0 * TIME).loop
    quiet = replace(quiet, log=quiet.log.take(slice(500)))
    assert alone(quiet).history.log.pv is quiet.log.pv
    cleaned = replace(quiet.log, pv=quiet.log.pv + 1, sp=quiet.log.sp.copy())
    result = replace(UNSURE, history=History(log=cleaned, runs=()))
    monkeypatch.setattr(steps, "analyze_log", lambda *_: result)
    kept = alone(quiet).history.log
    assert (kept.pv is cleaned.pv, kept.sp is quiet.log.sp) == (True, True)


@pytest.mark.parametrize("count", [2, 6, 7, 30])
def test_the_others_are_listed_as_if_a_list_of_them_were_made(count):
    names = [f"L{number}" for number in range(count)]
    for own in names:
        assert others_listed(names, own) == listed([name for name in names if name != own])
