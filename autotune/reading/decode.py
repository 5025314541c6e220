"""A file -> text whose lines end in a bare line feed."""

from pathlib import Path

from autotune.core.errors import ReadError
from autotune.core.findings import Code

_REMEDY = "Save it as CSV in UTF-8."


def decode(path: str) -> str:
    content = _content(path)
    if b"\0" in content:
        raise ReadError(Code.UNREADABLE, f"{path} is not UTF-8 text: it has zero bytes. {_REMEDY}")
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        byte = error.object[error.start]
        raise ReadError(
            Code.UNREADABLE, f"{path} is not UTF-8 text: it has the byte {byte:#04x}. {_REMEDY}"
        ) from None
    # Python's csv module on Windows writes CR CR LF unless it is told not to.
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text


def _content(path: str) -> bytes:
    try:
        if Path(path).is_dir():
            raise ReadError(Code.UNREADABLE, f"{path} is a folder. Name the files in it.")
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise ReadError(Code.UNREADABLE, f"{path} does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ReadError(
            Code.UNREADABLE,
            f"{path} cannot be opened: {reason}. Check the path, and that nothing locks the file.",
        ) from None
