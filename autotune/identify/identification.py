"""The steps from a segmented log to a model."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from autotune.core import (
    Curve,
    Excitation,
    FitRejected,
    Identification,
    Inconclusive,
    Log,
    LogSummary,
    Model,
    OperatingPoint,
    RejectedFit,
    Window,
    with_hidden_delay,
)
from autotune.identify import findings, thresholds, uncertainty, validation
from autotune.identify.compression import op_lateness
from autotune.identify.constancy import Episodes, Split
from autotune.identify.estimation import Estimate, estimate
from autotune.identify.fit import Fit, refine
from autotune.identify.gridding import estimation_data
from autotune.identify.load_paths import follows_the_moves, load_paths
from autotune.identify.noise import WHITE
from autotune.identify.profile import Profile
from autotune.identify.runaway import runaway
from autotune.identify.selection import Candidates
from autotune.identify.whitening import Whitener
from autotune.segment import Segment, Segmentation, insufficient_excitation
from autotune.signals import noise_level

_MOST_SAMPLES_FOR_NOISE = 200_000
_ROUGH_GRID = 1_000
_SCHEDULE_POINTS = 5


def identify(
    segmentation: Segmentation,
    kind: str = "auto",
    scan: float | None = None,
    neighbours: Collection[str] = (),
) -> Identification:
    """A validated model with its uncertainty. Raises `Inconclusive` where the log supports none.

    `scan` is the controller's, where it is known. `neighbours` names the loads that are other
    loops' OPs.
    """
    log, windows = segmentation.log, segmentation.segments
    if not windows:
        reason = insufficient_excitation(segmentation)
        raise Inconclusive(reason.code, reason.wording)
    effects = [name for name in _effects_of_the_op(log, windows) if name not in neighbours]
    log = replace(log, loads={name: log.loads[name] for name in log.loads if name not in effects})
    found = estimate(log, windows, scan, segmentation.relay_window)
    episodes = _episodes(log, found, found.likeliest)
    dropped: list[Segment] = []
    others: list[Model] = []
    warnings = [findings.load_is_an_effect(name) for name in effects]
    if split := _split(log, found, episodes):
        # The newest plant is the one to tune. With no one moment of change, the most usual is.
        keep_second = split.in_time or 2 * split.second.sum() >= len(split.second)
        kept = [
            w for w, side in zip(found.windows, split.second, strict=True) if side == keep_second
        ]
        dropped = [window for window in found.windows if window not in kept]
        other = split.models[not keep_second]
        found = estimate(log, kept, scan, segmentation.relay_window)
        episodes = _episodes(log, found, found.likeliest)
        # One window alone may be another operating point, to which the loop will return.
        others += [] if split.in_time and len(kept) > 1 else [other]
        warnings.append(
            findings.disagreement(
                len(dropped), len(split.second), split.in_time, found.candidates.best().model, other
            )
        )

    candidates = found.candidates
    chosen = candidates.best(None if kind == "auto" else kind)
    with _keeping_the_rejected(log, found.windows, chosen, scan):
        findings.require_a_fast_enough_log(chosen, segmentation, scan)
        checks = list(validation.validate(found, chosen, episodes))
        findings.require(checks, segmentation, chosen)

    profile = Profile(chosen)
    plausible = list(uncertainty.plausible_models(candidates, chosen, profile))
    plausible += [
        fit.model for fit in (found.second_opinion,) if fit and fit.gain * chosen.gain > 0
    ]
    stronger = episodes.differing() & (episodes.gains[0] > 1)
    plausible += [
        model for model, wanted in zip(episodes.models(), stronger, strict=True) if wanted
    ]
    if late := op_lateness(log, found.windows):
        plausible += [model.with_delay(model.delay + late) for model in plausible]
    plausible += with_hidden_delay(
        chosen.model, log.dt, chosen.data.closed, scan, segmentation.relay_window
    )
    checks.append(validation.precision(chosen.model, plausible, log.dt, chosen.data.closed))
    with _keeping_the_rejected(log, found.windows, chosen, scan):
        findings.require(checks, segmentation, chosen)

    if unstable := runaway(found.likeliest):
        others.append(unstable.model)
        warnings += [findings.MAY_RUN_AWAY] * unstable.likely

    paths = load_paths(found.likeliest.best(), neighbours)
    pathless = [name for name in log.loads if name not in paths and name not in neighbours]
    warnings += map(findings.load_has_no_path, pathless)

    shown = _on_windows(log, found.windows, chosen, round(chosen.data.step / log.dt), scan)
    return Identification(
        model=chosen.model,
        intervals=uncertainty.intervals(candidates, chosen, profile),
        plausible=(*plausible, *others),
        behind_play=tuple(uncertainty.with_unseen_play(candidates, chosen)),
        checks=tuple(checks),
        gain_curve=_gain_curve(chosen),
        relay_window=segmentation.relay_window,
        scan=scan,
        sp_noise=_sp_noise(log, found.windows),
        backlash=_backlash(log, found.likeliest),
        load_paths=paths,
        windows=_windows(log, found.windows),
        left_out=segmentation.left_out(found.windows, dropped),
        pv_noise=_pv_noise(log, found.windows, chosen, scan),
        unexplained=shown.unexplained,
        fitted=_simulated(log, shown),
        warnings=(*warnings, *findings.cautions(candidates, chosen, episodes)),
        log=LogSummary.of(log),
    )


@contextmanager
def _keeping_the_rejected(
    log: Log, windows: list[Segment], fit: Fit, scan: float | None
) -> Iterator[None]:
    """Hands the fit over with any `Inconclusive`, so that the user can see where it fails."""
    try:
        yield
    except Inconclusive as error:
        shown = _on_windows(log, windows, fit, round(fit.data.step / log.dt), scan)
        rejected = RejectedFit(
            model=fit.model, windows=_windows(log, windows), curves=_simulated(log, shown)
        )
        raise FitRejected(error.finding.code, error.wording, error.checks, rejected) from None


def _windows(log: Log, segments: list[Segment]) -> tuple[Window, ...]:
    return tuple(
        Window(start=float(log.time[s.first]), end=float(log.time[s.stop - 1]), kind=s.kind)
        for s in segments
    )


def _effects_of_the_op(log: Log, windows: list[Segment]) -> list[str]:
    """Tags that were named as loads, but would take the credit for the OP's own work."""
    if not log.loads:
        return []
    samples = sum(window.duration(log) for window in windows) / log.dt
    data = estimation_data(log, windows, math.ceil(samples / _ROUGH_GRID))
    return [name for name, load in data.loads.items() if follows_the_moves(data, load)]


def _episodes(log: Log, found: Estimate, candidates: Candidates) -> Episodes:
    return Episodes(candidates.best(), [float(log.time[each.first]) for each in found.windows])


def _split(log: Log, found: Estimate, episodes: Episodes) -> Split | None:
    """A curve can imitate a change of plant, so the two are held against each other."""
    if not episodes.are_windows:
        return None
    if episodes.fit.valve.curved:
        linear = _episodes(log, found, found.linear)
        if split := linear.split():
            changed = linear.refitted(split)
            both = Candidates((changed, episodes.fit))
            # Its second gain is a parameter too, and so is the choice of groups, unless by time.
            extra = math.log(both.effective_samples) * (1 if split.in_time else 2)
            if both.bic(changed) + extra < both.bic(episodes.fit):
                return split
    return episodes.split()


def _gain_curve(fit: Fit) -> tuple[OperatingPoint, ...]:
    positions = np.linspace(-1, 1, _SCHEDULE_POINTS if fit.valve.curved else 0)
    return tuple(
        OperatingPoint(
            op=fit.data.op_centre + fit.data.op_scale * position, gain=fit.model.gain * slope
        )
        for position, slope in zip(
            positions.tolist(), fit.valve.slope(positions).tolist(), strict=True
        )
    )


def _backlash(log: Log, candidates: Candidates) -> float | None:
    """The play may be in the model on less evidence than it takes to blame a valve."""
    fit = candidates.best()
    if not fit.valve.play or not fit.data.op_is_exact:
        return None
    size, moves = fit.valve.play * fit.data.op_scale, np.abs(np.diff(log.op))
    # A controller's OP that was rounded, or stored past a deadband, errs as a play of that size.
    if fit.data.closed and size < 1.5 * moves[moves > 0].min(initial=math.inf):
        return None
    without = refine(replace(fit, valve=fit.valve._replace(play=None, stem=None)))
    evidence = candidates.deviance(without.cost) - candidates.deviance(fit.cost)
    return size if evidence > thresholds.PLAY_EVIDENCE else None


def _on_windows(log: Log, windows: list[Segment], fit: Fit, block: int, scan: float | None) -> Fit:
    """The same plant on the windows alone, and on any grid."""
    data = estimation_data(log, windows, block, scan, like=fit.data)
    dynamics = fit.dynamics.stretched(fit.data.step / data.step)
    gain = fit.gain * (data.step / fit.data.step if dynamics.integrating else 1)
    return Fit(Whitener(data, WHITE), dynamics, fit.valve, fit.transient, gain)


def _pv_noise(log: Log, windows: list[Segment], fit: Fit, scan: float | None) -> float:
    """Measured at the log's own rate, where the controller meets it."""
    samples = max(window.duration(log) for window in windows) / log.dt
    block = math.ceil(samples / _MOST_SAMPLES_FOR_NOISE)
    fine = _on_windows(replace(log, loads={}), windows, fit, block, scan)
    data = fine.data
    return data.pv_scale * noise_level(data.pv, data.pv - (fine.held_gain or 0) * fine.response)


def _sp_noise(log: Log, windows: list[Segment]) -> float:
    """Of a cascade's SP, which carries the noise of the master's PV."""
    slaved = [each for each in windows if each.kind is Excitation.CASCADE]
    if log.sp is None or not slaved:
        return 0.0
    sp = log.sp[slaved[-1].rows]
    return noise_level(sp, sp)


def _simulated(log: Log, fit: Fit) -> tuple[Curve, ...]:
    """The model's free run in the log's own times and units, to be drawn over the PV."""
    data = fit.data
    modelled = data.pv_scale * data.centred(data.pv - fit.free_run[1])
    return tuple(
        Curve(
            time=data.starts[index] + data.step * data.position[data.owner == index],
            pv=modelled[data.owner == index] + np.nanmean(log.pv[segment.rows]),
        )
        for index, segment in enumerate(data.segments)
    )
