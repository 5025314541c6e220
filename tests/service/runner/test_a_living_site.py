"""A real service, while its config, its source and its journal change under it."""

import os
import re
import signal
import socket

import httpx
import pytest

from tests.service.notices.conftest import Webhook

pytestmark = pytest.mark.skipif(os.name != "posix", reason="It needs POSIX signals.")


def command(site, name, *words):
    done = site.start(*words, command=name)
    printed = done.process.stdout.read()
    assert done.wait() == 0, done.log
    return " ".join(printed.split())


def kp(site, loop):
    return (site.loops().get(loop, {}).get("recommendation") or {}).get("kp")


def test_an_edit_is_taken_up_a_bad_one_is_refused_and_entries_survive_a_kill(site):
    site.configure("good1", "empty", schedule="1h", web={"port": 0})
    service = site.start()
    service.until(lambda: kp(site, "good1"))
    address = re.search(r"The fleet page is at (\S+)", service.log)[1]

    def page(path=""):
        return httpx.get(address + path, trust_env=False, timeout=60).text

    site.configure("good1", "good2", schedule="1h", web={"port": 0})
    service.until(lambda: kp(site, "good2"))
    assert list(site.loops()) == ["good1", "good2"]
    assert site.recorded("good1") == ["ok"]
    assert "/loops/good2" in page()

    site.configure("good1", schedule="1 fortnight", web={"port": 0})
    service.until(lambda: site.report()["problems"])
    assert "not in use" in page()
    assert "line" in site.report()["problems"][0]

    # This one is sound, but cannot be started.
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site.configure("good1", schedule="1h", web={"port": taken.getsockname()[1]})
        service.until(lambda: "cannot listen" in "".join(site.report()["problems"]))
    assert list(site.loops()) == ["good1", "good2"]

    site.configure("good1", "empty", schedule="1h", workers=2)
    service.until(lambda: [item["loop"] for item in site.report()["worklist"]] == ["empty"])
    assert site.report()["problems"] == []
    command(site, "snooze", "empty", "source_failed", "--for", "1d", "--note", "no cable")
    service.until(lambda: site.report()["snoozed"])
    assert service.end(signal.SIGKILL) == -signal.SIGKILL
    assert "no cable" in command(site, "status", "empty")
    assert "Traceback" not in service.log


def test_a_refused_login_is_tried_once_a_pass_and_is_one_item_and_one_notice(site):
    names = [f"good{number}" for number in range(6)]
    with Webhook.serving() as hook:
        site.configure(*names, workers=2, notify=[{"url": hook.url()}])
        (site.folder / "locked").touch()
        for passes in (1, 2):
            assert site.start("--once").wait() == 0
            assert sum(len(site.calls(name)) for name in names) == passes
        assert [site.status(name) for name in names] == ["error"] * 6
        (item,) = site.report()["worklist"]
        assert (item["code"], len(item["victims"])) == ("source_failed", 5)
        (notice,) = hook.take()
        assert "The password was refused." in notice["message"]


def test_loops_that_a_source_gains_are_found_and_a_failed_listing_loses_none(site):
    site.configure()
    matched = site.config.read_text(encoding="utf-8").replace("loops: []", "loops: [{match: g*}]")
    site.config.write_text(matched, encoding="utf-8")
    (site.folder / "names").write_text("good1 other", encoding="utf-8")
    service = site.start()
    service.until(lambda: kp(site, "good1"))
    (site.folder / "draft").write_text("good1 good2", encoding="utf-8")
    (site.folder / "draft").replace(site.folder / "names")
    service.until(lambda: kp(site, "good2"))
    (site.folder / "names").unlink()
    service.until(lambda: "could not be listed" in "".join(site.report()["problems"]))
    assert service.end(signal.SIGTERM) == 0
    assert "good2: ok" in command(site, "status")
