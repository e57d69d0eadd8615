"""Choosing the reader for a file by its content."""

from dataclasses import replace

from countinar.io._options import Options
from countinar.io._source import SERIES_LIMITS, Limits, Source, read_source, unzip
from countinar.io.tables._delimited import delimited_rows
from countinar.io.tables._large import read_large_text
from countinar.io.tables._parquet import is_parquet, read_parquet
from countinar.io.tables._structure import find_table
from countinar.io.tables._table import Table
from countinar.io.tables._workbook import is_workbook, workbook_rows
from countinar.io.text._encoding import decode


def read_table(source: Source, options: Options, limits: Limits = SERIES_LIMITS) -> Table:
    """The table in a text file, a workbook or a Parquet file."""
    content = unzip(read_source(source, limits.size), options.member, limits.size)
    guessed = False
    if isinstance(content, bytes):
        if is_parquet(content):
            return read_parquet(content, limits)
        if is_workbook(content):
            rows, date1904 = workbook_rows(content, options.sheet)
            rows = [row for row in rows if row.line > options.skip_rows]
            return replace(find_table(rows, options, None, limits), date1904=date1904)
        # Plain ASCII needs no decoding, which spares a large file two copies.
        if options.encoding or not content.isascii() or b"\0" in content:
            content, guessed = decode(content, options.encoding)
    utf8 = content.encode(errors="replace") if isinstance(content, str) else content
    table = read_large_text(utf8, options, limits)
    if table is None:
        text = content if isinstance(content, str) else decode(content, None)[0]
        rows, delimiter = delimited_rows(text, options.delimiter, options.skip_rows, limits)
        table = find_table(rows, options, delimiter, limits)
    return replace(table, guessed_encoding=guessed)
