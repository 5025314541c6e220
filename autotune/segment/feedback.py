"""Tells from the signals alone whether a controller is at work."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from autotune.core import Floats, Indices, quantile
from autotune.signals import Resampled, robust_std

_PAST = 4
_LONGEST = 20_000
_KICK_DEVIATIONS = 12.0


def feedback_share(follower: Floats, leader: Floats) -> float:
    """The share of the follower's unforeseen changes that the leader's newest changes explain.

    The PV answers the OP only later, so a share at once is a controller's. It is 0 where chance
    could give as much.
    """
    target, own, other = _regressors(follower[-_LONGEST:], leader[-_LONGEST:])
    if len(target) < 8 * _PAST:
        return 0.0
    # A few steps of the SP or the operator must not drown the controller's steady work.
    inliers = np.abs(target) <= quantile(np.abs(target), 0.98)
    target, own, other = target[inliers], own[inliers], other[inliers]
    alone = np.sum(_unexplained(target, own) ** 2)
    joint = np.sum(_unexplained(target, np.hstack([own, other])) ** 2)
    share = 1 - joint / alone if alone > 1e-12 * (target @ target) else 0.0
    return float(share) if share * len(target) > 6 * other.shape[1] else 0.0


def response_evidence(data: Resampled) -> float:
    """The likelihood-ratio statistic for the OP's past in an ARX model of the PV's changes."""
    target, own, other = _regressors(data.pv, np.append(data.op[0], data.op[:-1]))
    if len(target) < 8 * _PAST:
        return 0.0
    # The level too, for a lag that is longer than the window of changes.
    both = np.column_stack([own, other, data.op[_PAST:-1], data.pv[_PAST:-1]])
    alone, joint = (np.sum(_unexplained(target, each) ** 2) + 1e-300 for each in (own, both))
    return float(len(target) * np.log(alone / joint))


def control_share(op: Floats, pv: Floats, sp: Floats) -> float:
    """Of the OP's changes that the SP leaves unexplained, the share that a PI law explains."""
    by_sp, by_pv = ([np.diff(each), each[1:] + each[:-1]] for each in (sp, pv))
    known = np.column_stack([*by_sp, np.ones(len(op) - 1)])
    alone, joint = (
        np.sum(_unexplained(np.diff(op), columns) ** 2) + 1e-300
        for columns in (known, np.column_stack([known, *by_pv]))
    )
    return float(1 - joint / alone)


def follows_late(pv: Floats, sp: Floats) -> bool:
    """A slow loop is seldom at its SP, but it keeps close to an earlier one."""
    errors = (pv[late:] - sp[:-late] for late in range(1, len(sp) // 4))
    return bool(min(map(np.var, errors), default=np.inf) < np.var(sp) / 2)


def kicks(data: Resampled) -> Indices:
    """The samples at which the OP jumps for no cause that the PV shows."""
    if len(data) < 10 * _PAST:
        return np.array([], np.intp)
    target, _, other = _regressors(data.op, data.pv)
    # A PI's change follows from the PV's; its slow integral part cancels between neighbours.
    other = np.column_stack([other[:, -2:], np.ones(len(other))])
    inliers = np.abs(target) <= quantile(np.abs(target), 0.98)
    left = target - other @ np.linalg.lstsq(other[inliers], target[inliers], rcond=None)[0]
    jumps = np.diff(left, prepend=left[0])
    size = np.minimum(np.abs(jumps), np.abs(np.append(jumps[1:], np.inf)))
    least = max(
        _KICK_DEVIATIONS * robust_std(jumps), 0.03 * np.ptp(data.op), 4 * robust_std(target)
    )
    return np.flatnonzero((size > least) & (np.abs(left) > least)) + _PAST + 1


def _regressors(follower: Floats, leader: Floats) -> tuple[Floats, Floats, Floats]:
    """The follower's changes, its earlier ones, and the leader's up to the same moment."""
    if len(follower) < _PAST + 2:
        return np.zeros(0), np.zeros((0, 1)), np.zeros((0, 1))
    own, other = (
        sliding_window_view(np.diff(values) / (np.ptp(values) or 1), _PAST + 1)
        for values in (follower, leader)
    )
    past = np.column_stack([own[:, :-1], np.ones(len(own))])
    return own[:, -1] * (np.ptp(follower) or 1), past, other


def _unexplained(target: Floats, columns: Floats) -> Floats:
    return np.asarray(target - columns @ np.linalg.lstsq(columns, target, rcond=1e-9)[0])


def controller_action(op: Floats, pv: Floats, sp: Floats | None, *, switch: bool = False) -> float:
    """Positive where the OP rises with the error. A loop that works has the plant's sign."""
    moves, error = np.diff(op), np.nan_to_num((pv.mean() if sp is None else sp) - pv)
    # A switch answers the error's level alone, while the error's change is the plant's doing.
    causes = [error[1:]] if switch else [error[1:], np.diff(error)]
    size = np.linalg.norm(moves)
    return sum(float(moves @ cause / (size * np.linalg.norm(cause) + 1e-300)) for cause in causes)
