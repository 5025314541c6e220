"""The one controller form used inside autotune, and what may be added to it."""

from dataclasses import dataclass, replace

import numpy as np

from autotune.core.algorithm import STANDARD, Algorithm, InController, Terms
from autotune.core.arrays import Complexes


@dataclass(frozen=True, kw_only=True)
class PID(InController):
    """kp · (1 + 1/(ti·s) + td·s/(0.1·td·s + 1)), in seconds, with the derivative on the PV.

    The error is SP − PV, so `kp` has the plant's sign. `ti` is None for no integral action.
    With another `algorithm`, the same gains run with that controller's filter and structure.
    """

    kp: float
    ti: float | None = None
    td: float = 0.0

    @classmethod
    def from_series(cls, *, kp: float, ti: float | None = None, td: float = 0.0) -> "PID":
        """The ideal form of kp · (1 + 1/(ti·s)) · (1 + td·s)."""
        if ti is None:
            return PID(kp=kp, td=td)
        factor = 1 + td / ti
        return PID(kp=kp * factor, ti=ti * factor, td=td / factor)

    def run_by(self, algorithm: Algorithm) -> "PID":
        """These gains in that controller, unless they already name one."""
        return replace(self, algorithm=algorithm) if self.algorithm == STANDARD else self

    @property
    def terms(self) -> Terms:
        return self.algorithm.terms(self.ti, self.td)

    def response(self, s: Complexes) -> Complexes:
        """The transfer function from −PV to OP at the complex frequencies `s`."""
        terms = self.terms
        return self._path(s, terms.p, terms.d, terms.lag)

    def setpoint_path(self, s: Complexes, weight: float | None = None) -> Complexes:
        """The transfer function from SP to OP. `weight` is the SP's share in P, if it is known."""
        terms = self.terms
        return self._path(s, terms.sp_p if weight is None else weight, terms.sp_d, terms.lag)

    def _path(self, s: Complexes, p: float, d: float, lag: float) -> Complexes:
        path = (0 * s if self.ti is None else self.kp / self.ti / s) + self.kp * p
        return np.asarray(path + self.kp * d * s / (lag * s + 1) if d else path)


@dataclass(frozen=True, kw_only=True)
class Feedforward:
    """Added to the OP: gain · (lead·s + 1) / (lag·s + 1) · e^(−delay·s) times a measured load."""

    gain: float
    lead: float
    lag: float
    delay: float
    saving: float = 0.0
    """The share of the IAE after a step in the load that it saves, on the model."""

    def response(self, s: Complexes) -> Complexes:
        lead_lag = (self.lead * s + 1) / (self.lag * s + 1)
        return np.asarray(self.gain * lead_lag * np.exp(-self.delay * s))


@dataclass(frozen=True, kw_only=True)
class ScheduledGain:
    """The process gain, and the kp that suits it, where the OP has this value."""

    op: float
    gain: float
    kp: float
