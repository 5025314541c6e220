"""The report as a reader meets it. A test fails on a console error or an outside request."""

from dataclasses import replace

import control
import numpy as np
import pandas as pd
import pytest

import autotune
from autotune import FOPDT, IPTD, PID
from autotune.core import Cascade, TransferFunction
from autotune.core.findings import Code, Finding
from autotune.core.result import Candidate
from autotune.present.numbers import figure
from tests.simulated import closed_loop, step_test, steps, wander

PLANT, SLUGGISH = FOPDT(gain=2, delay=8, tau=40), PID(kp=0.4, ti=60)
MARKUP = '</script><img src=x onerror=alert(1)><a href="x">%{x}</a> {{7*7}}'


@pytest.fixture(scope="module")
def history():
    table = closed_loop(PLANT, SLUGGISH, steps(9000, (1000, 4), (4000, -4), (7000, 3)))
    table.loc[2500:2900, "pv"] = table.pv[2500]
    table["time"] = pd.Timestamp("2026-03-14 08:00") + pd.to_timedelta(table.time, "s")
    return table.rename(columns={"pv": "PV (degC)", "op": "OP (%)"})


@pytest.fixture(scope="module")
def good(history):
    return autotune.analyze(history, form="deltav", pv_range=(0, 200))


@pytest.fixture
def show(open_offline, tmp_path):
    def open_report(result):
        result.write_report(tmp_path / "report.html")
        page = open_offline((tmp_path / "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    return open_report


def traces(page, chart, name):
    script = "([id, name]) => document.getElementById(id).data.filter(t => t.name === name)"
    return page.evaluate(script, [chart, name])


def drag(page, chart, left, right):
    page.locator(f"#{chart}").scroll_into_view_if_needed()
    box = page.locator(f"#{chart} .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + left * box["width"], box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + right * box["width"], box["y"] + 60, steps=3)
    page.mouse.up()


def test_a_good_report_from_top_to_bottom(show, good, history):
    page = show(good)
    sections = page.eval_on_selector_all("section", "all => all.map(each => each.id)")
    assert sections[:7] == [
        "verdict",
        "model",
        "log",
        "responses",
        "robustness",
        "trade-off",
        "rules",
    ]
    gain = page.locator("#verdict tr.term").first.inner_text().split()
    first, now = figure(2 * good.first_step.kp), figure(2 * good.current.kp)
    assert gain == ["GAIN", first, figure(good.vendor.p.value), now]
    replayed = page.locator("#verdict tr.figure").first.locator("td").all_inner_texts()
    errors = (good.replay.error_new, good.replay.error_now)
    assert replayed == [f"{figure(error)} degC" for error in errors]

    (pv,) = traces(page, "close-up-chart", "PV")
    logged = history.set_index("time")["PV (degC)"]
    assert pv["y"] == pytest.approx(logged[pd.to_datetime(pv["x"])].to_numpy(), abs=1e-3)
    assert len(traces(page, "log-chart", "Model")) == len(good.windows) == 3
    assert "Left out" in page.inner_html("#log-chart .legend")

    titles = page.locator(".chart [class$=title] text").all_text_contents()
    assert {"PV (degC)", "OP (%)", "ΔPV (degC)", "Time (s)"} <= set(titles)
    assert all(title.endswith(")") for title in titles if title)

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    widths = page.eval_on_selector_all(".chart", "all => all.map(each => each._fullLayout.width)")
    assert max(widths) <= 680
    assert page.pdf().startswith(b"%PDF")


def test_the_first_screen_has_all_that_must_be_read_before_typing(show, good):
    warnings = (
        Finding(Code.TIME_UNIT_ASSUMED, "It was read as seconds. If it is not, give ⟦time_unit⟧."),
        *(Finding(Code.DRIFT, f"{n}." + " A warning of the usual length." * 4) for n in range(3)),
    )
    log = replace(good.log, columns={"pv": "TIC1.PV (degC)", "op": "TIC1.OP (%)"})
    page = show(replace(good, source="exports/march.csv", log=log, warnings=warnings))
    page.set_viewport_size({"width": 1366, "height": 768})
    assert page.inner_text("h1") == "TIC1"
    assert "2026-03-14 08:00:00 to 2026-03-14 10:29:59" in page.inner_text("header")
    assert all(page.inner_text("body").count(warning.message) == 1 for warning in warnings)
    for part in ("#verdict", "#warnings", "#model"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] < 768
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")


def test_a_rejected_model_is_drawn_as_such_by_the_clock_and_has_no_numbers(show):
    log = step_test(PLANT, steps(600, (60, 10)))
    time = pd.date_range("2026-03-14 08:00", periods=600, freq="s")
    pv = log.pv + 25 * np.sin(log.time / 45) ** 3
    page = show(autotune.analyze(pd.DataFrame({"time": time, "pv": pv, "op": log.op})))
    (curve,) = traces(page, "log-chart", "Rejected model")
    assert curve["x"][0].startswith("2026-03-14T08:00:00")
    assert traces(page, "log-chart", "Model") == []
    assert "Rejected model" in page.inner_text("#model")
    assert "Fit error" in page.inner_text("#checks .fault")
    assert page.locator(".gains, #model table, #responses, #rules").count() == 0


def test_the_reader_switches_on_a_rule_and_moves_the_control(show, good, history):
    page = show(good)
    assert len(traces(page, "response-chart", "In service")) == 4
    assert traces(page, "response-chart", "simc") == []
    page.get_by_label("simc", exact=True).check()
    assert len(traces(page, "response-chart", "simc")) == 4

    assert "recommended gains" in page.inner_text("#trade-off-remark")
    page.locator("#trade-off-control").fill("1")
    gentle = autotune.analyze(history, form="deltav", pv_range=(0, 200), ms=1.3).vendor
    assert page.inner_text("#trade-off-ms") == "1.3"
    shown = page.locator("#trade-off-gains td").all_inner_texts()[:2]
    assert shown == [figure(gentle.p.value), f"{figure(gentle.i.value)} s"]
    page.locator("#trade-off-control").press("End")
    assert "Less robust" in page.inner_text("#trade-off-remark")


def test_the_curves_are_python_controls(show):
    result = autotune.tune(FOPDT(gain=-2, delay=8, tau=40), controller="pid", current="9,20")
    page, pid, s = show(result), result.recommendation, control.tf("s")
    assert "Unstable on this model, so not drawn: In service" in page.inner_text("#unstable")
    controller = pid.kp * (1 + 1 / (pid.ti * s) + pid.td * s / (0.1 * pid.td * s + 1))
    for name, delay in (("Dead time 25 % longer", 10), ("Dead time 25 % shorter", 6)):
        plant = -2 / (40 * s + 1) * control.tf(*control.pade(delay, 10))
        load = traces(page, "delay-chart", name)[2]
        expected = control.step_response(control.feedback(plant, controller), load["x"]).outputs
        assert load["y"] == pytest.approx(expected, abs=0.02 * float(np.ptp(expected)))

    (curve,) = traces(page, "nyquist-chart", "The model")
    points = np.array(curve["x"], float) + 1j * np.array(curve["y"], float)
    assert 1 / np.nanmin(np.abs(1 + points)) == pytest.approx(pid.ms, rel=2e-3)


def test_the_nyquist_curves_of_a_zero_an_unstable_pole_and_a_cascade(show):
    result = autotune.tune(TransferFunction(num=(-15, 1), den=(100, 20, 1), delay=1))
    others = (
        TransferFunction(num=(9, 3), den=(50, 5, -1), delay=2),
        Cascade(inner=PLANT, slave=PID(kp=1, ti=30, td=3), outer=PLANT, setpoint_weight=0.5),
    )
    page = show(replace(result, limits=replace(result.limits, plausible=others)))
    assert "-15, 1" in page.inner_text("#model")
    curves = traces(page, "nyquist-chart", "The model")
    curves += traces(page, "nyquist-chart", "The model's uncertainty")
    s = 1j * np.geomspace(1e-4, 10, 20_000)
    for curve, plant in zip(curves, (result.model, *others), strict=True):
        points = np.array(curve["x"], float) + 1j * np.array(curve["y"], float)
        nearest = np.abs(1 + plant.response(s) * result.recommendation.pid.response(s)).min()
        assert np.nanmin(np.abs(1 + points)) == pytest.approx(nearest, abs=5e-3)


def test_a_week_keeps_its_peaks_and_zooms_to_single_samples(show):
    time = np.arange(604_800.0)
    pv = 70 + wander(len(time), 20, 0.1, seed=1)
    pv[[200_003, 400_007]] = 81, 62
    pv[500_000:520_000] = np.nan
    table = pd.DataFrame({"time": time, "pv": pv, "op": 50.0})
    page = show(autotune.analyze(table, time_unit="s"))

    def drawn():
        (trace,) = traces(page, "log-chart", "PV")
        return 86_400 * np.array(trace["x"]), np.array(trace["y"], float)

    _, whole = drawn()
    assert len(whole) < 5000
    assert (np.nanmax(whole), np.nanmin(whole)) == pytest.approx((81, 62), abs=1e-3)
    assert np.isnan(whole).sum() == 1
    for _ in range(2):
        before = page.evaluate("byId('log-chart').data[0].x[0]")
        drag(page, "log-chart", 0.3, 0.36)
        page.wait_for_function("x => byId('log-chart').data[0].x[0] > x", arg=before)
    seconds, values = drawn()
    assert np.diff(seconds) == pytest.approx(1, abs=1e-6)
    assert values == pytest.approx(pv[seconds.round().astype(int)], abs=1e-3)

    page.locator("#log-chart .modebar-btn[data-title^=Reset]").click()
    page.wait_for_function("() => byId('log-chart').data[0].x[0] < 0.1")
    assert np.nanmax(drawn()[1]) == pytest.approx(81, abs=1e-3)


def test_a_sticky_loop_shows_its_data_and_diagnosis_and_no_gains(show):
    table = closed_loop(
        FOPDT(gain=1.5, delay=3, tau=8), PID(kp=0.3, ti=10), steps(5000, (200, 4)), band=3
    )
    page = show(autotune.analyze(table, time_unit="s"))
    assert "Have the valve checked" in page.inner_text("#illness")
    assert "Likely" in page.inner_text("#diagnosis")
    (stuck,) = traces(page, "valve-chart", "Stuck")
    op, pv = (np.array(stuck[axis][: stuck[axis].index(None)]) for axis in "xy")
    assert np.ptp(op) > 1.5 > np.ptp(pv[len(pv) // 2 :])
    assert stuck["x"].count(None) == page.locator("#valve tbody tr").count() > 2
    assert len(traces(page, "close-up-chart", "OP")) == 1
    assert page.locator(".gains, #responses, #trade-off").count() == 0


def test_names_and_messages_stay_text(show, good):
    broken = Candidate(rule=MARKUP, rejected=Finding(Code.RULE_FAILED, MARKUP))
    renamed = replace(good.candidates[1], rule=MARKUP)
    log = replace(good.log, columns={"pv": MARKUP}, units={"pv": MARKUP, "op": "%"})
    page = show(
        replace(
            good,
            source=MARKUP + "\udcff",
            log=log,
            warnings=(Finding(Code.PLUGIN_PRINTED, MARKUP),),
            candidates=(good.recommendation, renamed, broken),
        )
    )
    page.locator("#switches input").last.check()
    assert MARKUP in page.inner_text("header")
    assert page.inner_text("#warnings li") == MARKUP
    assert MARKUP in page.text_content("#response-chart .legend")
    assert page.locator("img, .chart .main-svg a").count() == 0


def test_a_result_displays_itself_in_a_notebook(visit, tmp_path):
    result = autotune.tune(IPTD(gain=0.05, delay=5), controller="pd")
    (tmp_path / "cell.html").write_text(f"<meta charset=utf-8>{result._repr_html_()}", "utf-8")
    page = visit((tmp_path / "cell.html").as_uri())
    assert f"kp = {figure(result.recommendation.kp)}" in page.inner_text("p")
    frame = page.frame_locator("iframe")
    frame.locator("body[data-drawn]").wait_for()
    assert frame.locator(".js-plotly-plot").count() == 4


def test_a_measured_load_and_its_feedforward_are_drawn(show):
    feed = wander(1500, 100, 3, seed=1)
    table = closed_loop(PLANT, SLUGGISH, steps(1500, (300, 6), (900, -6)), load=np.roll(feed, 9))
    page = show(
        autotune.analyze(table.assign(**{MARKUP: feed}), time_unit="s", disturbance=[MARKUP])
    )
    drawn = page.evaluate("document.getElementById('log-chart').data.find(t => t.yaxis == 'y4').y")
    assert drawn == pytest.approx(feed, abs=0.01)
    alone, helped = (
        np.abs(traces(page, "feedforward-chart-0", name)[0]["y"]).sum()
        for name in ("Feedback alone", "With feedforward")
    )
    assert helped < 0.2 * alone
    assert MARKUP in page.inner_text("#feedforward")


def test_a_relay_is_drawn_with_its_duty_cycle(show):
    time = np.arange(1800)
    op = 100.0 * (time % 10 < np.repeat([3, 6, 4], 600))
    pv = step_test(FOPDT(gain=0.5, delay=15, tau=120), op - 30).pv
    page = show(autotune.analyze(pd.DataFrame({"time": time, "pv": pv, "op": op}), time_unit="s"))
    (duty,) = traces(page, "log-chart", "Duty cycle")
    assert set(np.round(duty["y"])) == {30, 60, 40}
