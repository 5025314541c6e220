"""A file or a DataFrame -> Log."""

from autotune.reading.steps import read_log

__all__ = ["read_log"]
