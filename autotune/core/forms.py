"""The PID forms of control systems: what each field is called, and what it holds."""

from dataclasses import dataclass
from typing import Literal

_SECONDS_IN = {"s": 1.0, "min": 60.0}


@dataclass(frozen=True, kw_only=True)
class Form:
    name: str
    title: str
    fields: tuple[str, str, str]
    """The vendor's names for P, I and D."""
    structure: Literal["ideal", "parallel", "series"] = "ideal"
    """K (1 + 1/(Ti s) + Td s), or K + Ki/s + Kd s, or K (1 + 1/(Ti s)) (1 + Td s)."""
    gain: Literal["signed", "size", "normalised", "band"] = "normalised"
    """kp; |kp|; |kp| · PV span / OP span; or 100 over that."""
    time_unit: str = "s"
    actions: tuple[str, str] | None = None
    """The vendor's setting for a positive kp, and for a negative one."""
    remark: str = ""

    @property
    def needs_spans(self) -> bool:
        return self.gain in ("normalised", "band")

    @property
    def seconds(self) -> float:
        return _SECONDS_IN[self.time_unit]


_PIDE_ACTIONS = ("ControlAction = 0 (E = SP-PV)", "ControlAction = 1 (E = PV-SP)")
_LOGIX_ACTIONS = ("Control action E = SP-PV", "Control action E = PV-SP")
_SECOND_HAND = "This form is second-hand: check it against your manual."

FORMS = {
    form.name: form
    for form in (
        Form(
            name="ideal",
            title="Ideal (ISA), Kp (1 + 1/(Ti s) + Td s)",
            fields=("Kp", "Ti", "Td"),
            gain="signed",
        ),
        Form(
            name="parallel",
            title="Parallel, Kp + Ki/s + Kd s",
            fields=("Kp", "Ki", "Kd"),
            structure="parallel",
            gain="signed",
        ),
        Form(
            name="series",
            title="Series, Kp (1 + 1/(Ti s)) (1 + Td s)",
            fields=("Kp", "Ti", "Td"),
            structure="series",
            gain="signed",
        ),
        Form(
            name="pide-independent",
            title="Rockwell PIDE, independent gains",
            fields=("PGain", "IGain", "DGain"),
            structure="parallel",
            time_unit="min",
            actions=_PIDE_ACTIONS,
        ),
        Form(
            name="pide-dependent",
            title="Rockwell PIDE, dependent gains",
            fields=("PGain", "IGain", "DGain"),
            time_unit="min",
            actions=_PIDE_ACTIONS,
        ),
        Form(
            name="logix-independent",
            title="Rockwell Logix PID, independent gains",
            fields=("Kp", "Ki", "Kd"),
            structure="parallel",
            actions=_LOGIX_ACTIONS,
            remark="The scaling by span is inferred: check it against your manual.",
        ),
        Form(
            name="logix-dependent",
            title="Rockwell Logix PID, dependent gains",
            fields=("Kc", "Ti", "Td"),
            time_unit="min",
            actions=_LOGIX_ACTIONS,
        ),
        Form(
            name="siemens",
            title="Siemens PID_Compact",
            fields=("Gain", "Ti", "Td"),
            gain="size",
            actions=("InvertControl = FALSE", "InvertControl = TRUE"),
            remark="The gain's units are second-hand: check them against your manual.",
        ),
        Form(
            name="deltav",
            title="Emerson DeltaV PID",
            fields=("GAIN", "RESET", "RATE"),
            actions=("Reverse (Direct Acting off)", "Direct (Direct Acting on)"),
            remark="Check that FORM is Standard.",
        ),
        Form(
            name="honeywell",
            title="Honeywell TDC 3000, interactive",
            fields=("K", "T1", "T2"),
            structure="series",
            time_unit="min",
            actions=("CTLACTN = Reverse", "CTLACTN = Direct"),
            remark=_SECOND_HAND,
        ),
        Form(
            name="yokogawa",
            title="Yokogawa",
            fields=("PB", "Ti", "Td"),
            gain="band",
            actions=("Reverse action", "Direct action"),
            remark=_SECOND_HAND,
        ),
        Form(
            name="arduino",
            title="Arduino PID library",
            fields=("Kp", "Ki", "Kd"),
            structure="parallel",
            gain="size",
            actions=("DIRECT", "REVERSE"),
        ),
    )
}
