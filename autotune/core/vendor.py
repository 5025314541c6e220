"""Gains written in a control system's own form, and read back from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from autotune.core.forms import Form
from autotune.core.pid import PID

# Gains that sit exactly on ti = 4 td must not lose their series form by rounding.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Term:
    name: str
    value: float | None
    """None for an integral time that is switched off."""
    unit: str


@dataclass(frozen=True, kw_only=True)
class Vendor:
    """The numbers to type."""

    form: str
    action: str
    """The vendor's setting where there is one, and always the direction in plain words."""
    p: Term
    i: Term
    d: Term
    note: str
    """What the numbers assume."""


@dataclass(frozen=True)
class Notation:
    """A form on one loop. The spans matter only to a form that needs them."""

    form: Form
    pv_span: float = 1.0
    op_span: float = 1.0

    def write(self, pid: PID) -> Vendor | None:
        """None where the form is a series one and ti < 4 td."""
        form = self.form
        gain, ti, td = pid.kp if form.gain == "signed" else abs(pid.kp), pid.ti, pid.td
        if form.structure == "series" and ti is not None:
            if 4 * td > ti * (1 + _ROUNDING):
                return None
            factor = (1 + math.sqrt(max(1 - 4 * td / ti, 0))) / 2
            gain, ti, td = gain * factor, ti * factor, td / factor
        gain *= self._scale
        unit = form.time_unit
        i, d, i_unit = None if ti is None else ti / form.seconds, td / form.seconds, unit
        if form.structure == "parallel":
            i, d, i_unit = gain / i if i else 0.0, gain * d if d else 0.0, f"1/{unit}"
        p, p_unit = (100 / gain, "%") if form.gain == "band" else (gain, "")
        return Vendor(
            form=form.name,
            action=self._action(pid.kp),
            p=Term(form.fields[0], p, p_unit),
            i=Term(form.fields[1], i, i_unit),
            d=Term(form.fields[2], d, unit),
            note=self._note(),
        )

    def read(self, terms: Sequence[float]) -> PID:
        """From P, I and perhaps D. An I of 0 means no integral action, in every form."""
        form = self.form
        p, i, d = (*terms, 0.0)[:3]
        gain = 100 / p if form.gain == "band" else p
        if form.structure == "parallel":
            i, d = abs(gain / i) if i else 0.0, abs(d / gain)
        make = PID.from_series if form.structure == "series" else PID
        return make(kp=gain / self._scale, ti=i * form.seconds or None, td=d * form.seconds)

    @property
    def _scale(self) -> float:
        return self.pv_span / self.op_span if self.form.needs_spans else 1.0

    def _action(self, kp: float) -> str:
        words = f"hen the PV rises, the OP must {'fall' if kp > 0 else 'rise'}."
        actions = self.form.actions
        if kp < 0 and self.form.gain == "signed":
            words += " Use the minus sign or the controller's action setting for that, never both."
        return f"{actions[kp < 0]}: w{words}" if actions else f"W{words}"

    def _note(self) -> str:
        if self.form.needs_spans:
            scaling = f"For a PV span of {self.pv_span:g} and an OP span of {self.op_span:g}."
        else:
            scaling = "The gain is in OP units per PV unit, not in % of span."
        return f"{self.form.title}. {scaling} {self.form.remark}".rstrip()
