"""Finds the few stretches of a log that carry information about the plant."""

from autotune.identify.mining.survey import Survey, survey

__all__ = ["Survey", "survey"]
