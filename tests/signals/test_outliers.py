from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import median_filter

from autotune import FOPDT
from autotune.core import Storage
from autotune.signals import coarse_step, level_crossings, without_spikes
from autotune.signals.outliers import _drop_outs, _spikes
from tests.simulated import step_test, steps

PLANT = FOPDT(gain=2, delay=8, tau=25)
STEP = steps(400, (60, 10))


def blanked(log):
    return np.flatnonzero(np.isnan(without_spikes(log)[0].pv)).tolist()


@pytest.mark.parametrize("length", [1, 4, 12, 25])
def test_a_drop_out_is_blanked_whole(length):
    log = step_test(PLANT, STEP)
    log.pv[200 : 200 + length] = 0
    assert blanked(log) == list(range(200, 200 + length))


def test_a_quick_answer_to_a_pulse_is_kept():
    log = step_test(FOPDT(gain=2, delay=1, tau=0.3), steps(400, (200, 10), (203, -10)))
    assert blanked(log) == []


def test_a_controller_that_answers_a_glitch_does_not_excuse_it():
    log = step_test(PLANT, STEP)
    log = replace(log, pv=np.round(log.pv))
    log.pv[[0, 300]] += 5
    log.op[[0, 300]] -= 30
    assert blanked(log) == [0, 300]


def test_a_compressed_pv_keeps_its_turns_and_loses_its_spike():
    log = step_test(PLANT, steps(3000))
    turns = np.arange(50, 3000, 100)
    joined = np.interp(log.time, turns, 5 * np.sin(turns / 150))
    joined[1500] += 20
    kept = np.isin(log.time, [*turns, *(turns + 1), 1499, 1500, 1501])
    log = replace(log, pv=np.where(kept, joined, np.nan), storage={"pv": Storage.LINEAR})
    assert set(blanked(log)) - set(np.flatnonzero(~kept)) == {1500}


def test_a_coarse_sensor_is_known_by_its_holds():
    pv = step_test(PLANT, STEP).pv
    assert coarse_step(np.round(pv)) == 1
    assert coarse_step(pv) is None


def test_level_crossings_lie_on_the_true_signal():
    time = np.arange(500.0)
    times, values, weights = level_crossings(time, np.round(0.013 * time))
    assert values[weights == 1] == pytest.approx(0.013 * times[weights == 1], abs=0.007)
    assert np.sum(weights == 1) == 6


@pytest.mark.parametrize("seed", range(4))
def test_looking_only_near_jumps_finds_what_a_running_median_of_all_samples_does(seed):
    rng = np.random.default_rng(seed)
    pv = np.cumsum(rng.standard_t(2, 3_000)) / 5 + rng.standard_t(1.5, 3_000)
    pv[[1, -2]] += 80
    changes = np.abs(np.diff(pv))
    nearby = median_filter(np.append(changes, changes[-1]), 19, mode="mirror")
    least = 7 * np.maximum(np.median(changes), nearby)
    far = np.abs(pv - median_filter(pv, 9, mode="mirror")) > least
    assert far.sum() > 20
    assert np.array_equal(_spikes(pv), far | _drop_outs(np.diff(pv), least[:-1]))
