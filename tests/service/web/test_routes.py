"""A real server on loopback."""

import socket
import ssl
from urllib.parse import quote

import httpx
import pytest
import trustme
from prometheus_client.parser import text_string_to_metric_families

from autotune import AutotuneError
from autotune.present.numbers import figure

PAGES = ["", "loops/tuned", "reports/tuned", "api/loops", "api/history/tuned", "metrics"]


def get(server, path, **more):
    return httpx.get(server.address + path, trust_env=False, timeout=60, **more)


def test_the_json_puts_the_loops_most_worth_attention_first(serve, plant):
    server = serve()
    site = get(server, "api/loops").json()
    assert [(name, loop["attention"]) for name, loop in site["loops"].items()] == [
        ("sticky", "Sticky valve, oscillating"),
        (plant.markup, "Stale data"),
        ("sluggish", "Worth retuning"),
        ("quiet", "No gains yet"),
        ("tuned", "Well tuned"),
    ]
    assert site["pending"] == ["new"]
    name = quote(plant.markup, safe="")
    assert get(server, f"api/loops/{name}").json() == site["loops"][plant.markup]
    runs = get(server, f"api/history/{name}").json()["runs"]
    assert [run["status"] for run in runs] == ["ok", "error"]
    for path in ("loops/nothing", "api/loops/new", "reports/new", "reports/sluggish?of=latest"):
        assert get(server, path).status_code == 404


def test_a_report_shows_the_standing_gains_and_can_be_taken_away(serve):
    server = serve()
    vendor = get(server, "api/loops/sluggish").json()["vendor"]
    served, saved = (get(server, f"reports/sluggish{query}") for query in ("", "?download=true"))
    assert f"<th>GAIN</th><td>{figure(vendor['p']['value'])}</td>" in served.text
    assert "attachment" in saved.headers["content-disposition"]
    assert "<script src=" not in saved.text
    assert len(saved.text) > 20 * len(served.text)
    assert "Recommended PI gains" not in get(server, "reports/tuned?of=latest").text


def test_no_page_holds_a_secret_and_nothing_can_be_written(serve, plant):
    server = serve()
    name = quote(plant.markup, safe="")
    for path in (*PAGES, f"loops/{name}", f"api/history/{name}"):
        answer = get(server, path)
        assert answer.status_code == 200
        assert plant.secret not in answer.text
        assert httpx.post(server.address + path, trust_env=False).status_code == 405


def test_prometheus_reads_the_metrics(serve, plant):
    families = text_string_to_metric_families(get(serve(), "metrics").text)
    values = {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}
    assert values["autotune_loops", "inconclusive"] == 3
    assert values["autotune_loop_alert", "sticky", "stiction"] == 1
    assert values["autotune_loop_gains", plant.markup, "kp"] > 0
    assert values["autotune_healthy",] == 1


def test_health_fails_when_the_scheduler_has_stalled(serve):
    server = serve()
    assert get(server, "healthz").json() == {"status": "ok", "faults": []}
    server.vitals.storage_problem = "The disk is full."
    assert get(server, "healthz").raise_for_status().json()["status"] == "degraded"
    server.vitals.scheduler_beat -= 3600
    assert get(server, "healthz").status_code == 503
    assert "The scheduler has stalled" in get(server, "").text


def test_a_key_guards_everything_but_health(serve):
    server = serve(keys=("pässword", "t0ken"))
    for path in PAGES:
        assert get(server, path).status_code == 401
    wrong = ["Bearer", "Bearer t0ke", "Basic !!", "Basic", "t0ken", "Digest t0ken"]
    for header in wrong:
        assert get(server, "", headers={"Authorization": header}).status_code == 401
    assert get(server, "", auth=("anyone", "pässword")).status_code == 200
    assert get(server, "metrics", headers={"Authorization": "Bearer t0ken"}).status_code == 200
    assert get(server, "healthz").status_code == 200


def test_with_no_key_another_sites_name_is_refused(serve):
    server = serve()
    assert get(server, "api/loops", headers={"Host": "elsewhere.example"}).status_code == 403
    assert get(server, "api/loops", headers={"Host": "localhost:8050"}).status_code == 200


def test_it_serves_over_tls(serve, tmp_path):
    authority, trust, pem = trustme.CA(), ssl.create_default_context(), tmp_path / "page.pem"
    authority.configure_trust(trust)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    assert get(serve(certificate=pem), "healthz", verify=trust).status_code == 200
    pem.write_text("not a certificate", encoding="ascii")
    with pytest.raises(AutotuneError, match="as PEM files"):
        serve(certificate=pem)


def test_a_port_in_use_is_a_clear_error(serve):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(AutotuneError, match=r"another web\.port"),
    ):
        serve(port=taken.getsockname()[1])
