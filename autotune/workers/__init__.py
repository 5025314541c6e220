"""Worker processes for tasks that may hang or crash. They know nothing of what the tasks do."""

from autotune.workers.pool import WorkerPool
from autotune.workers.serving import announce
from autotune.workers.worker import Lost, TimedOut, WorkerCrashed

__all__ = ["Lost", "TimedOut", "WorkerCrashed", "WorkerPool", "announce"]
