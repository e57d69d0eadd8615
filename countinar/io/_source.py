"""Step 1 of reading: from a path or a stream to bytes, unpacked if they are compressed."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple, TypeAlias

from countinar.core._errors import FileFormatError, ParameterError
from countinar.core._limits import check_limit
from countinar.io.text._strings import fold, listing, quote

Source: TypeAlias = str | os.PathLike[str] | IO[Any]


class Limits(NamedTuple):
    """The most that a file may hold: unpacked bytes, lines, columns and cells."""

    size: int
    rows: int
    columns: int
    cells: int


MAX_FILE_BYTES = 10**8
SERIES_LIMITS = Limits(MAX_FILE_BYTES, 2 * 10**6, 2**14, 10**7)
PANEL_LIMITS = Limits(4 * 10**9, 10**8, 10**5, 5 * 10**8)
#: Cells that are split in Python, where each costs a pointer or a string.
MAX_SPLIT_CELLS = 10**8
TOO_LARGE = "Read it with pandas or polars, and pass the column of counts."

ZIP = b"PK\x03\x04"
_COMPRESSED = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
_DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xls", ".parquet", ".gz")
_DOCUMENTATION = re.compile(r"read.?me|licen[cs]e|meta.?data|codebook|dictionary|notes", re.I)
_CHUNK = 2**24


def read_source(source: Source, limit: int = MAX_FILE_BYTES) -> bytes | str:
    """The content of a file, of standard input ("-") or of an open stream, decompressed."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(source, "read"):
        content = _read_stream(source, limit)
    elif isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as stream:
            _check_size(os.fstat(stream.fileno()).st_size, limit)
            content = _read_stream(stream, limit)
    else:
        raise ParameterError(f"path must be a path or an open file; got {type(source).__name__}.")
    for signature, module in _COMPRESSED.items():
        if isinstance(content, bytes) and re.match(signature, content):
            try:
                return _read_stream(module.open(io.BytesIO(content)), limit)
            except _DAMAGED as error:
                raise FileFormatError(
                    f"The {module.__name__} file is damaged ({error}). Fetch it again."
                ) from error
    return content


def unzip(content: bytes | str, member: str | None, limit: int) -> bytes | str:
    """The table in a zip archive. Any other content, a workbook included, stays as it is."""
    if not isinstance(content, bytes) or not content.startswith(ZIP):
        return content
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
            if "[Content_Types].xml" in names or "mimetype" in names:
                return content
            with archive.open(_choose_member(names, member)) as stream:
                return read_source(stream, limit)
    except _DAMAGED as error:
        raise FileFormatError(
            "The file is not a readable Excel workbook or zip archive: it is damaged or locked by "
            f"a password ({quote(str(error))}). Fetch it again, or save the table as CSV."
        ) from error


def _choose_member(names: list[str], member: str | None) -> str:
    files = [name for name in names if not re.search(r"/$|(?:^|/)(?:\.[^./]|__MACOSX)", name)]
    if member is not None:
        found = [n for n in files if fold(member) in (fold(n), fold(PurePosixPath(n).name))]
    else:
        tables = [name for name in files if name.lower().endswith(_TABLE_SUFFIXES)] or files
        found = [n for n in tables if not _DOCUMENTATION.search(PurePosixPath(n).name)] or tables
    if len(found) == 1:
        return found[0]
    if not files:
        raise FileFormatError("The zip archive is empty. Fetch it again.")
    raise FileFormatError(
        f"The zip archive holds {listing(files)}. Choose one, as in "
        f"member={quote((found or files)[0], whole=True)}."
    )


def _read_stream(stream: Any, limit: int) -> bytes | str:
    """Read in chunks, so that a small file which unpacks to a huge one is stopped in time."""
    if type(stream) is io.BytesIO and not stream.tell():  # this needs no copy
        _check_size(stream.seek(0, io.SEEK_END), limit)
        return stream.getvalue()
    try:
        chunk = stream.read(_CHUNK)
        content: Any = io.StringIO(newline="") if isinstance(chunk, str) else io.BytesIO()
        while chunk:
            content.write(chunk)
            _check_size(content.tell(), limit)
            chunk = stream.read(_CHUNK)
    except UnicodeError as error:
        raise FileFormatError(
            f"The stream cannot decode its own text ({error}). Open it in binary mode."
        ) from error
    return content.getvalue()


def _check_size(size: int, limit: int) -> None:
    check_limit(size, limit, "The size of the file in bytes", TOO_LARGE)
