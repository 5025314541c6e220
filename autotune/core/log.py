"""One loop's history, as every later step sees it."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Floats
from autotune.core.findings import Finding


class Mode(IntEnum):
    UNKNOWN = 0
    MANUAL = 1
    AUTO = 2
    CASCADE = 3
    TRACKING = 4
    """Something other than the PID or the operator drives the output."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Log:
    """Arrays of one length, with an entry for each time at which anything was recorded."""

    source: str
    time: Floats
    """Seconds from the first sample, strictly rising, and not always evenly spaced."""
    pv: Floats
    """NaN wherever the PV was not measured, or was bad."""
    op: Floats
    """The value in force from this time to the next. NaN only where it is not known."""
    sp: Floats | None = None
    """Held like the OP."""
    mode: NDArray[np.int8] | None = None
    """Values of `Mode`, held like the OP."""
    dt: float
    """The logger's sample time. Gaps and compression do not lengthen it."""
    op_before: float | None = None
    """The OP before the first sample, where it is known to have been different."""
    start: datetime | None = None
    """The first sample's date and time, where the log has them."""
    columns: dict[str, str] = field(default_factory=dict)
    """The name of the column that took each role: time, pv, op, sp, mode."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each role that has a known one; for time, how the column was read."""
    warnings: tuple[Finding, ...] = ()
