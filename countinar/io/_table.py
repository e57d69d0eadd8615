"""Finding the table in a file: its header and its body, without titles and footnotes."""

from __future__ import annotations

import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from countinar.core._errors import DataWarning, FileFormatError, ParameterError, warn
from countinar.core._limits import check_limit
from countinar.io._cells import Row, is_value
from countinar.io._delimited import delimited_rows
from countinar.io._names import role_of
from countinar.io._options import Options
from countinar.io._source import MAX_FILE_CELLS, TOO_LARGE, Source, decode, read_source
from countinar.io._text import fold, listing, quote
from countinar.io._workbook import is_workbook, workbook_rows

MAX_FILE_COLUMNS = 2**14
_SAMPLE_ROWS = 200
_FOOTNOTE = re.compile(r"(?:sources?|notes?|quelle|fuente|fonte|copyright)\b|[*\u00a9\u2020]", re.I)
_UNIT = re.compile(r"\(.*\)|\[.*\]")


@dataclass(frozen=True)
class Table:
    """Columns of cleaned text. A column without a header has the name ""."""

    names: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    #: None for a workbook.
    delimiter: str | None = None
    guessed_encoding: bool = False

    def title(self, column: int) -> str:
        """What a column is called in messages and in options."""
        return self.names[column] or f"column {column + 1}"

    def titles(self, columns: Sequence[int] | None = None) -> str:
        """A list of columns for a message; all of them by default."""
        return listing([self.title(c) for c in columns or range(len(self.names))])

    def place(self, column: int, row: int) -> str:
        """A cell and where it is, for a message."""
        where = f"column {quote(self.names[column])}" if self.names[column] else self.title(column)
        return f"{quote(self.columns[column][row])} on line {self.lines[row]} ({where})"

    def find(self, wanted: Any, option: str) -> int:
        """The column with this name, in any letter case, or at this position."""
        everything = range(len(self.names))
        if isinstance(wanted, str):
            found = (
                [c for c in everything if self.names[c] == wanted]
                or [c for c in everything if fold(self.title(c)) == fold(wanted)]
                or [c for c in everything if fold(wanted) in (f"column {c + 1}", str(c + 1))]
            )
        elif isinstance(wanted, numbers.Integral) and not isinstance(wanted, bool):
            found = [c for c in everything if wanted in (c, c - len(everything))]
        else:
            raise ParameterError(f"{option} must be a column's name or position; got {wanted!r}.")
        if len(found) > 1:
            raise FileFormatError(
                f"{len(found)} columns are called {quote(wanted)}. Choose one by its place, as in "
                f'{option}="column {found[0] + 1}".'
            )
        if not found:
            hint = ' If those look garbled, name the encoding, as in encoding="cp1251".'
            raise FileFormatError(
                f"The file has no column {quote(str(wanted))}. Give {option}=... one of "
                f"{self.titles()}.{hint if self.guessed_encoding else ''}"
            )
        return found[0]

    def take(self, rows: Sequence[int]) -> Table:
        """The table with these rows only."""
        columns: list[Sequence[str]] = [[column[row] for row in rows] for column in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])


def read_table(source: Source, options: Options) -> Table:
    """The table in a text file or a workbook."""
    content = read_source(source)
    delimiter, guessed = None, False
    if isinstance(content, bytes) and is_workbook(content):
        rows = [r for r in workbook_rows(content, options.sheet) if r.line > options.skip_rows]
    else:
        if isinstance(content, bytes):
            content, guessed = decode(content, options.encoding)
        rows, delimiter = delimited_rows(content, options.delimiter, options.skip_rows)
    rows = _stand_upright(rows[: max(0, len(rows) - options.skip_footer)])
    if not rows:
        raise FileFormatError("The file holds no data. Check that it was saved completely.")
    width = max(len(row.cells) for row in rows)
    check_limit(width, MAX_FILE_COLUMNS, "The number of columns in the file", TOO_LARGE)
    check_limit(width * len(rows), MAX_FILE_CELLS, "The number of cells in the table", TOO_LARGE)

    data_columns = _data_columns(rows)
    header, body = _split_header(rows, data_columns, options.header)
    body = _without_footnotes([r for r in body if r.cells != header], data_columns)
    if not body:
        raise FileFormatError(
            "The file has a header or a title and no rows of numbers. Check that it was saved "
            "completely, or name its delimiter with delimiter=...."
        )
    names = _column_names(header, body, delimiter)
    padding = ("",) * len(names)
    padded = ((row.cells + padding)[: len(names)] for row in body)
    columns: list[Sequence[str]] = list(zip(*padded, strict=True))
    return Table(names, columns, [row.line for row in body], delimiter, guessed)


def note_empty_rows(table: Table) -> None:
    """Say so if rows were skipped inside a series that has no dates to show what they mean."""
    steps = [after - before for before, after in pairwise(table.lines)]
    if len(set(steps)) > 1:
        line = table.lines[steps.index(max(steps))] + 1
        warn(
            f"Line {line} holds no count and was skipped. If it stands for a missing count, write "
            "NA there.",
            DataWarning,
        )


def _stand_upright(rows: list[Row]) -> list[Row]:
    """Turn a series written along one line into a column."""
    if len(rows) == 1:
        cells = rows[0].cells[: _filled_width(rows[0].cells)]
        if len(cells) > 3 and all(map(is_value, set(cells) - {""})):
            return [Row(rows[0].line, (cell,)) for cell in cells]
    return rows


def _filled_width(cells: Sequence[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _data_columns(rows: list[Row]) -> list[int]:
    """The columns that hold numbers or dates, judged by the later rows, which are past titles."""
    sample = [row for row in rows[:_SAMPLE_ROWS] if any(map(is_value, row.cells))]
    sample = sample[len(sample) // 3 :]
    width = max((len(row.cells) for row in sample), default=0)
    return [
        c for c in range(width) if 2 * sum(is_value(_cell(r, c)) for r in sample) >= len(sample)
    ]


def _tally(row: Row, columns: list[int]) -> tuple[int, int]:
    """How many values, and how many words, a row has where data belong."""
    cells = [cell for column in columns if (cell := _cell(row, column)) not in ("", "-")]
    values = sum(map(is_value, cells))
    return values, len(cells) - values


def _split_header(
    rows: list[Row], columns: list[int], has_header: bool | None
) -> tuple[tuple[str, ...], list[Row]]:
    if has_header is not None:
        return (rows[0].cells, rows[1:]) if has_header else ((), rows)
    if not columns:
        return rows[0].cells, rows[1:]
    top: list[tuple[int, int]] = []
    for row in rows[:_SAMPLE_ROWS]:
        values, words = _tally(row, columns)
        if 2 * values > len(columns) and not words:
            break
        top.append((values, words))
    headers = [place for place, tally in enumerate(top) if _may_be_header(rows[place], *tally)]
    if not headers:
        return (), rows

    def merit(place: int) -> tuple[bool, int, bool, int]:
        names = {cell for cell in rows[place].cells if cell and not _UNIT.fullmatch(cell)}
        return not top[place][0], len(names), any(map(role_of, names)), place

    best = max(headers, key=merit)
    header, start = rows[best].cells, best + 1
    # Units may follow the header. In a lone column a word is more likely a faulty value.
    while start < len(top) and not top[start][0]:
        if len(columns) == 1 and not _UNIT.fullmatch(_cell(rows[start], columns[0])):
            break
        start += 1
    if (
        best
        and len(columns) == 1
        and merit(best - 1)[:3] == merit(best)[:3]
        and best - 1 in headers
    ):
        _note_doubtful_header(rows[best - 1], rows[best], columns[0])
    is_title = len(columns) > 1 and _filled_width(header) == 1 and not role_of(header[0])
    return () if is_title else header, rows[start:]


def _note_doubtful_header(above: Row, header: Row, column: int) -> None:
    if above.line + 1 == header.line and len(_cell(above, column).split()) == 1:
        warn(
            f"{quote(_cell(header, column))} on line {header.line} was taken for the header. If "
            f"line {above.line} is the header, pass header=True.",
            DataWarning,
        )


def _may_be_header(row: Row, values: int, words: int) -> bool:
    if not values:
        return words > 0
    # Names can be numbers: years in a wide table, or the 0 that pandas gives a nameless series.
    first, *others = row.cells
    numbered = all(re.fullmatch(r"0|(?:19|20)\d\d|", cell) for cell in others)
    return numbered and (not first or role_of(first) is not None)


def _without_footnotes(body: list[Row], columns: list[int]) -> list[Row]:
    end = len(body)
    for place in range(len(body) - 1, max(0, len(body) - _SAMPLE_ROWS), -1):
        first = body[place].cells[0]
        values, words = _tally(body[place], columns)
        is_remark = len(first.split()) > 2 and not values and (words or len(body[place].cells) == 1)
        if not (_FOOTNOTE.match(first) and len(first) > 4 and values < len(columns)):
            if not is_remark:
                break
            line = body[place].line
            warn(f"{quote(first)} on line {line} was skipped as a footnote.", DataWarning)
        end = place
    return body[:end]


def _column_names(header: tuple[str, ...], body: list[Row], delimiter: str | None) -> list[str]:
    widths = [_filled_width(row.cells) for row in body]
    if delimiter is None:
        return [*header, *[""] * (max(widths) - len(header))] or [""]
    if header and all(
        row.cells[0] == str(number) and len(row.cells) == len(header) + 1
        for number, row in enumerate(body, start=1)
    ):
        header = ("", *header)  # R writes row numbers without a name above them
    expected = len(header) or len(body[0].cells)
    for row, width in zip(body, widths, strict=True):
        # Between spaces an empty cell leaves no trace, so a short row cannot be lined up.
        if width > expected or (width < expected and delimiter == " " and not _is_total(row)):
            raise FileFormatError(
                f"Line {row.line} has {width} cells, and the {'header' if header else 'first row'} "
                f"has {expected}. Quote any cell that contains the delimiter, name the delimiter "
                "with delimiter=..., or leave lines out with skip_rows=... or skip_footer=...."
            )
    return list(header) or [""] * expected


def _is_total(row: Row) -> bool:
    return role_of(row.cells[0]) == "total"
