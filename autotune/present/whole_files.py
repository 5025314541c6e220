"""Writes a file so that a reader, or a crash, meets either all of the old or all of the new."""

import os
from contextlib import suppress
from pathlib import Path

from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_fixed


def write_whole(path: Path, content: bytes) -> None:
    # One name will do for one writer, and so nothing that a killed run left can pile up.
    draft = path.with_name(f".{path.name}.tmp")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()
    # Windows cannot open a folder, and some file systems cannot sync one.
    with suppress(OSError):
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@retry(
    retry=retry_if_exception_type(PermissionError),
    stop=stop_after_attempt(4),
    wait=wait_fixed(0.05),
    reraise=True,
)
def _replace(draft: Path, path: Path) -> None:
    """On Windows any reader blocks this, and most are gone in a moment."""
    os.replace(draft, path)
