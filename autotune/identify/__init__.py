"""Log -> a model with its uncertainty, or the reason for none."""

from autotune.identify.identification import Identified, identify
from autotune.identify.mining import Survey, survey

__all__ = ["Identified", "Survey", "identify", "survey"]
