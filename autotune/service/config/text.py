"""The config file's bytes as text."""

import codecs
import os
import re
from pathlib import Path

from autotune.service.config.problems import ConfigError

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")


def read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ConfigError(_why_unreadable(path, error)) from None
    # Notepad's "Unicode", and the > of Windows PowerShell, write UTF-16.
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", "replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if stray := re.search("\ufffd", text) or _CONTROL.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        raise ConfigError(
            f"{path}, line {line}: This line has a character that is not UTF-8 text. "
            "Remove it, or save the file as UTF-8."
        )
    return text


def _why_unreadable(path: Path, error: OSError) -> str:
    if os.path.isdir(path):
        return f"{path} is a folder. Give --config the YAML file itself."
    if isinstance(error, FileNotFoundError):
        return f"There is no config file {path.absolute()}. Name yours with --config."
    return f"{path} cannot be read: {error.strerror}. Check its path and its permissions."
