"""Log -> oscillation, stiction, saturation and the gains in service."""

from autotune.diagnose.checkup import Checkup, diagnose

__all__ = ["Checkup", "diagnose"]
