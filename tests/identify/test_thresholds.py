"""Each threshold has a simulated log that comes out right with it, and wrong without."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from autotune import FOPDT, PID
from autotune.identify import thresholds, validation
from autotune.identify.dynamics import Dynamics
from autotune.identify.fit import Fit
from autotune.identify.gridding import estimation_data
from autotune.identify.noise import WHITE
from autotune.identify.selection import fit_kinds
from autotune.identify.whitening import Whitener
from autotune.segment import Segment
from tests.identify.logs import (
    LEVEL,
    PLANT,
    SLUGGISH,
    STAIRS,
    TWO_STEPS,
    UP_AND_BACK,
    analyze,
    by_hand,
    codes,
    finds,
    from_cold,
    smooth_load,
    under_load,
    with_play,
)
from tests.simulated import closed_loop, respond, step_test, steps, wander

RETURNS = [(1, 8), (-1, 16), (1, 32), (-1, 45), (1, 64), (-1, 128)]
FOUR_STEPS = steps(3000, (300, 10), (1000, -10), (1900, 10), (2500, -10))


def fails(result, check):
    return check in [each.name for each in result.checks if not each.passed]


def overshoot_is_no_operating_point(seed):
    flow = lambda op: np.expm1(0.04 * op) / 0.04  # noqa: E731
    op = STAIRS + steps(len(STAIRS), (280, 15), (290, -15))
    result = analyze(by_hand(PLANT, op, flow=flow(op), seed=seed))
    return finds(result, replace(PLANT, gain=2 * np.exp(0.4)))


def early_step(length, first, late=0.0):
    def is_right(seed):
        op = steps(length, (first, 10), (length // 2, late))
        return "assumed_steady" in codes(analyze(by_hand(LEVEL, op, seed=seed)))

    return is_right


def sudden_upsets(seed):
    load = steps(1500, (150, 6), (600, -7), (1200, 6))
    return finds(analyze(under_load(load, seed=seed)), rel=0.03)


def cycling_load(seed):
    load = 2 * np.sin(np.arange(1500) / 9) + 3 * np.sin(np.arange(1500) / 31)
    return finds(analyze(under_load(load, seed=seed)), rel=0.05)


def smooth_error_leaves_some_evidence(seed):
    bow = 3 * np.sin(np.arange(500) / 80)
    log = step_test(PLANT, steps(500, (60, 10)), noise=0.003)
    log = replace(log, pv=log.pv + bow)
    data = estimation_data(log, [Segment(first=0, stop=500)], 1)
    found = fit_kinds(Fit(Whitener(data, WHITE), Dynamics("iptd", 0.0)))
    return found.deviance(replace(found.best(), held_gain=0.0).cost) > 18


def stays_linear(seed):
    result = analyze(under_load(wander(1500, 200, 1, seed), seed=seed))
    return finds(result) and not codes(result) & {"nonlinear", "plant_changed"}


def faint_curve_is_no_news(seed):
    result = analyze(by_hand(PLANT, STAIRS, flow=STAIRS + 0.001 * STAIRS**2, noise=0.01, seed=seed))
    return "nonlinear" not in codes(result)


def faint_play_blames_no_valve(seed):
    table = by_hand(PLANT, STAIRS, flow=with_play(STAIRS, 1.0), noise=5.5, seed=seed)
    result = analyze(table)
    return result.status == "ok" and result.diagnosis.backlash is None


def level_is_an_integrator(seed):
    leaking = FOPDT(gain=200, delay=10, tau=10_000)
    return analyze(by_hand(leaking, UP_AND_BACK, noise=0.02, seed=seed)).model.integrating


def small_drift_is_no_news(seed):
    table = by_hand(PLANT, UP_AND_BACK, extra=wander(500, 300, 0.15, seed), seed=seed)
    return not codes(analyze(table))


def rough_fit_is_reported(seed):
    table = by_hand(PLANT, STAIRS, extra=wander(len(STAIRS), 300, 3, seed), seed=seed)
    return "rough_fit" in codes(analyze(table))


def interval_holds(seed):
    low, high = analyze(by_hand(PLANT, UP_AND_BACK, noise=0.5, seed=seed)).intervals["gain"]
    return low < PLANT.gain < high


def higher_order_is_covered(seed):
    den, s = np.poly([-0.1] * 5) * 1e5, np.array([0.025j])
    pv = respond([2], den, 0, UP_AND_BACK)
    found = analyze(by_hand(PLANT, UP_AND_BACK, flow=0 * pv, extra=pv, noise=0.002, seed=seed))
    sizes = [abs(model.response(s)[0]) for model in found.identification.plausible]
    return max(sizes) > 1.03 * abs(2 / np.polyval(den, s)[0])


def no_sharp_resonance_is_imagined(seed):
    table = under_load(wander(1500, 60, 2, seed), pid=PID(kp=0.1, ti=40), noise=0.5, seed=seed)
    found = analyze(table).identification
    rivals = [each for each in found.plausible if each.kind == "sopdt"] if found else []
    return bool(rivals) and min(each.zeta for each in rivals) > 0.3


def noisy_moves_agree(seed):
    table = by_hand(PLANT, STAIRS, extra=wander(len(STAIRS), 60, 3, seed), seed=seed)
    return "nonlinear" not in codes(analyze(table))


def drifts_a_little(seed):
    gain = np.where(np.arange(3000) < 1500, 1.0, 1.15)
    result = analyze(closed_loop(PLANT, SLUGGISH, FOUR_STEPS, gain=gain, seed=seed))
    return not codes(result) & {"nonlinear", "plant_changed"}


def weak_moves_agree(seed):
    table = under_load(wander(3000, 100, 2, seed), sp=FOUR_STEPS, noise=0.2, seed=seed)
    return not codes(analyze(table)) & {"nonlinear", "plant_changed"}


def faint_sp_moves(seed):
    table = under_load(wander(1500, 60, 3, seed), sp=TWO_STEPS / 4, noise=0.2, seed=seed)
    result = analyze(table)
    return fails(result, "significance")


def lost_in_noise(seed):
    op = steps(60, (20, 10))
    return fails(analyze(by_hand(PLANT, op, noise=1.5, seed=seed)), "significance")


def lost_in_drift(seed):
    table = by_hand(PLANT, steps(300, (60, 5)), extra=wander(300, 300, 2, seed), seed=seed)
    return fails(analyze(table), "significance")


def paths_in_parallel(seed):
    """Each move returns several times, which none of the models can do."""
    op = steps(900, (100, 5), (500, -5))
    late = sum(respond([sign], [1, 1], delay, op) for sign, delay in RETURNS)
    table = by_hand(FOPDT(gain=0.5, delay=3, tau=1), op, extra=late, noise=2, seed=seed)
    return fails(analyze(table), "residual_correlation")


def one_move_is_spoilt(check, factor):
    def is_right(seed):
        op = steps(1500, (100, 5), (400, -5), (700, 5), (1000, -5), (1250, 5))
        flow = op + steps(1500, (700, 5 * (factor - 1)))
        return fails(analyze(by_hand(PLANT, op, flow=flow, seed=seed)), check)

    return is_right


def lone_move_with_an_upset(seed):
    table = by_hand(PLANT, steps(600, (60, 10)), extra=wander(600, 100, 4, seed), seed=seed)
    return fails(analyze(table), "free_run")


def model_of_a_detail(seed):
    """The heater's current leaks into its sensor, and a load spoils the free run too."""
    table = from_cold(seed)
    result = analyze(table.assign(op=table.op + 25 * np.sin(table.time / 300)))
    return result.model is None or result.model.den[-2] > 100


def heavy_load_is_excused(seed):
    load = smooth_load(1500, 400, 6, seed)
    return analyze(under_load(load, LEVEL, PID(kp=1, ti=400), seed=seed)).status == "ok"


def upsets_after_the_moves(seed):
    moves = [(400, 1), (1400, -1), (2400, -1), (3400, 1)]
    load = steps(4400, *((row + 200, size) for row, size in moves)) + wander(4400, 400, 1.6, seed)
    table = under_load(load, LEVEL, PID(kp=0.2, ti=1500), 4 * steps(4400, *moves), seed=seed)
    model = analyze(table).model
    return model is None or model.delay < 4 * LEVEL.delay


def a_far_stronger_rival(seed):
    rival = replace(PLANT, gain=6 * PLANT.gain)
    return not validation.precision(PLANT, [rival], 1.0, closed=False).passed


# name: the value that takes it away, the log, and its seed
CASES = {
    "DWELL": (0.0, overshoot_is_no_operating_point, 0),
    "LEAD_IN_SHARE": (0.0, early_step(600, 9), 0),
    "LEAD_IN_SAMPLES": (0, early_step(100, 6), 0),
    "LATE_TRAVEL": (0.0, early_step(200, 1, late=0.2), 0),
    "SUDDEN": (inf, sudden_upsets, 0),
    "NOISE_WEIGHT": ({True: inf, False: inf}, cycling_load, 0),
    "FEWEST_EFFECTIVE_SAMPLES": (2, smooth_error_leaves_some_evidence, 0),
    "RIVAL": (-10.0, stays_linear, 2),
    "RELEVANT": (0.0, faint_curve_is_no_news, 0),
    "PLAY_EVIDENCE": (0.0, faint_play_blames_no_valve, 11),
    "ENDLESS": (inf, level_is_an_integrator, 0),
    "CLOSE_FIT": (0.0, small_drift_is_no_news, 0),
    "ROUGH": (inf, rough_fit_is_reported, 1),
    "CONFIDENCE": (0.05, interval_holds, 0),
    "STRUCTURE_ERROR": (0.0, higher_order_is_covered, 0),
    "UNSEEN_DAMPING": (0.05, no_sharp_resonance_is_imagined, 9),
    "CLEAR": (0.0, noisy_moves_agree, 0),
    "NONLINEAR": (1.0, drifts_a_little, 0),
    "CHANGE_EVIDENCE": (0.0, weak_moves_agree, 0),
    "MATTERS": (0.0, drifts_a_little, 0),
    "EVIDENCE_IN_AUTOMATIC": (-inf, faint_sp_moves, 6),
    "EVIDENCE_BY_NOISE": (((0, 1), (0, 0)), lost_in_noise, 2),
    "EVIDENCE_BY_DRIFT": (((0, 1), (0, 0)), lost_in_drift, 7),
    "FAR_SOONER": (inf, upsets_after_the_moves, 11),
    "RESIDUAL_CORRELATION": (inf, paths_in_parallel, 3),
    "CONSTANCY": (inf, one_move_is_spoilt("constancy", 6), 0),
    "PREDICTION": (-inf, one_move_is_spoilt("prediction", -2), 0),
    "MISSED_UNCONFIRMED": (inf, lone_move_with_an_upset, 0),
    "MISSED_IN_AUTOMATIC": (inf, model_of_a_detail, 5),
    "CHANCE": (0.0, heavy_load_is_excused, 1),
    "NEXT_TO_NOTHING": (inf, model_of_a_detail, 5),
    "PRECISION": ({True: inf, False: inf}, a_far_stronger_rival, 0),
}


def test_a_detail_that_two_checks_catch_gives_no_model():
    assert model_of_a_detail(3)


def test_every_threshold_has_a_case():
    assert set(CASES) == {name for name in vars(thresholds) if name.isupper()}


@pytest.mark.parametrize("name", CASES)
def test_a_log_goes_wrong_without_the_threshold(name, monkeypatch):
    without, is_right, seed = CASES[name]
    assert is_right(seed)
    monkeypatch.setattr(thresholds, name, without)
    assert not is_right(seed)
