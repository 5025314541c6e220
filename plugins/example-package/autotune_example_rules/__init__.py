"""An installable rule, which reads the limits. Install it with: pip install ./example-package"""

import math

from autotune import FOPDT, PID, Limits, rule


@rule("within-ms", model=FOPDT, controller="pi")
def within_ms(plant: FOPDT, limits: Limits) -> PID:
    """Cancels the lag, with a gain that follows --ms."""
    # With ti = tau the loop is a·e^(−θs)/(θs). Its real part is never below −a, so the
    # sensitivity is at most 1/(1 − a).
    loop_gain = 1 - 1 / limits.ms
    size = loop_gain * plant.tau / (abs(plant.gain) * plant.delay)
    if limits.kp is not None:
        size = min(size, limits.kp)
    return PID(kp=math.copysign(size, plant.gain), ti=plant.tau)
