"""A path or standard input -> its bytes, unpacked. The content tells the format, not the name."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from autotune.core import AutotuneError, Code, ReadError
from autotune.reading.size_limits import check_bytes, check_shape

STANDARD_INPUT = "-"

_CHUNK = 1 << 22
_MOST_LAYERS = 3
_ZIP = b"PK\x03\x04", b"PK\x05\x06"
# The container of Excel 5 to 2003, or the bare records that older programs still write.
XLS = re.compile(rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00")
_XML_BOOK = re.compile(rb"<(\w+:)?Workbook\s[^>]*office:spreadsheet")
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_OTHER_FORMATS = {
    rb"MIME-Version:": "a web archive",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"%PDF-": "a PDF document",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar[\x00 ]": "an archive of another kind",
    rb"SQLite format 3": "a database",
    rb"MATLAB \d\.\d MAT|\x89HDF|TDSm|ARROW1": "a binary data file",
}
_OTHER_ZIPS = {
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "content.xml": "an OpenDocument file",
}


class CannotOpen(ReadError):
    """The file is there, but may be locked while it is written."""


class Format(Enum):
    TEXT = auto()
    WORKBOOK = auto()
    PARQUET = auto()


def fetch(path: str, source: str) -> bytes:
    try:
        if path == STANDARD_INPUT:
            return _standard_input(source)
        file = Path(path)
        if file.is_dir():
            raise ReadError(Code.UNREADABLE, f"{source} is a folder. Name the files in it.")
        check_bytes(source, size := file.stat().st_size)
        with file.open("rb") as stream:
            # A pipe has no size, and a file may have grown since.
            return stream.read(size) + _gather(stream, source)
    except FileNotFoundError:
        raise ReadError(Code.UNREADABLE, f"{source} does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise CannotOpen(
            Code.UNREADABLE,
            f"{source} cannot be opened: {reason}. Check the path, and that nothing locks it.",
        ) from None


def unpack(content: bytes, source: str) -> tuple[Format, bytes]:
    for _ in range(_MOST_LAYERS + 1):
        if content.startswith(b"PAR1") and b"\0" in content[:4096]:
            return Format.PARQUET, content
        if content.startswith(_ZIP):
            with damage_reported(source, "zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
                # zipfile never gives more than the size that a member declares.
                size = sum(member.file_size for member in archive.infolist())
                check_bytes(source, size, verb="expands to")
                if "xl/workbook.xml" in archive.namelist():
                    return Format.WORKBOOK, content
                with archive.open(_only_member(archive, source)) as stream:
                    content = _gather(stream, source)
        elif (expanded := _decompressed(content, source)) is not None:
            content = expanded
        elif XLS.match(content) or _is_xml_book(content[:4096].replace(b"\0", b"")):
            return Format.WORKBOOK, content
        else:
            for signature, what in _OTHER_FORMATS.items():
                if re.match(signature, content):
                    raise other_format(source, what)
            return Format.TEXT, content
    message = f"{source} is packed more than {_MOST_LAYERS} times over. Unpack it first."
    raise ReadError(Code.UNREADABLE, message)


def _is_xml_book(start: bytes) -> bool:
    return bool(_XML_BOOK.search(start)) and b"<html" not in start.lower()


def other_format(source: str, what: str) -> ReadError:
    return ReadError(Code.UNREADABLE, f"{source} is {what}. Save the log as CSV or .xlsx.")


@contextmanager
def damage_reported(source: str, kind: str) -> Iterator[None]:
    """Libraries raise errors of almost any type on a damaged file."""
    try:
        yield
    except (AutotuneError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise ReadError(
            Code.UNREADABLE,
            f"{source} is a damaged or incomplete {kind} file ({reason}). Copy or export it again.",
        ) from None


def _standard_input(source: str) -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise ReadError(Code.NO_DATA, f"Nothing is piped to {source}. Pipe a log, or name a file.")
    if not hasattr(sys.stdin, "buffer"):  # as in a notebook
        return sys.stdin.read().encode()
    return _gather(sys.stdin.buffer, source)


def _chunks(stream: Any, source: str, verb: str) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        check_bytes(source, size, verb=verb)
        yield chunk


def _gather(stream: Any, source: str) -> bytes:
    gathered = io.BytesIO()  # unlike a join, this never holds the content twice
    gathered.writelines(_chunks(stream, source, "has at least"))
    return gathered.getvalue()


def _decompressed(content: bytes, source: str) -> bytes | None:
    for kind, (signature, opener) in _COMPRESSIONS.items():
        if re.match(signature, content):
            with damage_reported(source, kind):
                # A first pass keeps nothing, so that a refusal costs no memory.
                for _ in _chunks(opener(io.BytesIO(content)), source, "expands to at least"):
                    pass
                return _gather(opener(io.BytesIO(content)), source)
    return None


def _only_member(archive: zipfile.ZipFile, source: str) -> zipfile.ZipInfo:
    members = [member for member in archive.infolist() if not _is_clutter(member)]
    names = [member.filename for member in members]
    for name, what in _OTHER_ZIPS.items():
        if name in names:
            raise other_format(source, what)
    if not members:
        raise ReadError(Code.NO_DATA, f"{source} is an empty zip file. Export the log again.")
    if len(members) > 1:
        listed = ", ".join(repr(name[:60]) for name in names[:5]) + (", ..." if names[5:] else "")
        message = f"{source} holds {len(names)} files ({listed}). Unpack it, and name the logs."
        raise ReadError(Code.UNREADABLE, message)
    if members[0].flag_bits & 1:
        raise ReadError(Code.UNREADABLE, f"{source} has a password. Unpack it first.")
    return members[0]


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    """A folder, or what macOS and Windows add to one."""
    name = PurePosixPath(member.filename).name
    return member.is_dir() or name.startswith(".") or name in ("Thumbs.db", "desktop.ini")


def parquet_frame(content: bytes, source: str) -> pd.DataFrame:
    """The footer gives the size, so a refusal reads no data."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise ReadError(
            Code.MISSING_EXTRA,
            f"{source} is Parquet, which needs an extra library: pip install pyarrow",
        ) from None
    with damage_reported(source, "Parquet"):
        file = pq.ParquetFile(pa.BufferReader(content))
        _check_size(file.metadata, source)
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        # As dictionaries, so that one long text in every row is measured before it is copied.
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=flat)
        table = file.read(columns=flat, use_threads=False)
        table.validate(full=True)
        frame: pd.DataFrame = table.to_pandas(use_threads=False)
        texts = frame.select_dtypes("category")
        size = sum(_expanded_size(cells) for _, cells in texts.items())
        check_bytes(source, size, verb="expands to")
        return frame.astype({name: cells.cat.categories.dtype for name, cells in texts.items()})


def _check_size(metadata: Any, source: str) -> None:
    groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    check_shape(source, rows=rows, columns=metadata.num_columns)
    check_bytes(source, sum(group.total_byte_size for group in groups), verb="expands to")


def _expanded_size(cells: pd.Series) -> int:
    lengths = np.array([*(len(str(text)) for text in cells.cat.categories), 0])
    return int(lengths[cells.cat.codes.to_numpy()].sum())
