"""Lets commands share flags: a parameter whose type is a dataclass stands for all its fields."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it, with one parameter for each flag."""
    declared = signature(command).parameters
    groups = {
        name: signature(parameter.annotation).parameters
        for name, parameter in declared.items()
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)
    }
    flags = [
        flag.replace(kind=Parameter.KEYWORD_ONLY)
        for name, parameter in declared.items()
        for flag in (groups[name].values() if name in groups else [parameter])
    ]

    @wraps(command)
    def expanded(**values: Any) -> None:
        gathered = {
            name: declared[name].annotation(**{field: values.pop(field) for field in fields})
            for name, fields in groups.items()
        }
        command(**gathered, **values)

    expanded.__signature__ = Signature(flags)  # type: ignore[attr-defined]
    expanded.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return expanded
