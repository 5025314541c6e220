"""Tells when a loop's new data cannot change its result, so that the rest need not be read.

The whole lookback is read again after a move of the SP, the mode or a manual OP; an unusual error;
a new oscillation, stiction, frozen PV or change of gains; a change to older data, the config, a
plugin or autotune; a failed run; or gains that await a verdict. A slave's SP may move as it always
has. The lookback is also read when the newest window leaves it, a quarter of it is new, or a day
has passed. That bounds how long anything stays unseen, such as an unlogged SP's step at the very
start of a new file.

A whole diagnosis of the new data costs more than all the rest, so quick screens come first. It is
made when one of them has a doubt, and every few hours, for stiction too slight to trouble the loop.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from autotune.core import (
    PID,
    AutotuneError,
    Code,
    Excitation,
    FitOptions,
    Log,
    ReadOptions,
    Result,
    Stiction,
    TuneOptions,
    Window,
    split_options,
)
from autotune.diagnose import diagnose, plain_gains, shows_cycle, shows_stall
from autotune.segment import Segmentation, segment_log
from autotune.service.config import LoopConfig
from autotune.service.records import Evaluation, Progress
from autotune.service.slaves import as_slave, still_following
from autotune.service.sources import History, read_since
from autotune.service.spectra import has_spectrum, spectrum_of, spell_seconds
from autotune.signals import resample

_OVERLAP = timedelta(minutes=10)
_LONGEST_REST = timedelta(days=1)
_LONGEST_SCREENED = timedelta(hours=6)
_LOOKBACK_SHARE = 0.25
_RESTLESS = 1.5
_FROZEN_SHARE = 0.1
_SAME_GAINS = {"kp": 1.25, "ti": 2.0}
"""Factors. An hour with no SP move shows ti only roughly."""
_SURELY_SAME_GAINS = {"kp": 1.1, "ti": 1.4}


class News(NamedTuple):
    history: History
    progress: Progress
    """With this data read."""


def progress_after(
    loop: LoopConfig,
    settings: str,
    history: History,
    result: Result,
    segmentation: Segmentation,
    run: Evaluation,
) -> Progress | None:
    """A result that ends in the answer to a move holds for no further data."""
    assert result.log is not None
    if not history.bookmark:
        return None
    length, last = float(result.log.time[-1]), result.left_out[-1] if result.left_out else None
    moves = [window for window in result.windows if window.kind is not Excitation.CASCADE]
    slave = as_slave(segmentation, run.standing if run.gains else None)
    at_rest = last is not None and last.end >= length and last.code is not Code.INTERRUPTED
    reach = _LOOKBACK_SHARE * loop.lookback if at_rest or slave else timedelta()
    if result.windows:
        reach = min(reach, loop.lookback - timedelta(seconds=length - result.windows[-1].start))
    if slave and slave.informative and not result.recommendation:
        reach = min(reach, timedelta(seconds=length))  # Twice the data may be enough.
    return Progress(
        settings=settings,
        bookmark=history.bookmark,
        analysed=run.evaluated,
        expires=history.newest and history.newest + max(reach, timedelta()),
        unrest=_unrest(result.log, moves if slave else result.windows),
        spectrum=spectrum_of(segmentation),
        slave=slave,
    )


def quiet_news(loop: LoopConfig, settings: str, before: Evaluation, now: datetime) -> News | None:
    """The new data, if the earlier result holds for it too."""
    progress = before.progress
    if progress is None or progress.settings != settings:
        return None
    if not timedelta() <= now - progress.analysed < _LONGEST_REST:
        return None
    news = read_since(loop.source, loop.tags, progress.bookmark, _OVERLAP, now)
    said = {warning["code"] for warning in before.record["warnings"]}
    if news is None or any(warning.code not in said for warning in news.warnings):
        return None
    # A live source's lookback moves on even when no data comes.
    if news.live and (progress.expires is None or now > progress.expires):
        return None
    progress = replace(progress, bookmark=news.bookmark)
    if news.tags is None:
        return News(news, progress)
    if news.lack or not news.newest or not progress.expires or news.newest > progress.expires:
        return None
    screened = progress.screened + (news.newest - (before.freshness.newest or now)).total_seconds()
    try:
        log = replace(news.log(), op_before=None)  # Its first row is no move: it was judged before.
        later = _if_quiet(log, loop.options, before, replace(progress, screened=screened))
    except AutotuneError:
        return None
    return News(news, later) if later else None


def _if_quiet(
    log: Log, options: Mapping[str, Any], before: Evaluation, progress: Progress
) -> Progress | None:
    _, fitting, tuning = split_options(options, ReadOptions, FitOptions, TuneOptions)
    is_driven = _changes(log.sp)
    if _changes(log.mode) or (is_driven and not progress.slave):
        return None
    surveyed = segment_log(log, FitOptions(**fitting).loop)
    if is_driven and progress.slave:
        if not (slave := still_following(progress.slave, surveyed, before.standing)):
            return None
        progress = replace(progress, slave=slave)
    elif surveyed.segments or any(part.code is Code.INTERRUPTED for part in surveyed.rejected):
        return None
    if _has_frozen(surveyed, before.record):
        return None
    known = before.record["diagnosis"]
    cycled, stuck = bool(known["oscillation"]), known["stiction"] == Stiction.LIKELY
    # A cycle may be too slow to show in so little data, but its size shows at once.
    if not (cycled or stuck) and _unrest(surveyed.log, share=50) > _RESTLESS * progress.unrest:
        return None
    gains, op_range = None if tuning.get("current") else before.in_service, tuning.get("op_range")
    if _passes_screens(surveyed, progress, gains, op_range, cycled=cycled, stuck=stuck):
        return progress
    checkup = diagnose(surveyed, op_range)
    is_news = (
        (checkup.diagnosis.oscillation and not cycled)
        or (checkup.diagnosis.stiction is Stiction.LIKELY and not stuck)
        or (checkup.gains and gains and not _are_alike(checkup.gains, gains, _SAME_GAINS))
    )
    return None if is_news else replace(progress, screened=0.0)


def _passes_screens(
    surveyed: Segmentation,
    progress: Progress,
    gains: PID | None,
    op_range: tuple[float, float] | None,
    *,
    cycled: bool,
    stuck: bool,
) -> bool:
    is_due = progress.screened >= _LONGEST_SCREENED.total_seconds()
    if is_due or progress.spectrum is None or len(surveyed.automatic) != 1:
        return False
    data = resample(surveyed.log, surveyed.automatic[0])
    if not has_spectrum(data, progress.spectrum):
        return False
    if (not cycled and shows_cycle(data)) or (not stuck and shows_stall(data)):
        return False
    readings = plain_gains(surveyed, data, op_range)
    return not gains or any(_are_alike(each, gains, _SURELY_SAME_GAINS) for each in readings)


def _has_frozen(surveyed: Segmentation, record: Mapping[str, Any]) -> bool:
    runs = (part.run for part in surveyed.rejected if part.code is Code.FROZEN_PV)
    is_frozen = sum(stop - first for first, stop in runs) > _FROZEN_SHARE * len(surveyed.log.time)
    return is_frozen and all(ill["code"] != Code.FROZEN_PV for ill in record.get("illnesses", ()))


def _unrest(log: Log, moves: Sequence[Window] = (), share: float = 90) -> float:
    """A percentile of the error's root mean square in each ten minutes."""
    error = log.pv if log.sp is None else log.pv - log.sp
    kept = np.isfinite(error)
    for window in moves:
        kept[slice(*np.searchsorted(log.time, [window.start, window.end]))] = False
    if not kept.any():
        return 0.0
    error, spell = error[kept], (log.time[kept] / spell_seconds(log.dt)).astype(np.int64)
    firsts = np.append(0, np.flatnonzero(np.diff(spell)) + 1)
    counts = np.diff(firsts, append=len(error))
    if log.sp is None:
        error -= np.repeat(np.add.reduceat(error, firsts) / counts, counts)
    squares = np.add.reduceat(error**2, firsts) / counts
    return math.sqrt(np.percentile(squares, share))


def _changes(held: np.ndarray | None) -> bool:
    known = () if held is None else held[np.isfinite(held)]
    return bool(len(known) and np.ptp(known))


def _are_alike(new: PID, old: PID, factors: Mapping[str, float]) -> bool:
    pairs = ((getattr(new, term), getattr(old, term), most) for term, most in factors.items())
    return all(not a or not b or 1 / most <= abs(a / b) <= most for a, b, most in pairs)
