"""The cells of the PV, OP, SP and mode -> numbers, row by row, without the bad ones."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from autotune.core import Bools, Code, Finding, Floats, Mode, ReadError, ReadOptions
from autotune.reading.roles.assign import Quality, Roles
from autotune.reading.roles.lookup import option_of, title
from autotune.reading.roles.names import bracketed_unit
from autotune.reading.table import EMPTY_WORDS, Column, Table, to_floats
from autotune.reading.values.modes import parse_mode_map, read_modes
from autotune.reading.values.quality import judge

_GROUPED_DIGITS = re.compile(r"[-+]?\d[\d.]*([,' \u00a0\u202f]\d[\d.]*)+([eE][-+]?\d+)?")
_FEW = 0.01
_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999, 99999999)
_FULL_SCALE = (32767, 32768, 3276.7, 3276.8, 327.67, 327.68, 65535, 6553.5, 2**31 - 1, 2**31)
_USUAL = np.array(
    [
        *(sign * size for size in (*_NINES, *_FULL_SCALE, 1e9, 1e10) for sign in (1, -1)),
        *(2**32 - 1, -999.25, -99.9, -99.99, -127),
        *(246, 253, 254),  # PI's bad states, as numbers
    ]
)
_HUGE = 1e19
_SINGLE_PRECISION = 2e-7
_BRIEF = 0.2


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    column: str
    unit: str | None = None
    values: Floats
    """NaN where the cell is empty or bad."""
    recorded: Bools
    """False where the cell is empty. A bad cell is recorded: it ends the value before it."""
    faults: tuple[str, ...] = ()
    """How many cells were bad, for each reason."""
    warnings: tuple[Finding, ...] = ()

    def without(self, bad: Bools, reason: str) -> "Signal":
        if not (bad.any() and (new := bad & ~(self.recorded & np.isnan(self.values))).any()):
            return self
        return replace(
            self,
            values=np.where(new, np.nan, self.values),
            recorded=self.recorded | new,
            faults=(*self.faults, f"{new.sum()} {reason}"),
        )


class BadPv(ReadError):
    """The PV has samples, and every one is bad."""

    def __init__(self, code: Code, message: str, faults: str = "") -> None:
        super().__init__(code, message)
        self.faults = faults


def parse_values(table: Table, roles: Roles, options: ReadOptions) -> dict[str, Signal]:
    """The signal of each role that has one."""
    signals = read_signals(roles, table.source, options)
    flagged = {quality.column: quality.flagged for quality in roles.qualities}
    pv = signals["pv"]
    verdicts = {c: judge(c, pv.values, table.source, flagged=f) for c, f in flagged.items()}
    signals["pv"] = replace(pv, warnings=tuple(v.doubt for v in verdicts.values() if v.doubt))
    signals = without_bad_quality(signals, roles.qualities, {c: v.bad for c, v in verdicts.items()})
    signals = {role: screened(s, role, table.source, options) for role, s in signals.items()}
    for role in ("pv", "op", *options.loads):
        if np.isnan((signal := signals[role]).values).all():
            faults = "; ".join(signal.faults)
            message = (
                f"Column {signal.column!r} of {table.source} has no good numbers: "
                f"{faults or 'it is empty'}. Choose another with {option_of(role)}. {table.listing}"
            )
            if role == "pv" and faults:
                raise BadPv(Code.NO_DATA, message, faults)
            raise ReadError(Code.NO_DATA, message)
    return signals


def read_signals(roles: Roles, source: str, options: ReadOptions) -> dict[str, Signal]:
    mode_map = parse_mode_map(options.mode_map)
    return {
        role: mode_signal(column, mode_map, source)
        if role == "mode"
        else _read_numbers(column, roles.units.get(role), source)
        for role, column in roles.signals.items()
    }


def mode_signal(column: Column, mode_map: dict[str, Mode], source: str) -> Signal:
    modes, unknown = read_modes(column, mode_map)
    message = (
        f"Column {column.name!r} of {source} has modes whose meaning is not known "
        f"({_examples(unknown)}). Say what they mean with ⟦mode_map⟧, like 8=manual,16=auto."
    )
    warnings = (Finding(Code.MODE_UNKNOWN, message),) if unknown else ()
    return Signal(column=column.name, values=modes, recorded=~np.isnan(modes), warnings=warnings)


def _read_numbers(column: Column, unit: str | None, source: str) -> Signal:
    values = to_floats(column.cells)
    recorded = column.cells.notna().to_numpy(copy=True)
    suspects = np.flatnonzero(recorded & np.isnan(values))
    unit = bracketed_unit(column.name) or unit
    if not suspects.size:
        return Signal(column=column.name, unit=unit, values=values, recorded=recorded)
    text = column.cells.iloc[suspects].astype(str).str.strip()
    is_empty = text.isin(EMPTY_WORDS).to_numpy()
    recorded[suspects[is_empty]] = False
    bad = text[~is_empty]
    kinds = [str(kind) for kind in bad.unique()]
    grouped = list(filter(_GROUPED_DIGITS.fullmatch, kinds))
    # Leaving these out would keep only the whole numbers, or only the small ones.
    if grouped and bad.isin(grouped).sum() > _FEW * recorded.sum():
        raise ReadError(
            Code.AMBIGUOUS_NUMBERS,
            f"Column {column.name!r} of {source} holds {grouped[0]!r}, which is not written like "
            "its other numbers. Give ⟦decimal point⟧ or ⟦decimal comma⟧, or write all alike.",
        )
    return Signal(
        column=column.name,
        unit=unit,
        values=values,
        recorded=recorded,
        faults=(f"{len(bad)} not numbers ({_examples(kinds)})",) if kinds else (),
    )


def without_bad_quality(
    signals: dict[str, Signal], qualities: tuple[Quality, ...], bad_rows: dict[Column, Bools]
) -> dict[str, Signal]:
    signals = dict(signals)
    for quality in qualities:
        bad = bad_rows[quality.column]
        if not bad.any():
            continue
        for role in [quality.role] if quality.role else list(signals):
            signal = signals[role]
            if quality.rows is not None:
                own = bad & quality.rows
            elif quality.role:
                own = bad
            else:
                own = bad & signal.recorded & (role == "pv" or _differs(signal.values, bad))
            signals[role] = signal.without(own, f"marked bad in {quality.column.name!r}")
    return signals


def _differs(values: Floats, bad: Bools) -> Bools:
    """A row's quality is mostly the PV's. An OP that only repeats a good value is no risk."""
    good = pd.Series(np.where(bad, np.nan, values))
    return np.asarray((values != good.ffill().to_numpy()) & (values != good.bfill().to_numpy()))


def screened(signal: Signal, role: str, source: str, options: ReadOptions) -> Signal:
    """Without the numbers that stand for a fault, and with a warning that counts all bad ones."""
    if role != "mode":
        given = listed_values(signal.values, np.array(options.bad_value, dtype=float))
        signal = signal.without(given, "given by ⟦bad_value⟧")
        found = sentinels(signal.values, moves_in_steps=role in ("op", "sp"))
        kinds = _examples([f"{value:.10g}" for value in np.unique(signal.values[found])[:4]])
        signal = signal.without(found, f"far from the signal and taken for faults ({kinds})")
    if not signal.faults:
        return signal
    message = (
        f"{(signal.recorded & np.isnan(signal.values)).sum()} of {signal.recorded.sum()} "
        f"{title(role)} samples in {signal.column!r} of {source} were left out: "
        f"{'; '.join(signal.faults)}."
    )
    return replace(signal, warnings=(*signal.warnings, Finding(Code.BAD_SAMPLES, message)))


def _examples(texts: list[str]) -> str:
    return ", ".join(repr(text[:30]) for text in texts[:3]) + (", ..." if texts[3:] else "")


def listed_values(values: Floats, listed: Floats) -> Bools:
    """Where the values are among those listed, to within single precision."""
    if not listed.size:
        return np.zeros(len(values), dtype=bool)
    ordered = np.sort(listed)
    nearest = ordered[np.searchsorted(ordered[1:] / 2 + ordered[:-1] / 2, values)]
    return np.asarray(np.abs(values / 2 - nearest / 2) <= _SINGLE_PRECISION / 2 * np.abs(nearest))


def _may_hold_sentinel(values: Floats) -> bool:
    """Whether any lies within the signal's range."""
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    slack = 2 * _SINGLE_PRECISION * np.abs(_USUAL)
    is_huge = max(-low, high) >= _HUGE
    return bool(is_huge or ((low <= _USUAL + slack) & (high >= _USUAL - slack)).any())


def sentinels(values: Floats, *, moves_in_steps: bool) -> Bools:
    """The usual stand-ins, where they are far from the signal. One that it passes through stays."""
    if not _may_hold_sentinel(values):
        return np.zeros(len(values), dtype=bool)
    huge = np.abs(values) >= _HUGE
    usual = listed_values(values, _USUAL)
    if not (huge | usual).any():
        return huge
    signal = values[~(huge | usual | np.isnan(values))]
    if not signal.size:
        return huge | (usual & (values <= -999))
    low, high = float(signal.min()), float(signal.max())
    size, span = max(-low, high), high - low
    distance = np.maximum(low - values, values - high)
    if moves_in_steps or not span:
        # An OP may really step from 0 to 999 or 65535, and stay there.
        is_brief = usual.sum() < _BRIEF * (len(signal) + usual.sum())
        is_beyond = (np.abs(values) > 2 * size) & (distance > 10 * span)
        is_negative = (values <= -999) & (distance > 3 * span) & (distance > size)
        is_percent = 0 < size <= 105
        far = is_negative | (is_beyond & ((is_brief and span > 0) | (is_percent & (values > 999))))
    else:
        steps = np.abs(np.diff(signal))
        stride = float(np.quantile(steps[steps > 0], 0.99))
        far = (distance > 3 * span) | ((distance > 0.25 * span) & (distance > 20 * stride))
    return (huge & (size < _HUGE / 1e3)) | (usual & far)
