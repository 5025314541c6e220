"""The lead-lag that best cancels a measured load, under the recommended gains.

The ideal term, −path / plant, is seldom realisable. The nearest lead-lag is a poor stand-in
where the load acts first, since the feedback then answers too: Guzmán and Hägglund (2011), Simple
tuning rules for feedforward compensators. So the closed loop's IAE is minimised instead.
"""

import math
from dataclasses import replace

import numpy as np
import scipy

from autotune.core import PID, Feedforward, Floats, Limits, Model, Plant, TransferFunction
from autotune.evaluate import LoadStep, factors, peak_sensitivities

# The most by which the term may amplify the load's noise, over its steady gain.
_MOST_LEAD = 4.0
# A path comes with no uncertainty. The term is tuned for this relative error in its timing,
# and must do no harm with twice as much in its timing or its gain.
_PATH_ERROR = 0.15
# The share of the IAE that is worth the wiring.
_LEAST_SAVING = 0.1


def feedforward(plant: Plant, path: Model, pid: PID, limits: Limits) -> Feedforward | None:
    """None where no term helps. `plant` includes half the scan time."""
    (plant_gain, plant_order), (path_gain, path_order) = (
        factors(each).low_asymptote for each in (plant, path)
    )
    # Otherwise the steady gain would have to be zero, or infinite.
    if plant_order != path_order:
        return None
    # A delay is known no better than the quicker of the two responses can show it.
    timing = _PATH_ERROR * (plant.delay + min(_lag(plant), _lag(path)) / 2)
    early, late = _mistimed(plant, path, timing)
    ideal = Feedforward(
        gain=-path_gain / plant_gain,
        lead=_lag(plant),
        lag=_lag(path),
        delay=path.delay - plant.delay,
    )
    term = _least_iae(
        LoadStep([(plant, path), early, late], pid),
        ideal,
        lateness=_residence(path) - _residence(plant),
        times=(max(limits.scan, 0.01 * _span(plant)), _span(plant) + _span(path)),
    )
    peaks = peak_sensitivities([plant, *limits.plausible], pid)[1:]
    weak = tuple((1 - 2 * _PATH_ERROR) * each for each in path.num)
    pairs = [
        (plant, path),
        *_mistimed(plant, path, 2 * timing),
        (plant, TransferFunction(num=weak, den=path.den, delay=path.delay)),
        *(
            (other, path)
            for other, ms in zip(limits.plausible, peaks, strict=True)
            if ms < math.inf
        ),
    ]
    step = LoadStep(pairs, pid)
    for share in np.linspace(1, 0.2, 9).tolist():
        weaker = replace(term, gain=share * term.gain)
        left = step.share_left(weaker)
        if left.max() <= 1:
            saving = 1 - float(left[0])
            return replace(weaker, saving=saving) if saving >= _LEAST_SAVING else None
    return None


def _least_iae(
    step: LoadStep, ideal: Feedforward, *, lateness: float, times: tuple[float, float]
) -> Feedforward:
    """`lateness` is how much later the load acts than the OP; `times` bound the lag."""
    shortest, longest = times

    def term(x: Floats) -> Feedforward:
        share, ratio, log_lag, delay = x.tolist()
        lag = longest * math.exp(log_lag)
        return Feedforward(
            gain=share * ideal.gain, lead=ratio * lag, lag=lag, delay=delay * longest
        )

    def cost(x: Floats) -> float:
        return float(step.share_left(term(x)).mean())

    # Each start matches the ideal term's first moment, as far as a delay can.
    least = math.log(shortest / longest)
    starts = [
        np.array([1, ratio, log_lag, max(lateness / longest + (ratio - 1) * math.exp(log_lag), 0)])
        for ratio in (0, 0.5, 1.5, 0.8 * _MOST_LEAD)
        for log_lag in np.linspace(least, 0, 8)
    ]
    lag = min(max(ideal.lag, shortest), longest)
    nearest = (
        min(ideal.lead / lag, _MOST_LEAD),
        math.log(lag / longest),
        max(ideal.delay, 0) / longest,
    )
    starts.append(np.array([1, *nearest]))
    start = min(starts, key=cost)
    steps = np.diag([-0.1, 0.3, -0.3 if start[2] > least / 2 else 0.3, 0.2 * math.exp(start[2])])
    best = scipy.optimize.minimize(
        cost,
        start,
        method="Nelder-Mead",
        bounds=[(0, 1.5), (0, _MOST_LEAD), (least, 0), (0, None)],
        options={"initial_simplex": [start, *(start + steps)], "xatol": 3e-3, "fatol": 3e-4},
    )
    return term(best.x)


def _mistimed(plant: Plant, path: Plant, error: float) -> list[tuple[Plant, Plant]]:
    """The load acts this much sooner, and later. Where it cannot be sooner, the OP is later."""
    sooner = min(error, path.delay)
    return [
        (plant.with_delay(plant.delay + error - sooner), path.with_delay(path.delay - sooner)),
        (plant, path.with_delay(path.delay + error)),
    ]


def _lag(plant: Plant) -> float:
    return sum(abs(lag) for lag in factors(plant).lags)


def _span(plant: Plant) -> float:
    return plant.delay + _lag(plant) or 1.0


def _residence(plant: Plant) -> float:
    """The mean time by which the response trails its input."""
    form = factors(plant)
    return plant.delay + (sum(form.lags) - sum(form.leads)).real
