import math

import numpy as np
import pytest

from autotune.core.models import FOPDT, IPTD, SOPDT
from autotune.core.pid import PID
from autotune.evaluate import noise_gain


@pytest.mark.parametrize(
    ("model", "pid", "scan"),
    [
        (FOPDT(gain=2, delay=12, tau=50), PID(kp=1, ti=50, td=4), 1),
        (FOPDT(gain=1, delay=1, tau=1e-3), PID(kp=0.6, ti=1), 0.002),
        (IPTD(gain=-1, delay=1), PID(kp=-1.5), 2),
        (SOPDT(gain=1, delay=1, tau=3, zeta=0.05), PID(kp=0.05, ti=5), 0.5),
    ],
)
def test_noise_gain_is_the_root_mean_square_up_to_nyquist(model, pid, scan):
    s = 1j * (np.arange(200_000) + 0.5) / 200_000 * math.pi / scan
    to_op = pid.response(s) / (1 + pid.response(s) * model.response(s))
    expected = np.sqrt(np.mean(np.abs(to_op) ** 2))
    assert noise_gain(model, pid, scan) == pytest.approx(expected, rel=3e-3)


def test_without_a_scan_it_is_the_high_frequency_gain():
    model = FOPDT(gain=-1, delay=1, tau=10)
    assert noise_gain(model, PID(kp=-2, ti=10), 0) == 2
    assert noise_gain(model, PID(kp=-2, ti=10, td=0.3), 0) == pytest.approx(22)


def test_an_unstable_loop_amplifies_noise_without_bound():
    assert noise_gain(IPTD(gain=1, delay=1), PID(kp=2), 0.1) == math.inf
