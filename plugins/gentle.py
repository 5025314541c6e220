"""A drop-in rule. Try it with: autotune rules check gentle --plugins plugins"""

from autotune import IPTD, PID, rule


@rule("gentle", model=IPTD, controller="pi")
def gentle(plant: IPTD, *, slowness: float = 3.0) -> PID:
    """A slow, well-damped PI for levels and long lags."""
    return PID(kp=1 / (slowness * plant.gain * plant.delay), ti=4 * slowness * plant.delay)
