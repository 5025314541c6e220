"""What passes through the pipes between a worker and its parent."""

import pickle
from enum import Enum, auto
from typing import IO, Any

GREETING = b"autotune worker\n"
"""Ends whatever the interpreter printed while it started."""


class Report(Enum):
    STARTED = auto()
    PROGRESS = auto()
    ANNOUNCED = auto()
    RETURNED = auto()
    RAISED = auto()


def send(pipe: IO[bytes], *message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def receive(pipe: IO[bytes]) -> Any:
    """The next message, or None once the other end has gone."""
    try:
        return pickle.load(pipe)
    except (EOFError, OSError, pickle.UnpicklingError):
        return None
