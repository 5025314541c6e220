"""Dates with times of day, in one column or two -> Stamps for each order that the dates allow."""

from collections import Counter
from dataclasses import replace
from datetime import timezone, tzinfo

import numpy as np
import pandas as pd

from autotune.core import DATE_ORDERS, Code, Floats, Indices, ReadError, ReadOptions
from autotune.reading.table import to_floats
from autotune.reading.time_words import PLAIN_ISO
from autotune.reading.times.clocks import DAY, Clocks, Form, split_clocks
from autotune.reading.times.numeric_stamps import serial_days
from autotune.reading.times.stamps import (
    LEAP_YEAR,
    YEAR,
    Stamps,
    Surrounding,
    middle_of,
    midnight_of,
    read_surrounding,
    sample_of,
)
from autotune.reading.times.zones import resolve_names

ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_HOW = "date and time"
_TICKS_IN_A_DAY = 86_400_000_000
_FEW = 0.05
_MOST_DAMAGED = 3


def read_dates(cells: pd.Series, options: ReadOptions, where: str) -> list[Stamps]:
    """The likeliest order comes first."""
    if (moments := _plain_moments(cells)) is not None:
        return [_from_moments(moments)]
    clocks = split_clocks(_as_text(cells))
    seconds = np.where(clocks.seconds <= DAY + 1, clocks.seconds, np.nan)
    seconds[np.isin(clocks.forms, (Form.MINUTES, Form.DURATION))] = np.nan
    return _on_dates(seconds, clocks, options, where, half_days=clocks.has_half_days)


def add_dates(times: Stamps, cells: pd.Series, options: ReadOptions, where: str) -> list[Stamps]:
    """Times of day, on the dates of another column. Empty if most of that is not dates."""
    cells = cells.ffill()  # some loggers write the date only when it changes
    codes, distinct = pd.factorize(cells)
    if (days := serial_days(to_floats(pd.Series(distinct)))) is not None:
        readings = [_dated(np.append(np.floor(days), np.nan)[codes], times.seconds)]
    else:
        clocks = split_clocks(_as_text(pd.Series(distinct)))
        clocks = replace(clocks, codes=np.append(clocks.codes, 0)[codes])
        readings = _on_dates(times.seconds, clocks, options, where, half_days=False)
    if 2 * np.isfinite(readings[0].seconds).sum() <= np.isfinite(times.seconds).sum():
        return []
    # A date that never changes may be only the day on which logging began.
    return [replace(stamps, period=DAY) if len(distinct) == 1 else stamps for stamps in readings]


def _as_text(cells: pd.Series) -> pd.Series:
    """Digits alone, such as 20260314, arrive as numbers."""
    if cells.dtype.kind != "f":
        return cells
    return cells.astype(object).map(lambda number: f"{number:.3f}".removesuffix(".000"))


def _plain_moments(cells: pd.Series) -> pd.DatetimeIndex | None:
    """The cells, if they are datetimes already or pandas' fast parser reads every one."""
    if cells.dtype.kind == "M":
        return pd.DatetimeIndex(cells)
    if not all(map(PLAIN_ISO.fullmatch, sample_of(cells))):
        return None
    try:
        moments = pd.to_datetime(cells, format="ISO8601")
    except (ValueError, TypeError, OverflowError):
        return None
    return pd.DatetimeIndex(moments) if moments.dtype.kind == "M" else None


def _from_moments(moments: pd.DatetimeIndex) -> Stamps:
    utc = moments if moments.tz is None else moments.tz_convert(None)
    ticks = utc.to_numpy().astype("datetime64[us]", copy=False).view(np.int64)
    whole = ticks // _TICKS_IN_A_DAY
    days, seconds = whole.astype(np.float64), (ticks - whole * _TICKS_IN_A_DAY) / 1e6
    days[utc.isna()] = np.nan
    stamps = _dated(days, seconds)
    return stamps if moments.tz is None else _from_utc(stamps, moments.tz)


def _dated(days: Floats, seconds: Floats) -> Stamps:
    middle = middle_of(days)
    seconds = (days - middle) * DAY + seconds
    return Stamps(seconds=seconds, origin=midnight_of(middle), how=_HOW, has_written_dates=True)


def _from_utc(stamps: Stamps, zone: tzinfo) -> Stamps:
    assert stamps.origin is not None
    return replace(stamps, origin=stamps.origin.tz_localize("UTC").tz_convert(zone))


def _on_dates(
    seconds: Floats, clocks: Clocks, options: ReadOptions, where: str, *, half_days: bool
) -> list[Stamps]:
    around, year = _surroundings(clocks.surroundings)
    dates = [found.date if found else None for found in around]
    rows_of = np.bincount(clocks.codes[np.isfinite(seconds)], minlength=len(dates))
    days = {
        order: np.array([date.days.get(order, np.nan) if date else np.nan for date in dates])
        for order in (("mdy", "dmy", "ymd") if half_days else DATE_ORDERS)
    }
    usual = dates[int(np.where([d is not None for d in dates], rows_of, -1).argmax())]
    orders = _orders(days, rows_of, usual.custom if usual else None, options, where)
    is_open = not all(np.array_equal(days[orders[0]], d, equal_nan=True) for d in days.values())
    readings = []
    for order in orders:
        stamps = _dated(days[order][clocks.codes], seconds)
        stamps = _zoned(stamps, around, clocks.codes, where)
        if is_open and usual and usual.names_month and order != "ymd":
            stamps = replace(stamps, order=order, is_order_evident=True)
        elif is_open:
            same = tuple(o for o in days if np.array_equal(days[o], days[order], equal_nan=True))
            how = f"{_HOW}, {ORDER_WORDS[order]}"
            stamps = replace(stamps, how=how, order=order, same_orders=same)
        if usual and not usual.has_year:
            stamps = replace(stamps, origin=None, period=(365 + (year == LEAP_YEAR)) * DAY)
        readings.append(stamps)
    return readings


def _surroundings(texts: list[str]) -> tuple[list[Surrounding | None], int]:
    around = [read_surrounding(text, default_year=YEAR) for text in texts]
    unread = (text for text, found in zip(texts, around, strict=True) if not found)
    if any(read_surrounding(text, default_year=LEAP_YEAR) for text in unread):
        return [read_surrounding(text, default_year=LEAP_YEAR) for text in texts], LEAP_YEAR
    return around, YEAR


def _orders(
    days: dict[str, Floats], rows_of: Indices, custom: str | None, options: ReadOptions, where: str
) -> list[str]:
    """The orders in which nearly all rows are dates, without two that mean the same."""
    counts = {order: int(rows_of[np.isfinite(read)].sum()) for order, read in days.items()}
    best = max(counts, key=counts.__getitem__)
    if given := options.date_order:
        if counts[given] < (1 - _FEW) * counts[best]:
            raise ReadError(
                Code.BAD_TIME,
                f"{where} has {counts[best] - counts[given]} rows that are not dates with "
                f"⟦date_order⟧ {given}. Give ⟦date_order⟧ {best}, or leave it out.",
            )
        return [given]
    damaged = min(_MOST_DAMAGED, _FEW * counts[best])
    orders: list[str] = []
    for order in sorted(days, key=lambda order: (-counts[order], order != custom)):
        is_new = not any(np.array_equal(days[order], days[o], equal_nan=True) for o in orders)
        if counts[best] - counts[order] <= damaged and is_new:
            orders.append(order)
    if orders[0] == custom:
        # Nobody writes 03.14.26, but some write 26.03.14.
        return [order for order in orders if order != "mdy"]
    return orders


def _zoned(stamps: Stamps, around: list[Surrounding | None], codes: Indices, where: str) -> Stamps:
    timed = np.isfinite(stamps.seconds)
    rows_of = np.bincount(codes[timed], minlength=len(around))
    zones = resolve_names(
        [s.zone if s and n else None for s, n in zip(around, rows_of, strict=True)]
    )
    tally: Counter[tzinfo | None] = Counter()
    for zone, count in zip(zones, rows_of, strict=True):
        tally[zone] += int(count)
    fixed = {zone for zone in tally if isinstance(zone, timezone)}
    with_offset, total = sum(tally[zone] for zone in fixed), int(timed.sum())
    if min(with_offset, total - with_offset) > _FEW * total:
        raise ReadError(
            Code.BAD_TIME,
            f"{where} has {with_offset} times with an offset and {total - with_offset} without. "
            "Write all alike.",
        )
    offsets = np.array(
        [z.utcoffset(None).total_seconds() if isinstance(z, timezone) else np.nan for z in zones]
    )[codes]
    if 2 * with_offset <= total:
        seconds = np.where(np.isnan(offsets), stamps.seconds, np.nan)
        return replace(stamps, seconds=seconds, zone=tally.most_common(1)[0][0])
    seconds = stamps.seconds - offsets
    # The log's own offset is the one in which the user will give --start.
    first = zones[codes[np.nanargmin(seconds)]]
    assert first is not None
    return _from_utc(replace(stamps, seconds=seconds, has_several_offsets=len(fixed) > 1), first)
