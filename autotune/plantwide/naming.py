"""Loops' names in a sentence."""

from collections.abc import Sequence

from autotune.core import with_and

_MOST_NAMED = 5


def listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more loops"]
    return with_and(names)


def others_listed(names: Sequence[str], own: str) -> str:
    """All but `own`, which is one of them. It looks only at those that it names."""
    first = [name for name in names[: _MOST_NAMED + 1] if name != own]
    if len(names) - 1 <= _MOST_NAMED:
        return with_and(first)
    return with_and([*first[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED} more loops"])
