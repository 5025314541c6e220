"""Worker processes for tasks that may hang or crash. They know nothing of what the tasks do."""

from autotune.workers.pool import WorkerPool
from autotune.workers.worker import TimedOut, WorkerCrashed

__all__ = ["TimedOut", "WorkerCrashed", "WorkerPool"]
