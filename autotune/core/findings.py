"""Reasons, warnings and rejections. Programs rely on the codes, so a code is never renamed."""

from dataclasses import dataclass
from enum import StrEnum, auto


class Code(StrEnum):
    # Reading
    UNREADABLE = auto()

    # Identification
    NO_OP_MOVE = auto()

    # Tuning
    UNSTABLE = auto()

    # A fault in autotune itself
    INTERNAL_ERROR = auto()


@dataclass(frozen=True)
class Finding:
    code: Code
    message: str
