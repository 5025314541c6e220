"""The config's `web`: where the fleet page listens, and who may see it."""

from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated

from pydantic import Field

from autotune.service.config.model import Web
from autotune.service.config.nodes import Node
from autotune.service.config.problems import Problems
from autotune.service.config.values import Text, known_entries, read, read_path

_KEYS = ("enabled", "host", "port", "password", "token", "certificate", "private_key")
_HOST, _PORT = "127.0.0.1", 8050
_Port = Annotated[int, Field(ge=0, le=65_535)]


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


def read_web(node: Node | None, folder: Path, problems: Problems) -> Web | None:
    if node is None:
        return None
    if not isinstance(node.value, dict):
        return Web(host=_HOST, port=_PORT) if read(node, bool, problems) else None
    given = known_entries(node, _KEYS, problems, "{port: 8050}")
    keys = tuple(filter(None, (read(given.get(k), Text, problems) for k in ("password", "token"))))
    problems.secrets.update(dict.fromkeys(keys))
    files = {k: read_path(given.get(k), folder, problems) for k in ("certificate", "private_key")}
    web = Web(
        host=read(given.get("host"), Text, problems, _HOST),
        port=read(given.get("port"), _Port, problems, _PORT),
        keys=keys,
        **files,
    )
    if not is_loopback(web.host) and not given.keys() & {"password", "token"}:
        problems.add(
            given["host"],
            "Other machines could reach the page at this address. Add password: ${NAME} or "
            f"token: ${{NAME}} under web, or give host: {_HOST}.",
        )
    for key, file in files.items():
        if file and not file.is_file():
            problems.add(given[key], f"{file} is not a file. Give the path of a PEM file.")
    if web.private_key and not web.certificate:
        problems.add(given["private_key"], "It needs its certificate. Add that key under web.")
    return web if read(given.get("enabled"), bool, problems, True) else None
