"""The log as the report draws it: every sample where they fit, and otherwise every peak."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np

from autotune.core import Bools, Clock, Curve, Floats, Indices, Log, Result
from autotune.present import evidence
from autotune.present.report.packing import pack
from autotune.segment import as_actuated

Span = tuple[float, float]

_CYCLES_SHOWN = 8
_GAP_IN_SAMPLES = 50
_FEWEST_POINTS = 90
_MOST_GAPS = 1_000
_MOST_SHADED = 500
_CLOSE_UP_BELOW = 0.3
"""The share of the log under which a window is too small to judge in the whole."""


def log_chart(result: Result, log: Log, points: int) -> dict[str, Any]:
    """With about `points` samples of each signal at most."""
    spans = close_ups(result, log)
    detailed = [span for _, span in spans]
    curves = result.rejected_fit.curves if result.rejected_fit else result.fitted
    outages = _gaps(log.time)

    def trace(values: Floats, *, held: bool) -> dict[str, Any]:
        rows = np.isfinite(values)
        if held:  # A value is held up to each edge of an outage.
            edges, after = _changes(values), np.searchsorted(log.time, outages)
            edges[after - 1] = edges[after] = True
            gaps = np.union1d(log.time[edges & ~rows], outages)
            rows &= edges
        else:
            gaps = outages if rows.all() else _gaps(log.time[rows])
        time, values = (log.time, values) if rows.all() else (log.time[rows], values[rows])
        kept = peaks(time, values, points, detailed)
        time, values, gaps = time[kept], values[kept], gaps[-_MOST_GAPS:]
        at = np.searchsorted(time, gaps)
        return packed(np.insert(time, at, gaps), np.insert(values, at, np.nan))

    def packed(time: Floats, values: Floats) -> dict[str, Any]:
        return {"time": pack(time, log.dt / 16), "value": pack(values)}

    def thinned(curve: Curve) -> dict[str, Any]:
        kept = peaks(curve.time, curve.pv, max(points // len(curves), _FEWEST_POINTS))
        return packed(curve.time[kept], curve.pv[kept])

    left_out = defaultdict(list)
    for part in sorted(result.left_out, key=lambda part: part.start - part.end)[:_MOST_SHADED]:
        left_out[part.code.value, part.message].append((part.start, part.end))
    start = Clock.of(log).start
    relay = result.identification and result.identification.relay_window
    return {
        "length": float(log.time[-1]),
        # The clock on the wall, as if it were UTC, so that the reader's own zone never shifts it.
        "start": start.replace(tzinfo=UTC).timestamp() if start else None,
        "zone": start.strftime("UTC%z") if start and start.tzinfo else None,
        "skipped": log.skipped,
        "pv": trace(log.pv, held=False),
        "op": trace(log.op, held=True),
        "duty": trace(as_actuated(log, None).log.op, held=True) if relay else None,
        "sp": None if log.sp is None else trace(log.sp, held=True),
        "loads": [{"name": name, **trace(load, held=False)} for name, load in log.loads.items()],
        "fitted": [thinned(curve) for curve in curves],
        "rejected": evidence.is_rejected(result),
        "windows": [(window.start, window.end) for window in evidence.windows_tried(result)],
        "leftOut": [
            {"code": code, "why": why, "spans": parts} for (code, why), parts in left_out.items()
        ],
        "closeUps": detailed,
    }


def close_ups(result: Result, log: Log) -> list[tuple[str, Span]]:
    """The stretches that deserve a chart of their own, each with its name."""
    length = float(log.time[-1])
    spans = [
        (f"Window {number}", (window.start, window.end))
        for number, window in enumerate(evidence.windows_tried(result), 1)
    ]
    if oscillation := result.diagnosis.oscillation:
        first = max(length - _CYCLES_SHOWN * oscillation.period, 0)
        spans.insert(0, (f"The last {_CYCLES_SHOWN} periods", (first, length)))
    return spans if any(end - start < _CLOSE_UP_BELOW * length for _, (start, end) in spans) else []


def peaks(time: Floats, values: Floats, points: int, detailed: Sequence[Span] = ()) -> Indices:
    """The lowest, highest and last sample of each bucket. Half of the buckets go to `detailed`."""
    if len(time) <= points:
        return np.arange(len(time))
    buckets = points // (6 if detailed else 3)
    edges = [np.linspace(time[0], time[-1], buckets, endpoint=False)]
    edges += [np.linspace(*span, buckets // len(detailed)) for span in detailed]
    firsts = np.unique(np.searchsorted(time, np.concatenate(edges)).clip(max=len(time) - 1))
    lengths = np.diff(firsts, append=len(time))
    kept = [firsts[:1], firsts + lengths - 1]
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(values == np.repeat(extreme.reduceat(values, firsts), lengths))
        kept.append(hits[np.searchsorted(hits, firsts)])
    return np.unique(np.concatenate(kept))


def _changes(held: Floats) -> Bools:
    """The first and last row of each value."""
    same = (held[1:] == held[:-1]) | (np.isnan(held[1:]) & np.isnan(held[:-1]))
    return np.asarray(~(np.append(False, same) & np.append(same, False)))


def _gaps(time: Floats) -> Floats:
    """A time inside each gap that a line must not cross."""
    if len(time) < 3:
        return time[:0]
    spacing = np.diff(time)
    if spacing.max() <= _GAP_IN_SAMPLES * spacing.min():
        return time[:0]
    return np.asarray((time[:-1] + spacing / 2)[spacing > _GAP_IN_SAMPLES * np.median(spacing)])
