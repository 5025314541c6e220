"""The config's `sources`, its `store` and its `cluster`."""

import re
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from autotune.service.config.nodes import Node
from autotune.service.config.problems import Problems, suggest
from autotune.service.config.values import Text, entries, explain, read
from autotune.service.sources import Source

_STORE_FILE = "autotune.db"


def read_source(
    node: Node,
    types: Mapping[str, type[Source]],
    plugin_failures: list[str],
    folder: Path,
    problems: Problems,
) -> Source | None:
    settings = dict(entries(node, problems, "{type: files, path: exports/*.csv}"))
    if (named := settings.pop("type", None)) is None:
        if not isinstance(node.value, str | list):
            problems.add_at(node.line, node.path, f"It needs a type: {', '.join(types)}.")
        return None
    if (name := read(named, Text, problems)) is None:
        return None
    if name not in types:
        remedy = " ".join((suggest(name, types), *plugin_failures))
        problems.add(named, f"There is no type of source {name!r}. {remedy}")
        return None
    try:
        return _validated(types[name], node, settings, folder, problems)
    except Exception as error:  # A plugin's validator may raise anything.
        problems.add(node, f"The {name} source failed on these settings: {error!r}. Check them.")
        return None


def _validated(
    kind: type[Source], node: Node, settings: dict[str, Node], folder: Path, problems: Problems
) -> Source | None:
    known = [field.alias or name for name, field in kind.model_fields.items()]
    data = {key: child.data(typed=True) for key, child in settings.items()}
    if "type" in known:
        data["type"] = node.nearest(("type",)).data()
    # What looks like a number, such as the password 1234, gets a second try as text.
    for _ in range(2):
        try:
            source = kind.model_validate(data, context={"folder": folder})
        except ValidationError as error:
            errors = error.errors(include_input=False)
            failed = {str(each["loc"][0]) for each in errors if each["loc"]}
            data |= {key: settings[key].data() for key in failed & settings.keys()}
        else:
            problems.secrets.update(dict.fromkeys(source.secrets()))
            return source if node.usable else None

    # One for each key. Of a union's errors, one that the source worded itself says the most.
    ranked = sorted(errors, key=lambda each: each["type"] != "value_error")
    for key, fault in {each["loc"][:1]: each for each in reversed(ranked)}.items():
        child = node.nearest(fault["loc"])
        if fault["type"] == "extra_forbidden" and len(fault["loc"]) == 1:
            problems.unknown_key(node, str(key[0]), child, known)
        elif fault["type"] == "missing":
            problems.add_at(child.line, child.path, f"It needs the key {fault['loc'][-1]}. Add it.")
        elif child.blank:
            problems.add(child, "It has no value. Give one, or remove the key.")
        elif child.usable:
            problems.add(child, explain(fault))
    return None


def read_cluster(node: Node | None, problems: Problems) -> str | None:
    address: str | None = read(node, Text, problems)
    if node and address and not re.fullmatch(r"(tcp|tls)://[^/\s@]+:\d{1,5}", address):
        problems.add(node, "Give the Dask scheduler's address, like tcp://host:8786.")
    return address


def read_store(node: Node | None, output: Path, folder: Path, problems: Problems) -> str:
    """No message repeats any of the URL."""
    default = URL.create("sqlite", database=str(output / _STORE_FILE)).render_as_string()
    if node is None or (text := read(node, Text, problems)) is None:
        return default
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = URL.create("unknown")
    backend = url.get_backend_name()
    if backend == "sqlite" and url.database and url.database != ":memory:" and not url.host:
        return url.set(database=str(folder / url.database)).render_as_string()
    if backend != "postgresql":
        message = "Give a URL like postgresql://user:${PASSWORD}@host/name or sqlite:///store.db."
    elif "@" in f"{url.host}{url.database}":
        message = "The URL has a second @. Write it as %40, or give the password as ${PASSWORD}."
    else:
        return str(text)
    problems.add_at(node.line, node.path, message)
    return default
