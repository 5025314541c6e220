"""What a log says about its plant: all that tuning needs, in a form that can be stored."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from datetime import datetime
from enum import StrEnum, auto
from functools import cache
from itertools import repeat
from types import UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints

import numpy as np

from autotune.core.arrays import Floats
from autotune.core.errors import AutotuneError, Inconclusive
from autotune.core.findings import Check, Code, Finding
from autotune.core.goal import LoggedUpset
from autotune.core.log import Log
from autotune.core.models import KINDS, Model
from autotune.core.pid import PID
from autotune.core.quantiles import quantiles


class Excitation(StrEnum):
    """What makes a segment of a log informative."""

    OP_MOVES = auto()
    SP_MOVES = auto()
    CASCADE = auto()
    ON_OFF = auto()


@dataclass(frozen=True, kw_only=True)
class Window:
    """A segment of the log, in seconds from its first sample."""

    start: float
    end: float
    kind: Excitation = Excitation.OP_MOVES


def in_automatic(windows: Iterable[Window]) -> bool:
    return any(window.kind is not Excitation.OP_MOVES for window in windows)


def with_hidden_delay(
    model: Model, dt: float, closed: bool, scan: float | None, relay_window: float | None
) -> list[Model]:
    """The model with the dead time that the log's timing may hide, if it may hide any."""
    # A relay takes up a new duty only with its next window.
    hidden = relay_window / 2 if relay_window else 0.0
    if closed and (scan is None or scan < dt):
        # The log shows the order of events only to a sample, and a historian's means blur it.
        hidden += dt / 2
    return [model.with_delay(model.delay + hidden)] if hidden else []


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """The PV that a model makes of one window's OP, with nothing predicted from the logged PV."""

    time: Floats
    pv: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class RejectedFit:
    """The best fit to a log that supports no model. It is for drawing, and never for tuning."""

    model: Model
    windows: tuple[Window, ...]
    """The segments that it was fitted to."""
    curves: tuple[Curve, ...]
    """Its PV over each of them."""


class FitRejected(Inconclusive):
    """An `Inconclusive` that came after a model was fitted."""

    def __init__(
        self, code: Code, message: str, checks: Iterable[Check] = (), fit: RejectedFit | None = None
    ) -> None:
        super().__init__(code, message, checks)
        self.fit = fit


@dataclass(frozen=True, kw_only=True)
class LeftOut:
    """A segment that was not used, and why."""

    start: float
    end: float
    code: Code
    message: str


@dataclass(frozen=True, kw_only=True)
class LogSummary:
    """What limits, forms and units depend on, without the samples."""

    source: str
    dt: float
    op_extent: tuple[float, float]
    """The lowest and the highest OP."""
    usual: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The 5th and 95th percentiles of the PV and of the OP."""
    start: datetime | None = None
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, log: Log) -> Self:
        pv, op = (values[np.isfinite(values)] for values in (log.pv, log.op))
        (pv_low, pv_high), (op_low, op_high) = (quantiles(each, 0.05, 0.95) for each in (pv, op))
        op = op if log.op_before is None else np.append(op, log.op_before)
        return cls(
            source=log.source,
            dt=log.dt,
            op_extent=(float(op.min()), float(op.max())) if len(op) else (math.nan, math.nan),
            usual={"pv": (pv_low, pv_high), "op": (op_low, op_high)},
            start=log.start,
            columns=log.columns,
            units=log.units,
        )


@dataclass(frozen=True, kw_only=True)
class OperatingPoint:
    """The process gain where the OP has this value."""

    op: float
    gain: float


@dataclass(frozen=True, kw_only=True)
class Identification:
    """A model with its uncertainty. `autotune.tune` gives gains for it, without the log.

    `encode` and `decode` keep every field that takes part in comparison. A field that is added
    later needs a default, so that what is already stored still opens.
    """

    model: Model
    """With the plant's own dead time, like the plausible ones."""
    intervals: dict[str, tuple[float, float]]
    plausible: tuple[Model, ...]
    """Other models that the log cannot rule out."""
    windows: tuple[Window, ...]
    pv_noise: float
    """A standard deviation."""
    unexplained: float
    log: LogSummary
    warnings: tuple[Finding, ...] = ()
    """About the log and the fit, whatever gains are asked for."""
    in_service: PID | None = None
    """The gains in service, where the log shows them."""
    non_oscillating: bool = False
    """The loop ran in automatic and did not cycle, so a true model is stable under its gains."""
    checks: tuple[Check, ...] = ()
    gain_curve: tuple[OperatingPoint, ...] = ()
    """By rising OP, and empty for a linear plant. `model` is the plant at the steepest point."""
    load_paths: dict[str, Model] = field(default_factory=dict)
    """From each measured load that moves the PV, by the load's name."""
    backlash: float | None = None
    """The valve's play in OP units, only where it is beyond doubt."""
    relay_window: float | None = None
    """Seconds. The OP was a relay's state, and the model is from its duty cycle."""
    sp_noise: float = 0.0
    """The standard deviation of the noise that a master puts on the SP."""
    scan: float | None = None
    """The controller's scan time, where the fit was told it."""
    upsets: tuple[LoggedUpset, ...] = field(default=(), repr=False)
    """For a level: what its time in automatic shows of its load."""
    behind_play: tuple[Model, ...] = ()
    """The plant, if the valve has a play that the log hides. A derivative must hold on these."""
    left_out: tuple[LeftOut, ...] = field(default=(), repr=False, compare=False)
    fitted: tuple[Curve, ...] = field(default=(), repr=False, compare=False)

    def at_scan(self, scan: float | None) -> Self:
        """As if the fit had been told this scan time.

        A controller that is quicker than its log moves the OP between the samples, on average
        (dt − scan)/2 before the log shows it. A fit that is not told takes that off the dead time.
        """
        if scan == self.scan or not in_automatic(self.windows):
            return self
        dt = self.log.dt
        before, after = (dt if each is None else min(each, dt) for each in (self.scan, scan))
        shift = (before - after) / 2
        if any(window.kind is Excitation.OP_MOVES for window in self.windows):
            # Moves in manual show the dead time itself, so they may be what set it.
            shift = max(shift, 0.0)

        def moved(delay: float) -> float:
            return max(delay + shift, 0.0)

        model = self.model.with_delay(moved(self.model.delay))
        late = with_hidden_delay(self.model, dt, True, self.scan, self.relay_window)
        others = [each.with_delay(moved(each.delay)) for each in self.plausible if each not in late]
        low, high = self.intervals["delay"]
        return replace(
            self,
            model=model,
            intervals=self.intervals | {"delay": (moved(low), moved(high))},
            plausible=(*others, *with_hidden_delay(model, dt, True, scan, self.relay_window)),
            behind_play=tuple(each.with_delay(moved(each.delay)) for each in self.behind_play),
            scan=scan,
        )

    def encode(self) -> dict[str, Any]:
        """Plain data for strict JSON."""
        return dict(_encoded(self))

    @classmethod
    def decode(cls, plain: dict[str, Any]) -> Self:
        """Ignores fields that it does not know. Raises `ValueError` for damaged data."""
        try:
            found: Self = _decoded(cls, plain)
        except (AttributeError, LookupError, TypeError, ValueError, AutotuneError) as error:
            raise ValueError(f"This is not an encoded identification: {error!r}.") from None
        return found


def _encoded(value: Any) -> Any:
    if isinstance(value, Finding):
        return {"code": str(value.code), "message": value.wording}
    if is_dataclass(value):
        plain = {f.name: _encoded(getattr(value, f.name)) for f in fields(value) if f.compare}
        return plain | {"kind": value.kind} if isinstance(value, Model) else plain
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_encoded(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    unbounded = isinstance(value, float) and not math.isfinite(value)
    return str(value) if unbounded or isinstance(value, datetime | StrEnum) else value


_hints = cache(get_type_hints)


def _decoded(hint: Any, plain: Any) -> Any:
    origin, inner = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return None if plain is None else _decoded(inner[0], plain)
    if origin is dict:
        return {key: _decoded(inner[1], item) for key, item in plain.items()}
    if origin is tuple:
        return tuple(map(_decoded, repeat(inner[0]) if inner[-1] is ... else inner, plain))
    if not is_dataclass(hint):
        return datetime.fromisoformat(plain) if hint is datetime else hint(plain)
    kind: Any = hint
    if hint is Model:
        kind = KINDS.get(plain["kind"]) or _kinds(Model)[plain["kind"]]
    hints = _hints(kind)
    known = (f.name for f in fields(kind) if f.init and f.name in plain)
    return kind(**{name: _decoded(hints[name], plain[name]) for name in known})


def _kinds(base: Any) -> dict[str, type[Model]]:
    """Every loaded subclass that names a kind of its own."""
    own = {base.kind: base} if "kind" in vars(base) else {}
    return own | {name: kind for sub in base.__subclasses__() for name, kind in _kinds(sub).items()}
