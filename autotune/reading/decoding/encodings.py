"""Bytes in any encoding -> UTF-8 whose lines end in a bare line feed.

Text stays in bytes from here to pandas, so that an ordinary file is never copied.
"""

import codecs
import io
import re

from autotune.core import Code, Finding, ReadError, UsageError
from autotune.reading.byte_scans import has_bare_return
from autotune.reading.decoding.containers import damage_reported, other_format

# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_BOM = "\ufeff"
_SAMPLE = 4096
_CHUNK = 1 << 22
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_JSON_LINES = re.compile(rb"\s*(?:\{[^\n]*\},? *\n+){2}")  # which are labelled values
_MARKED_UP = re.compile(rb"\s*<(?i:\?xml|!doctype|!--|html|table|meta|head|body|style|div|h\d)")
_JSON_RECORDS = re.compile(rb"\s*\[(?:\s*\{[^{}\[\]]*\}\s*,){2}")
_NEXT_RECORD = re.compile(rb"\} ?, ?\{")
_MARKUP = {
    _MARKED_UP.pattern: "HTML or XML with no table",
    rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:': "JSON",
}


def decode(content: bytes, source: str, encoding: str | None) -> tuple[bytes, list[Finding]]:
    warnings = []
    marked = next((name for name in _MARKED if content.startswith(_BOM.encode(name))), None)
    if marked:
        text = _transcode(content, marked)
    elif encoding:
        text = _as_told(content, source, encoding)
    elif wide := _wide_encoding(content):
        text = _transcode(content, wide)
    elif _is_utf8(content):
        text = _transcode(content, "utf-8")
    else:
        text = _transcode(content, "cp1252")
        message = (
            f"{source} is not UTF-8, and was read as Windows-1252. If its names look wrong, "
            "give ⟦encoding⟧, like cp1251 or gbk."
        )
        warnings.append(Finding(Code.ENCODING_ASSUMED, message))
    # Files that were joined have a mark at each seam. DOS ends a file with Ctrl-Z.
    if not text.isascii():
        text = text.replace(_BOM.encode(), b"")
    text = _with_line_feeds(text.removesuffix(b"\x1a"))
    if _MARKED_UP.match(text[:_SAMPLE]):
        from autotune.reading.decoding.web_pages import tables_text

        with damage_reported(source, "HTML"):
            text = tables_text(text, source) or text
    elif _JSON_RECORDS.match(text[:_SAMPLE]):
        text = _NEXT_RECORD.sub(b"}\n{", b" ".join(text.split())).strip(b"[] ") + b"\n"
    _check_plain(text[:_SAMPLE], source)
    return text, warnings


def check_encoding(name: str | None) -> None:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, TypeError, ValueError):
        message = f"⟦encoding⟧ is {name!r}. Give one like utf-8, utf-16, cp1252 or shift_jis."
        raise UsageError(message) from None


def _with_line_feeds(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    if not has_bare_return(text):
        return text.replace(b"\r", b"")  # One byte is far quicker to look for than two.
    # Python's csv module on Windows writes CR CR LF unless it is told not to.
    for line_end in (b"\r\r\n", b"\r\n", b"\r"):
        text = text.replace(line_end, b"\n")
    return text


def _transcode(content: bytes, encoding: str, errors: str = "replace") -> bytes:
    """A character that the file's end cuts in two is dropped."""
    if encoding == "utf-8" and content.isascii():
        return content
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    text = io.BytesIO()
    for start in range(0, len(content), _CHUNK):
        text.write(decoder.decode(content[start : start + _CHUNK]).encode())
    return text.getvalue()


def _as_told(content: bytes, source: str, encoding: str) -> bytes:
    try:
        return _transcode(content, encoding, "strict")
    except UnicodeError as error:
        reason = getattr(error, "reason", error)
        message = f"{source} is not {encoding} text: {reason}. Correct ⟦encoding⟧, or leave it out."
        raise ReadError(Code.UNREADABLE, message) from None


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark: the one in which the start is mostly ASCII."""
    sample = content[:_SAMPLE].rstrip(b"\0")
    if b"\0" not in sample:
        return None
    for name in _MARKED[:-1]:
        text = sample.decode(name, "replace")
        if 2 * sum("\t" <= character <= "~" for character in text) > len(text):
            return name
    return None


def _is_utf8(content: bytes) -> bool:
    """A few damaged bytes do not make it a code page, if more characters are sound."""
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    sound = damaged = 0
    for start in range(0, len(content), _CHUNK):
        text = decoder.decode(content[start : start + _CHUNK])
        replaced = text.count("\ufffd")
        damaged += replaced
        sound += len(text) - len(text.encode("ascii", "ignore")) - replaced
    return sound >= 2 * damaged


def _check_plain(start: bytes, source: str) -> None:
    if len(_CONTROL.findall(start)) > max(len(start) / 50, 2):
        raise ReadError(
            Code.UNREADABLE,
            f"{source} is not text, a workbook or Parquet. Save the log as CSV, or give "
            "⟦encoding⟧ if it is text.",
        )
    for pattern, what in _MARKUP.items():
        if re.match(pattern, start) and not _JSON_LINES.match(start):
            raise other_format(source, what)
