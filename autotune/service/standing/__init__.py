"""Which gains stand after a run."""

from autotune.service.standing.decision import Decision, decide
from autotune.service.standing.restoring import Origin, restore, result_today

__all__ = ["Decision", "Origin", "decide", "restore", "result_today"]
