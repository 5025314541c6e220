"""Quick looks at one run in automatic, which tell whether a whole diagnosis is called for."""

from collections.abc import Iterator

from autotune.core import PID, Storage
from autotune.diagnose import thresholds
from autotune.diagnose.controller import free_rows, read_gains, widest_bracket
from autotune.diagnose.oscillation import find_cycle
from autotune.diagnose.stalls import telling_stalls
from autotune.diagnose.terms import Law, Loop
from autotune.segment import Segmentation
from autotune.signals import Resampled


def shows_cycle(data: Resampled) -> bool:
    cycle = find_cycle(data)
    return bool(cycle and cycle.beyond_chance)


def shows_stall(data: Resampled) -> bool:
    return bool(telling_stalls(data, thresholds.CLEAR_STALL, lambda _: False))


def plain_gains(
    segmentation: Segmentation, data: Resampled, op_range: tuple[float, float] | None
) -> Iterator[PID]:
    """The newest gains with the OP logged on time, then a sample late, with no filter or gap."""
    log = segmentation.log
    sp_known = log.sp is not None and not segmentation.sp_inferred
    loop = Loop(data, free_rows(data.op, op_range), sp_known)
    widest = widest_bracket(compressed=log.storage.get("op") is Storage.LINEAR)
    for late in (0, 1):
        if reading := read_gains(loop, widest, Law(late)):
            yield reading.gains
