"""Carries a source to a worker, whose interpreter has not loaded the plugin that defines it."""

import io
import pickle
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from autotune.service.sources.errors import SourceError

FOLDERS: dict[str, Path] = {}
"""The folder behind each package of plugins that has given a source."""


def reduced(source: BaseModel) -> tuple[Any, ...]:
    kind, state = type(source), source.__getstate__()
    package = kind.__module__.partition(".")[0]
    if package not in FOLDERS:
        return _rebuilt, (kind, state)
    # As bytes, since the folder must be loaded before any of its classes is looked up.
    return _rebuilt_from_folder, (FOLDERS[package], package, pickle.dumps((kind, state)))


def _rebuilt(kind: type[BaseModel], state: dict[str, Any]) -> BaseModel:
    source = kind.__new__(kind)
    source.__setstate__(state)
    return source


def _rebuilt_from_folder(folder: Path, package: str, pickled: bytes) -> BaseModel:
    from autotune.rules.plugins import load_folder

    # The package has another name if a file was edited after the service started.
    present, _ = load_folder(folder)
    FOLDERS[present] = folder

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            return super().find_class(module.replace(package, present, 1), name)

    try:
        return _rebuilt(*Unpickler(io.BytesIO(pickled)).load())
    except Exception as error:
        raise SourceError(
            f"A source's plugin in {folder} no longer loads ({type(error).__name__}). Mend it, "
            "and restart the service."
        ) from None
