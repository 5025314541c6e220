"""Plant models with dead time. Times are in seconds, gains in PV units per OP unit."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import ClassVar, Self

import numpy as np

from autotune.core.arrays import Complexes
from autotune.core.errors import UsageError


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """gain · e^(−delay·s) / den(s)"""

    kind: ClassVar[str]
    integrating: ClassVar[bool] = False

    gain: float
    delay: float

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if not isinstance(value, Real) or not math.isfinite(value):
                raise UsageError(f"The model's {name} is {value!r}. Give a finite number.")
            object.__setattr__(self, name, float(value))
            if name in ("tau", "zeta") and float(value) <= 0:
                raise UsageError(f"The model's {name} is {value}. Give a value above 0.")
        if self.gain == 0:
            raise UsageError("The model's gain is 0. Give the PV's change for each unit of OP.")
        if self.delay < 0:
            raise UsageError(f"The model's delay is {self.delay:g} s. Give 0 or more.")

    @property
    def num(self) -> tuple[float, ...]:
        return (self.gain,)

    @property
    @abstractmethod
    def den(self) -> tuple[float, ...]:
        """The denominator's coefficients, highest power of s first."""

    @property
    def parameters(self) -> dict[str, float]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def response(self, s: Complexes) -> Complexes:
        """The transfer function at the complex frequencies `s`, with the exact delay."""
        return np.asarray(self.gain * np.exp(-self.delay * s) / np.polyval(self.den, s))

    def with_delay(self, delay: float) -> Self:
        return replace(self, delay=delay)


@dataclass(frozen=True, kw_only=True)
class IPTD(Model):
    """An integrator: gain · e^(−delay·s) / s"""

    kind: ClassVar[str] = "iptd"
    integrating: ClassVar[bool] = True

    @property
    def den(self) -> tuple[float, ...]:
        return (1.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class FOPDT(Model):
    """One lag: gain · e^(−delay·s) / (tau·s + 1)"""

    kind: ClassVar[str] = "fopdt"

    tau: float

    @property
    def den(self) -> tuple[float, ...]:
        return (self.tau, 1.0)


@dataclass(frozen=True, kw_only=True)
class SOPDT(Model):
    """Second order: gain · e^(−delay·s) / (tau²·s² + 2·zeta·tau·s + 1)"""

    kind: ClassVar[str] = "sopdt"

    tau: float
    zeta: float

    @classmethod
    def from_lags(cls, *, gain: float, delay: float, tau1: float, tau2: float) -> Self:
        """gain · e^(−delay·s) / ((tau1·s + 1)(tau2·s + 1))"""
        if not (tau1 > 0 and tau2 > 0):
            raise UsageError(f"The model's lags are {tau1} and {tau2}. Give two values above 0.")
        tau = math.sqrt(tau1 * tau2)
        return cls(gain=gain, delay=delay, tau=tau, zeta=max(1.0, (tau1 + tau2) / (2 * tau)))

    @property
    def den(self) -> tuple[float, ...]:
        return (self.tau**2, 2 * self.zeta * self.tau, 1.0)

    @property
    def tau1(self) -> float | None:
        """The longer lag, or None for an underdamped plant."""
        return self.tau * (self.zeta + math.sqrt(self.zeta**2 - 1)) if self.zeta >= 1 else None

    @property
    def tau2(self) -> float | None:
        """The shorter lag, or None for an underdamped plant."""
        return None if self.tau1 is None else self.tau**2 / self.tau1

    @property
    def parameters(self) -> dict[str, float]:
        if self.tau1 is None or self.tau2 is None:
            return super().parameters
        return super().parameters | {"tau1": self.tau1, "tau2": self.tau2}


@dataclass(frozen=True, kw_only=True)
class IFOPDT(Model):
    """An integrator with a lag: gain · e^(−delay·s) / (s·(tau·s + 1))"""

    kind: ClassVar[str] = "ifopdt"
    integrating: ClassVar[bool] = True

    tau: float

    @property
    def den(self) -> tuple[float, ...]:
        return (self.tau, 1.0, 0.0)


def with_scan(model: Model, scan: float) -> Model:
    """The plant as a controller sees it: holding the OP for a scan delays it by half of one."""
    return model.with_delay(model.delay + scan / 2)


KINDS: dict[str, type[Model]] = {kind.kind: kind for kind in (IPTD, FOPDT, SOPDT, IFOPDT)}
