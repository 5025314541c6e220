import numpy as np
import pytest

import autotune
from autotune import FOPDT, IPTD, PID
from autotune.present.report.traces import peaks
from tests.simulated import closed_loop, steps


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_every_lone_peak_and_both_ends(seed):
    rng = np.random.default_rng(seed)
    time, values = np.cumsum(rng.choice([1, 1, 7.5], 50_000)), rng.normal(size=50_000)
    spikes = np.arange(500, 50_000, 1000) + rng.integers(100)
    values[spikes] = rng.choice([-9, 9], len(spikes))
    kept = peaks(time, values, 3000, [(time[100], time[300])])
    assert len(kept) <= 3001
    assert {0, 49_999, *spikes, *range(100, 300)} <= set(kept)


@pytest.mark.parametrize(
    ("plant", "pid"),
    [
        (FOPDT(gain=-2, delay=6, tau=30), PID(kp=-0.5, ti=40)),
        (IPTD(gain=0.03, delay=5), PID(kp=1.5, ti=90)),
    ],
)
def test_the_models_line_lies_on_a_pv_that_no_load_moves(plant, pid):
    table = closed_loop(plant, pid, steps(6000, (1500, 4), (4000, -6)), noise=0.02)
    result = autotune.analyze(table, time_unit="s")
    assert len(result.fitted) == len(result.windows) == 2
    for curve, window in zip(result.fitted, result.windows, strict=True):
        assert (curve.time[0], curve.time[-1]) == pytest.approx((window.start, window.end), abs=3)
        assert np.abs(curve.pv - np.interp(curve.time, table.time, table.pv)).max() < 0.15
