"""Each role's samples, at times of their own -> the History of a window."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from autotune.core import LOAD, SIGNALS, Code, Finding, Mode, ReadOptions
from autotune.reading import SECOND, Samples, in_order, tags_of_samples, ticks_in
from autotune.service.sources.history import History, LoopTags

HOUR = 3600 * SECOND
DAY = 24 * HOUR
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)


def ticks_of(when: datetime | timedelta) -> int:
    return (when - _EPOCH if isinstance(when, datetime) else when) // _TICK


def moment_of(ticks: int) -> datetime:
    return _EPOCH + int(ticks) * _TICK


def history_in(
    samples: Samples,
    span: tuple[int, int],
    loop: LoopTags,
    options: ReadOptions,
    labels: Mapping[str, tuple[str, str | None]],
    clock: str = "utc",
) -> History:
    """The samples from one tick to another, as a live source's. See `tags_of_samples`."""
    inside, op_before = _window(samples, *span)
    if op_before is not None:
        options = replace(options, op_before=op_before)
    labels = {role: (tag, None) for role, tag in loop.tags.items()} | dict(labels)
    tags, spec = tags_of_samples(f"the history of {loop.name}", inside, labels, options, clock)
    good = ticks_in(samples["pv"])[~np.isnan(samples["pv"].to_numpy(float))]
    good = good[: good.searchsorted(span[1], side="right")]
    newest = moment_of(good[-1]) if len(good) and clock != "elapsed" else None
    lacking = [r for r in ("pv", "op") if np.isnan(tags.tags[spec.roles[r]].values).all()]
    return History(
        tags=tags if any(map(len, inside.values())) else None,
        loop=spec,
        options=options,
        newest=newest,
        live=True,
        arrived=newest,
        lack=_lack(lacking[0], loop, newest) if lacking else None,
    )


def _lack(role: str, loop: LoopTags, newest: datetime | None) -> Finding:
    tag = f" ({loop.tags[role]})" if role in loop.tags else ""
    last = f" The last is of {newest:%Y-%m-%d %H:%M} UTC." if newest and role == "pv" else ""
    return Finding(
        Code.NO_DATA,
        f"The source has no good {role.upper()} sample of {loop.name}{tag} in the "
        f"lookback.{last} Check the tag, and that it is being recorded.",
    )


def _window(samples: Samples, start: int, end: int) -> tuple[Samples, float | None]:
    """The samples in the window, and the OP before it where its first sample is a move.

    A value in force at the start moves up to the first sample, so that it adds no length.
    """
    spans = {role: ticks_in(own).searchsorted([start, end + 1]) for role, own in samples.items()}
    inside = {role: own.iloc[slice(*spans[role])] for role, own in samples.items()}
    firsts = [int(own.index[0]) for role, own in inside.items() if len(own) and role in SIGNALS]
    if not firsts:
        return {role: own.iloc[:0] for role, own in inside.items()}, None
    first, op_before = min(firsts), None
    for role in inside.keys() - {"pv"}:
        own, earlier = inside[role], samples[role].iloc[max(spans[role][0] - 1, 0) : spans[role][0]]
        if not len(own) or own.index[0] > first:
            inside[role] = in_order([earlier.set_axis([first] * len(earlier)), own])
        elif role == "op" and earlier.notna().any() and earlier.iloc[0] != own.iloc[0]:
            op_before = float(earlier.iloc[0])
    return inside, op_before


def as_frame(history: History) -> pd.DataFrame:
    """`time`, and a column for each role, as `fetch` gives them."""
    if (tags := history.tags) is None:
        return pd.DataFrame()
    own = {role: tags.tags[key] for role, key in history.loop.roles.items()}
    own |= {LOAD + name: tags.tags[key] for name, key in history.loop.loads.items()}
    frame = pd.DataFrame({"time": own["pv"].times} | {r: tag.values for r, tag in own.items()})
    if tags.start:
        frame["time"] = pd.Timestamp(tags.start) + pd.to_timedelta(frame["time"], unit="s")
    if "mode" in own:
        frame["mode"] = frame["mode"].map({mode.value: mode.name.lower() for mode in Mode})
    return frame
