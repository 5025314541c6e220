"""The outputs, as the ledger publishes them."""

import csv
import errno
import os
import pickle
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
import sqlalchemy as sa

from autotune import FOPDT, PID
from autotune.core import Code
from autotune.service import fingerprints, outputs
from autotune.service.ledger import Ledger, StorageError
from autotune.service.links import Links, Review
from autotune.service.overview import read_overview, runs_of
from autotune.service.records import Evaluation, Parcel
from autotune.service.report import site_report
from autotune.service.rulings import Ruling, all_in_force
from autotune.service.store import Store, mirror
from autotune.service.work import Item, Retuning, Snooze
from tests.service.bench import (
    START,
    TAGS,
    Bench,
    bump,
    example,
    loop_config,
    published,
    site_config,
)

FILES = ["autotune.db", "recommendations.csv", "recommendations.json"]
OPS = [TAGS["op"], "another"]


@pytest.fixture(scope="module")
def run():
    return example(answer=bump(FOPDT(gain=-2, delay=8, tau=25)))


def publish(folder, *runs, loops=None):
    config = site_config(folder, *(loops or [loop_config(each.loop) for each in runs]))
    with Ledger(config) as ledger:
        for each in runs:
            ledger.record(each)
        ledger.publish()
    return published(folder)


def rows(folder, **dialect):
    with (folder / "out" / "recommendations.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, **dialect))


def test_both_files_hold_the_same_gains(tmp_path, run):
    report = publish(tmp_path, run)
    entry, gains = report["loops"]["FIC101"], report["loops"]["FIC101"]["recommendation"]
    assert (report["schema"], entry["status"], entry["reasons"]) == (1, "ok", [])
    assert entry["evaluated"] == gains["since"] == "2026-03-01T00:00:00Z"
    assert entry["model"]["gain"] == pytest.approx(-2, rel=0.01)
    assert gains["units"] == {"kp": "OP units per PV unit", "ti": "s", "td": "s"}
    row = dict(zip(*rows(tmp_path), strict=True))
    assert float(row["kp"]) == gains["kp"] < 0
    assert (float(row["ti"]), row["since"]) == (gains["ti"], gains["since"])
    assert row["direction"] == gains["direction"] == "OP rises when PV rises"


def test_further_fields_of_a_result_reach_the_output(tmp_path, run):
    record = run.standing.record | {"novelty": 1}
    later = replace(run, standing=replace(run.standing, record=record))
    entry = publish(tmp_path, later)["loops"]["FIC101"]
    assert entry["novelty"] == 1


def test_kp_has_the_logs_units(tmp_path, run):
    record = run.standing.record
    record = record | {"data": record["data"] | {"units": {"pv": "°C", "op": "%"}}}
    publish(tmp_path, replace(run, standing=replace(run.standing, record=record)))
    assert dict(zip(*rows(tmp_path), strict=True))["kp_unit"] == "% per °C"
    assert (tmp_path / "out" / "recommendations.csv").read_bytes().startswith(b"\xef\xbb\xbfloop,")


def test_a_csv_of_plain_ascii_has_no_mark_and_its_first_columns_are_as_released(tmp_path, run):
    publish(tmp_path, run)
    released = (
        b"loop,status,evaluated,kp,ti,td,since,kp_unit,direction,controller,rule,ms,model,alerts,"
        b"reasons,form,action,form_p_name,form_p,form_p_unit,form_i_name,form_i,form_i_unit,"
        b"form_d_name,form_d,form_d_unit,"
    )
    assert (tmp_path / "out" / "recommendations.csv").read_bytes().startswith(released)


def test_only_configured_loops_that_have_run_are_listed(tmp_path, run):
    publish(tmp_path, *(replace(run, loop=name) for name in ("kept", "removed", "repointed")))
    loops = [*map(loop_config, ("new", "kept")), loop_config("repointed", tags=TAGS | {"op": "X"})]
    report = publish(tmp_path, loops=loops)
    assert (list(report["loops"]), report["pending"]) == (["kept"], ["new", "repointed"])
    assert [row[0] for row in rows(tmp_path)] == ["loop", "kept"]
    with Store(site_config(tmp_path).store) as store:
        assert len(store.history("removed")) == 1


def test_no_text_becomes_a_formula(tmp_path, run):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "a\n=1", "a;=1", 'a;"=1', "FIC-1"]
    report = publish(tmp_path, *(replace(run, loop=name) for name in names))
    assert list(report["loops"]) == names
    assert [row[0] for row in rows(tmp_path)[1:]] == [
        *("'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "' =1", "' =1", "a =1", "a;'=1", "a;'\"=1", "FIC-1")
    ]


def test_a_killed_runs_drafts_go_and_the_files_are_ordinary(tmp_path, run):
    out = tmp_path / "out"
    out.mkdir()
    for name in FILES[1:]:
        (out / f".{name}.tmp").write_bytes(b"half")
    publish(tmp_path, run)
    (tmp_path / "ordinary").touch()
    assert sorted(os.listdir(out)) == [".snapshots", *FILES]
    assert {(out / name).stat().st_mode for name in FILES} == {
        (tmp_path / "ordinary").stat().st_mode
    }


def test_a_full_disk_leaves_the_files_whole_and_passes(tmp_path, run, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with Ledger(site_config(tmp_path)) as ledger:
        ledger.publish()
        ledger.record(run)
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            with pytest.raises(StorageError, match="No space left"):
                ledger.publish()
        assert (published(tmp_path)["pending"], published(tmp_path)["loops"]) == (["FIC101"], {})
        assert sorted(os.listdir(tmp_path / "out")) == [".snapshots", *FILES]
        ledger.publish()
    assert list(published(tmp_path)["loops"]) == ["FIC101"]


def test_a_csv_that_is_held_open_does_not_hold_up_the_json(tmp_path, run, monkeypatch):
    move = os.replace

    def as_on_windows(draft, path):
        if path.suffix == ".csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        move(draft, path)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(StorageError, match=r"recommendations\.csv .* Excel"):
        publish(tmp_path, run)
    assert list(published(tmp_path)["loops"]) == ["FIC101"]


def counted(monkeypatch, module, name):
    """The arguments of each call."""
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


def test_a_publication_reads_and_renders_only_what_has_changed(tmp_path, run, monkeypatch):
    config = site_config(tmp_path, *map(loop_config, "ABCDE"))
    with Ledger(config) as ledger:
        ledger.record_all([replace(run, loop=name) for name in "ABCDE"])
        ledger.publish()
        ledger.record(replace(run, loop="A", evaluated=START + timedelta(hours=1), change=None))
        decoded = counted(monkeypatch, mirror, "from_json")
        rendered = counted(monkeypatch, outputs, "full_entry")
        digested = counted(monkeypatch, fingerprints, "subject_of")
        site = ledger.publish()
    assert ([kind for kind, _ in decoded], digested) == ([Evaluation], [])
    assert [each.loop for _, each in rendered] == ["A"]
    assert site.runs["A"].evaluated > site.runs["B"].evaluated


def test_a_file_is_written_only_if_it_would_change(tmp_path, run, monkeypatch):
    publish(tmp_path, run)
    written = counted(monkeypatch, outputs, "write_whole")
    with Ledger(site_config(tmp_path)) as ledger:
        for _ in range(2):
            ledger.publish()
        assert written == []
        ledger.book.keep_problem("config", "It is refused.")
        ledger.publish()
        (tmp_path / "out" / "recommendations.csv").write_bytes(b"saved by a spreadsheet")
        ledger.publish()
    assert [path.suffix for path, _ in written] == [".json", ".csv"]
    assert [row[0] for row in rows(tmp_path)] == ["loop", "FIC101"]


def test_the_outputs_are_always_those_of_a_fresh_read(tmp_path, run):
    """Whatever the order of runs, rulings on groups, entries and edits of the config."""
    chance, names, runs = random.Random(1), "ABCDEF", {}
    with Ledger(site_config(tmp_path, *map(loop_config, names))) as ledger:
        for turn in range(70):
            some, now = sorted(chance.sample(names, chance.randint(1, 3))), datetime.now(UTC)
            name, ran = some[0], tuple(each for each in some if each in runs)
            match chance.choice(["run", "run", "ruling", "ruling", "entry", "config"]):
                case "run":
                    settings, when = chance.choice("aaab"), START + timedelta(hours=turn)
                    own = replace(run, loop=name, evaluated=when, settings=settings)
                    retuned = Parcel(retunings=(Retuning(at=when, before=None, after=PID(kp=1)),))
                    runs[name] = replace(own, among_others=True, parcel=retuned)
                    ledger.record(runs[name])
                case "ruling":
                    joint = Ruling(since=run.gains.since, joint=run.standing, group=ran)
                    item = partial(Item, code=Code.OFFSET, since=now, message="", action="Act.")
                    review = Review(
                        links=Links(checked=now, order=ran),
                        items=tuple(item(loop=each, harm=chance.random()) for each in ran),
                        rulings={n: replace(joint, settings=runs[n].settings) for n in ran},
                    )
                    ledger.record_review(review)
                case "entry":
                    until = now + timedelta(days=chance.choice([0, 1]))
                    ledger.book.add_entry(
                        Snooze(loop=name, made=now, code=Code.OFFSET, until=until)
                    )
                case "config":
                    loops = [loop_config(each) for each in names if each not in some[1:]]
                    loops[0] = loop_config(loops[0].name, tags=TAGS | {"op": chance.choice(OPS)})
                    ledger.config = replace(ledger.config, loops=tuple(loops))
            site = ledger.publish()
            present = runs_of(ledger.store.all_alone(), fingerprints.subjects_of(ledger.config))
            shown = all_in_force(present, ledger.store.rulings())
            assert {name: each.gains for name, each in site.runs.items() if each} == {
                name: each.gains for name, each in shown.items()
            }
            fresh = site_report(read_overview(ledger.config, ledger.store), datetime.now(UTC))
            for file, render in zip(FILES[1:], (outputs.as_csv, outputs.as_json), strict=True):
                assert (tmp_path / "out" / file).read_bytes() == render(fresh).encode()


def test_a_backup_that_is_restored_under_the_service_is_read_again(tmp_path, run):
    file = tmp_path / "out" / "autotune.db"
    with Ledger(site_config(tmp_path, *map(loop_config, "AB"))) as ledger:
        ledger.record(replace(run, loop="A"))
        backup = file.read_bytes()
        ledger.record(replace(run, loop="B"))
        ledger.publish()
        file.write_bytes(backup)
        ledger.publish()
    assert published(tmp_path)["pending"] == ["B"]


def test_a_job_is_one_transaction_and_so_are_many_results(tmp_path, run):
    with Ledger(site_config(tmp_path)) as ledger:
        begun = []
        sa.event.listen(ledger.store._engine, "begin", begun.append)
        ledger.record_all([replace(run, loop=name) for name in "ABC"])
        ledger.job(loop_config("A"), START)
        assert len(begun) == 2
        with pytest.raises(KeyError):
            ledger.record_all([replace(run, loop="D"), replace(run, record={})])
        assert sorted(ledger.store.names()) == ["A", "B", "C"]


def test_no_secret_is_kept(tmp_path):
    bench, secret = Bench(tmp_path), "correct horse/battery"
    bench.run(bump(), source={"password": secret})
    entry = bench.run(ConnectionError(f"{secret} was refused"), source={"password": secret})
    assert "*** was refused" in entry["reasons"][0]["message"]
    assert all(
        b"horse" not in file.read_bytes()
        for file in (tmp_path / "out").rglob("*.*")
        if file.is_file()
    )


def test_a_job_and_its_answer_are_small_and_can_be_pickled(tmp_path, run):
    with Ledger(site_config(tmp_path)) as ledger:
        outcome = ledger.record(run)
        sent = pickle.dumps(ledger.job(loop_config(), START))
    assert (pickle.loads(sent).previous, len(sent) < 20_000) == (run, True)
    assert outcome.summary.startswith("FIC101: ok. These are the first gains for this loop. Recom")
