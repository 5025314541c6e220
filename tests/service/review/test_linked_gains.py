"""The service never recommends gains that `autotune site` would reject together."""

import shutil
import zlib
from dataclasses import replace
from datetime import UTC, datetime

import pytest

import autotune
from autotune.plantwide import in_turn
from autotune.service.report import history_entry
from autotune.service.review import ReviewJob, review_with
from autotune.service.store import Store
from autotune.service.web.fleet import Fleet
from autotune.service.web.pages import reports_of
from tests.plantwide.test_links import FIRST, LENGTH, cascade, pair, true_peaks
from tests.service.bench import codes
from tests.service.whole_site import WholeSite, gains_in, linked

pytestmark = pytest.mark.usefixtures("undrawn")


def by_hand(site):
    found = autotune.analyze_site(site.folder / "plant.csv", scan=1, op_range=(0, 100), jobs=1)
    return found, {name: found.loops[name].recommendation.pid for name in found.order}


def assert_same(gains, expected):
    assert gains.keys() == expected.keys()
    for name, pid in expected.items():
        assert vars(gains[name]) == pytest.approx(vars(pid), rel=1e-3)


@pytest.fixture(scope="module")
def stepped_pair(tmp_path_factory):
    site = WholeSite(tmp_path_factory.mktemp("pair"), "AB")
    site.export(linked(pair(0.7), LENGTH))
    site.unchecked = site.run(checked=False)
    site.report = site.run()
    return site


@pytest.fixture
def site(stepped_pair, tmp_path):
    """A copy of it, to go on from."""
    shutil.copytree(stepped_pair.folder, tmp_path, dirs_exist_ok=True)
    site = WholeSite(tmp_path, "AB")
    site.start, site.joint = stepped_pair.start, gains_in(stepped_pair.report)
    return site


def test_no_gains_are_out_before_the_site_is_checked(stepped_pair):
    assert (stepped_pair.unchecked["pending"], stepped_pair.unchecked["loops"]) == (["A", "B"], {})


def test_a_pair_gets_the_gains_and_the_order_of_the_site_command(stepped_pair):
    found, expected = by_hand(stepped_pair)
    report, gains = stepped_pair.report, gains_in(stepped_pair.report)
    assert_same(gains, expected)
    assert report["order"] == list(found.order)
    assert report["interactions"][0]["relative_gain"] == pytest.approx(1 / 0.51, rel=0.15)
    plant = {name: replace(loop, pid=gains[name]) for name, loop in pair(0.7).items()}
    assert true_peaks(plant).max() < 1.7


def test_the_history_never_shows_the_gains_that_were_good_alone(stepped_pair):
    with Store(stepped_pair.config.store) as store:
        alone, runs = store.latest("A").gains, map(history_entry, store.history("A"))
    joint = gains_in(stepped_pair.report)["A"]
    assert alone.kp != pytest.approx(joint.kp, rel=0.05)
    assert {run[key]["kp"] for run in runs for key in ("standing", "recommendation")} == {joint.kp}


def test_the_page_offers_the_report_of_the_joint_gains(stepped_pair):
    with Store(stepped_pair.config.store) as store:
        loop = Fleet(lambda: stepped_pair.config, store).view().loops["A"]
        page = zlib.decompress(reports_of(store, loop)["standing"])
    assert float(page) == gains_in(stepped_pair.report)["A"].kp


def test_a_check_with_nothing_new_fits_and_tunes_nothing_and_finds_the_same(site, stepped_pair):
    tasks = []
    job = ReviewJob(config=site.config, now=datetime.now(UTC))
    again = review_with(job, lambda new: tasks.extend(new) or in_turn(new))
    assert (tasks, again.rulings) == ([], {})
    (found,) = stepped_pair.report["interactions"]
    assert [each.relative_gain for each in again.links.interactions] == [found["relative_gain"]]


def test_joint_gains_outlast_the_moves_that_gave_them(site):
    tables = linked(pair(0.7), LENGTH)
    still = {name: replace(loop, sp=0.0) for name, loop in pair(0.7).items()}
    site.export(tables, slice(3400, None))
    assert gains_in(site.run()) == site.joint
    site.export(linked(still, LENGTH, seed=1), first=LENGTH)
    report = site.run()
    assert [loop["status"] for loop in report["loops"].values()] == ["inconclusive"] * 2
    assert (gains_in(report), len(report["interactions"])) == (site.joint, 1)


def test_a_change_to_one_loop_holds_back_its_partner_too(site):
    site.configure([{"name": "A", "ms": 1.3}, "B"])
    report = site.run("A", checked=False)
    assert gains_in(report) == {}
    assert codes(report["loops"]["B"]["reasons"]) == ["links_unchecked"]
    assert report["worklist"] == report["order"] == []
    assert gains_in(site.run())["A"].kp < site.joint["A"].kp


def test_a_lost_snapshot_releases_nothing_and_is_made_again(site):
    site.configure([{"name": "A", "ms": 1.3}, "B"])
    for file in (site.config.output / ".snapshots").iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert gains_in(site.run("A")) == {}
    assert gains_in(site.run()).keys() == {"A", "B"}


def test_loops_that_were_moved_together_get_none(tmp_path):
    site = WholeSite(tmp_path, "AB")
    plant = {name: replace(loop, load=1.0) for name, loop in pair(0.7, second=FIRST).items()}
    site.export(linked(plant, LENGTH))
    report = site.run()
    assert gains_in(report) == by_hand(site)[1] == {}
    assert {loop["status"] for loop in report["loops"].values()} == {"inconclusive"}
    assert "same moments" in report["loops"]["A"]["reasons"][0]["message"]


def test_a_pair_that_is_stepped_in_different_lookbacks_never_has_both_gains(tmp_path):
    site, plant = WholeSite(tmp_path, "AB"), pair(0.7)
    for turn, (moved, still) in enumerate(("AB", "BA")):
        tables = linked(plant | {still: replace(plant[still], sp=0.0)}, LENGTH, seed=turn)
        site.export(tables, first=turn * LENGTH)
        report = site.run()
        assert gains_in(report).keys() == {moved}
    assert "older history" in report["loops"]["A"]["reasons"][-1]["message"]


def test_a_cascade_is_found_and_its_slave_comes_first(tmp_path):
    site = WholeSite(tmp_path, ["TIC", "FIC"])
    site.export(linked(cascade(), LENGTH))
    report = site.run()
    assert report["cascades"] == [{"master": "TIC", "slave": "FIC"}]
    assert report["order"] == ["FIC", "TIC"]
    assert_same(gains_in(report), by_hand(site)[1])
    actions = {item["loop"]: item["action"] for item in report["worklist"]}
    assert "go in after those of FIC." in actions["TIC"]


def test_a_partner_that_leaves_the_config_releases_no_gains_that_were_good_alone(site):
    site.configure("A")
    assert gains_in(site.run()) == {"A": site.joint["A"]}
    site.configure("AB")
    assert gains_in(site.run(checked=False)) == site.joint


def test_a_partner_that_returns_waits_if_the_other_was_tuned_without_it(site):
    site.configure([{"name": "A", "ms": 1.7}])
    assert gains_in(site.run()).keys() == {"A"}
    site.configure([{"name": "A", "ms": 1.7}, "B"])
    assert gains_in(site.run(checked=False)).keys() == {"A"}
    assert gains_in(site.run()).keys() == {"A", "B"}


def test_a_partner_that_left_unchecked_holds_nothing_back(site):
    site.configure(["A", {"name": "B", "ms": 1.3}])
    site.run("B", checked=False)
    site.configure("A")
    assert gains_in(site.run()).keys() == {"A"}
