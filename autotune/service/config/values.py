"""Turns nodes into typed values with pydantic, and its errors into problems."""

import os
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import StringConstraints, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from autotune.service.config.nodes import Node
from autotune.service.config.problems import Problems

Text = Annotated[str, StringConstraints(min_length=1)]

_LIST = "Give a list, like [1, 2]."
_REMEDIES = {
    "string_type": "Give a single value. Put text with brackets or colons in single quotes.",
    "string_too_short": "It is empty. Give it a value.",
    "float_parsing": "Give a number, with a point for decimals.",
    "float_type": "Give a single number.",
    "int_parsing": "Give a whole number.",
    "int_from_float": "Give a whole number.",
    "bool_parsing": "Give true or false.",
    "dict_type": "Give a mapping, like {key: value}.",
    "list_type": _LIST,
    "tuple_type": _LIST,
    "sequence_str": _LIST,
    "missing": "The list is too short. Give all its values.",
}


def read(node: Node | None, kind: Any, problems: Problems, default: Any = None) -> Any:
    """The node's value as `kind`. The default stands in where it is absent or wrong."""
    if node is None or not node.usable:
        return default
    if node.value is None:
        problems.add(node, "It has no value. Give one, or remove the key.")
        return default
    try:
        return _adapter(kind).validate_python(node.data())
    except ValidationError as error:
        # A union fails once for each of its members.
        first = error.errors()[0]
        problems.add(node.nearest(first["loc"]), explain(first))
        return default


def explain(error: ErrorDetails) -> str:
    """Never with the input, which may be a secret."""
    message = _REMEDIES.get(error["type"], error["msg"])
    message = message.removeprefix("Value error, ").replace("Input should", "It should")
    return message if message.endswith((".", "?")) else f"{message}."


def entries(node: Node | None, problems: Problems, example: str) -> dict[str, Node]:
    """The keys of a mapping, which may be absent or empty."""
    if node is None or node.value is None:
        return {}
    if isinstance(node.value, dict):
        return node.value
    if not node.broken:
        problems.add(node, f"Give a mapping, like {example}, with a space after each colon.")
    return {}


def known_entries(
    node: Node | None, known: Collection[str], problems: Problems, example: str
) -> dict[str, Node]:
    """The keys of a mapping that are among the known ones, with _ for -."""
    found: dict[str, Node] = {}
    for key, child in entries(node, problems, example).items():
        name = key.replace("-", "_")
        if node and name not in known:
            problems.unknown_key(node, key, child, known)
        elif (first := found.setdefault(name, child)) is not child:
            problems.add(child, f"This key is already on line {first.line}. Keep one of them.")
    return found


def read_path(node: Node | None, folder: Path, problems: Problems) -> Path | None:
    text = read(node, Text, problems)
    if node is None or text is None:
        return None
    try:
        return (folder / Path(text).expanduser()).resolve()
    except (OSError, RuntimeError, ValueError):
        problems.add(node, "This path cannot be followed. Give it in full.")
        return None


def read_folders(node: Node | None, folder: Path, problems: Problems) -> tuple[Path, ...]:
    """One folder, or a list of them. Each must exist."""
    if node is None or node.value is None:
        return ()
    found = []
    for item in node.value if isinstance(node.value, list) else [node]:
        if (path := read_path(item, folder, problems)) is None:
            continue
        if os.path.isdir(path):
            found.append(path)
        else:
            problems.add(item, f"There is no folder {path}. Create it, or take it out of plugins.")
    return tuple(found)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
