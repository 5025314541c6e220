import numpy as np
import pytest

from autotune.reading.times.sampling import sample_time

TICKS = np.arange(600.0)


def stamps(flaw, rng):
    """Simulated stamps of a logger that samples once a second."""
    kept = TICKS[rng.random(600) > 0.5]
    return {
        "regular": TICKS,
        "jitter": TICKS + rng.uniform(-0.3, 0.3, 600),
        "rounded jitter": (TICKS + rng.normal(0, 0.08, 600)).round(1),
        "gap": np.where(TICKS < 300, TICKS, TICKS + 1e6),
        "missing": kept,
        "missing with jitter": (kept + rng.normal(0, 0.02, len(kept))).round(2),
        "slows down": TICKS[(TICKS < 20) | (TICKS % 5 == 0)],
        "compressed": np.cumsum(rng.integers(2, 40, 30)).astype(float),
        "extra rows": np.sort(np.append(TICKS, rng.uniform(0, 600, 20))),
    }[flaw]


@pytest.mark.parametrize(
    "flaw",
    [
        "regular",
        "jitter",
        "rounded jitter",
        "gap",
        "missing",
        "missing with jitter",
        "slows down",
        "compressed",
        "extra rows",
    ],
)
def test_the_loggers_step_is_found_at_any_scale(flaw):
    for seed in range(10):
        time = stamps(flaw, np.random.default_rng(seed))
        step = sample_time(time)
        assert step == pytest.approx(1, rel=0.03)
        for scale in (0.001, 0.7, 60):
            assert sample_time((time + 17) * scale) == pytest.approx(step * scale, rel=1e-9)


def test_signals_on_rows_of_their_own():
    time = np.sort(np.append(TICKS, TICKS + 0.002))
    is_pv = np.arange(1200) % 2 == 0
    assert sample_time(time, is_pv, ~is_pv) == pytest.approx(1)
