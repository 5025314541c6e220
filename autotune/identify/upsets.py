"""Sudden changes of load, which would otherwise pass for a high level of noise everywhere."""

from dataclasses import replace

import numpy as np
import scipy

from autotune.identify import thresholds
from autotune.identify.data import EstimationData
from autotune.identify.fit import Fit
from autotune.signals import robust_std

_MOST_UPSET = 0.3
"""Jumps in more of the log than this are its noise."""


def with_upsets(fit: Fit) -> EstimationData | None:
    """The data with the load set free where it jumped, or None where it shows no new jump."""
    data = fit.data
    load, own = np.abs(fit.whitener.load_changes(np.array([fit.missed, fit.gain * fit.response])))
    usual = robust_std(np.concatenate([load, -load]))
    reach = max(round(fit.noise.resolution), 1)
    # Where the OP acts as strongly, the fault may be the model's, and has to count against it.
    suspect = scipy.ndimage.maximum_filter1d(own, 4 * reach + 1)
    peak = load == scipy.ndimage.maximum_filter1d(load, 4 * reach + 1)
    jumps = peak & (load > thresholds.SUDDEN * usual) & (load > suspect)
    upset = scipy.ndimage.maximum_filter1d(jumps, 2 * reach + 1) | data.upset
    if np.array_equal(upset, data.upset) or upset.mean() > _MOST_UPSET:
        return None
    return replace(data, upset=upset)
