"""Long text files: the ends are examined as in any file, and pandas' C parser reads the middle."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import FileFormatError, collect_warnings, warn
from countinar.core._limits import check_limit
from countinar.io._options import Options
from countinar.io._source import TOO_LARGE, Limits
from countinar.io.tables._delimited import DECORATION, delimited_rows
from countinar.io.tables._structure import find_table
from countinar.io.tables._table import Column, Table
from countinar.io.text._strings import clean

#: Lines at each end, which must hold the titles and the notes.
_END_LINES = 250
_CHUNK_CELLS = 4 * 10**6


def read_large_text(content: bytes, options: Options, limits: Limits) -> Table | None:
    """The table in UTF-8 text, or None if the file is short or needs reading line by line."""
    n_head, n_tail = _END_LINES + options.skip_rows, _END_LINES + options.skip_footer
    n_middle = content.count(b"\n") - n_head - n_tail
    if n_middle < _END_LINES or b"\0" in content:
        return None
    check_limit(
        n_head + n_middle + n_tail, limits.rows, "The number of lines in the file", TOO_LARGE
    )
    start, end = 0, content.rindex(b"\n")
    for _ in range(n_head):
        start = content.index(b"\n", start) + 1
    for _ in range(n_tail):
        end = content.rindex(b"\n", 0, end)
    head, tail = content[:start], content[end + 1 :]
    has_bare_return = content.count(b"\r") != content.count(b"\r\n")
    if head.count(b'"') % 2 or tail.count(b'"') % 2 or has_bare_return:
        return None
    try:
        text = (head + tail).decode()
        rows, delimiter = delimited_rows(text, options.delimiter, options.skip_rows, limits)
    except FileFormatError:  # its line numbers would be wrong
        return None
    if delimiter in (" ", "none") or not delimiter.isascii():
        return None
    rows = [row._replace(line=row.line + n_middle * (row.line > n_head)) for row in rows]
    with collect_warnings() as notes:
        ends = find_table(rows, options, delimiter, limits)
    width, above = len(ends.names), int(np.searchsorted(ends.lines, n_head, side="right"))
    n_cells = width * (n_middle + len(rows))
    check_limit(n_cells, limits.cells, "The number of cells in the file", TOO_LARGE)
    stream = io.BytesIO(content)
    stream.seek(start)
    middle = _parse(stream, n_middle, width, delimiter) if 0 < above < len(ends) else None
    if middle is None:
        return None
    for note in notes:
        warn(str(note), type(note))

    is_empty, is_header = np.ones((2, n_middle), dtype=bool)
    for name, column in zip(ends.names, middle, strict=True):
        is_empty &= column.map("".__eq__)
        is_header &= column.map(name.__eq__)
    kept = ~(is_empty | is_header)
    before, after = np.split(np.arange(len(ends)), [above])
    columns = [
        Column.concatenate(
            [own.take(before), more if kept.all() else more.take(kept), own.take(after)]
        )
        for own, more in zip(ends.columns, middle, strict=True)
    ]
    lines = np.arange(n_head + 1, n_head + n_middle + 1, dtype=np.int32)[kept]
    return replace(
        ends, columns=columns, lines=np.concatenate([ends.lines[before], lines, ends.lines[after]])
    )


def _parse(stream: Any, n_rows: int, width: int, delimiter: str) -> list[Column] | None:
    """None if a row is too wide, is a comment or has a line break in a cell."""
    pieces: list[list[Column]] = [[] for _ in range(width + 1)]
    try:
        with pd.read_csv(
            stream,
            sep=delimiter,
            header=None,
            names=range(width + 1),
            nrows=n_rows,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            chunksize=_CHUNK_CELLS // width + 1,
            low_memory=False,
        ) as chunks:
            for chunk in chunks:
                if not isinstance(chunk.index, pd.RangeIndex):
                    return None
                for column, cells in zip(pieces, chunk.to_numpy().T, strict=True):
                    codes, labels = pd.factorize(cells)
                    column.append(
                        Column(list(labels), codes.astype(np.min_scalar_type(len(labels))))
                    )
    except ValueError:
        return None
    *columns, beyond = map(Column.concatenate, pieces)
    if len(beyond) != n_rows or any(beyond.labels) or any(map(DECORATION.match, columns[0].labels)):
        return None
    if any("\n" in label for column in columns for label in column.labels):
        return None
    return [column.relabelled(clean) for column in columns]
