"""The exit status."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    ERROR = 1
    USAGE = 2
    INCONCLUSIVE = 3
    INTERRUPTED = 130

    @classmethod
    def after(cls, statuses: list[str]) -> "Exit":
        """The exit status for results with these statuses. An error outranks the rest."""
        if "error" in statuses:
            return cls.ERROR
        return cls.INCONCLUSIVE if "inconclusive" in statuses else cls.OK
