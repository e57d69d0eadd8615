"""Finding the table among the rows of a file: its header and body, without titles and notes."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from countinar.core._errors import DataWarning, FileFormatError, warn
from countinar.core._limits import check_limit
from countinar.io._options import Options
from countinar.io._source import MAX_SPLIT_CELLS, TOO_LARGE, Limits
from countinar.io.tables._table import Column, Table
from countinar.io.text._cells import Row, is_value
from countinar.io.text._headers import join_years_and_parts, times_across
from countinar.io.text._names import CALENDAR, role_of
from countinar.io.text._spellings import split_date
from countinar.io.text._strings import quote

_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 20_000
_FOOTNOTE = re.compile(
    r"(?:sources?|(?:foot)?notes?|notas?|quellen?|anmerkung\w*|fuente|fonte|bron|copyright)\b"
    r"|[*\u00a9\u2020].{4}|[-_=]{3}",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\(.*\)|\[.*\]")


def find_table(rows: list[Row], options: Options, delimiter: str | None, limits: Limits) -> Table:
    """The table in these rows. `delimiter` is None for a workbook."""
    rows = _single_line_as_column(rows[: max(0, len(rows) - options.skip_footer)])
    if not rows:
        raise FileFormatError("The file holds no data. Check that it was saved completely.")
    width = max(len(row.cells) for row in rows)
    check_limit(width, limits.columns, "The number of columns in the file", TOO_LARGE)
    n_cells = width * len(rows)
    check_limit(
        n_cells, min(limits.cells, MAX_SPLIT_CELLS), "The number of cells in the table", TOO_LARGE
    )

    data_columns = _data_columns(rows[: min(_SAMPLE_ROWS, 10 + _SAMPLE_CELLS // width)])
    header, body = _split_header(rows, data_columns, options.header)
    above = rows[: len(rows) - len(body)]
    body = _without_notes([row for row in body if row.cells != header], data_columns)
    if not body:
        raise FileFormatError(
            "The file has a header or a title and no rows of numbers. Check that it was saved "
            "completely, or name its delimiter with delimiter=...."
        )
    names = _column_names(header, body, delimiter)
    padding = ("",) * len(names)
    padded = ((row.cells + padding)[: len(names)] for row in body)
    return Table(
        names,
        [Column.of(cells) for cells in zip(*padded, strict=True)],
        np.array([row.line for row in body], dtype=np.int32),
        delimiter,
        heading=" ".join(cell for row in above for cell in row.cells),
    )


def _single_line_as_column(rows: list[Row]) -> list[Row]:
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
    sample = [row for row in rows if any(map(is_value, row.cells))]
    sample = sample[len(sample) // 3 :]
    width = max((len(row.cells) for row in sample), default=0)
    return [
        c for c in range(width) if 2 * sum(is_value(_cell(r, c)) for r in sample) >= len(sample)
    ]


def _count_kinds(row: Row, columns: list[int]) -> tuple[int, int]:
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
        values, words = _count_kinds(row, columns)
        if 2 * values > len(columns) and not words:
            break
        top.append((values, words))
    if found := _header_of_values(rows, len(top), columns):
        return found
    headers = [place for place, kinds in enumerate(top) if _may_be_header(rows[place], *kinds)]
    if not headers:
        return (), rows

    def rank(place: int) -> tuple[bool, int, int, int]:
        names = {cell for cell in rows[place].cells if cell and not _UNIT.fullmatch(cell)}
        # An event without a date has no values either, but it has a number such as "c101".
        is_named = 2 * any(map(role_of, names)) or not re.search(r"\d", "".join(names))
        return not top[place][0], len(names), is_named, place

    best = max(headers, key=rank)
    header, start = rows[best].cells, best + 1
    # Units may follow the header. In a lone column a word is more likely a faulty value.
    while start < len(top) and not top[start][0]:
        if len(columns) == 1 and not _UNIT.fullmatch(_cell(rows[start], columns[0])):
            break
        start += 1
    if best and len(columns) == 1 and rank(best - 1)[:3] == rank(best)[:3] and best - 1 in headers:
        _note_doubtful_header(rows[best - 1], rows[best], columns[0])
    is_title = len(columns) > 1 and _filled_width(header) == 1 and not role_of(header[0])
    return () if is_title else header, rows[start:]


def _header_of_values(
    rows: list[Row], n_above: int, columns: list[int]
) -> tuple[tuple[str, ...], list[Row]] | None:
    """The header and the body, where the header holds times or the numbers of items."""
    for place, (row, below) in enumerate(pairwise(rows[: n_above + 2])):
        if joined := join_years_and_parts(row.cells, below.cells):
            return joined, rows[place + 2 :]
        if len(row.cells) <= columns[-1]:
            continue
        across = times_across(row.cells)
        first, *others = row.cells
        fewest = 2 if role_of(first) in CALENDAR else 3
        if across and across.kind in ("date", "year") and len(across.labels) >= fewest:
            beneath = times_across(below.cells)
            has_dates = any(split_date(_cell(below, c)) for c in across.labels)
            if not has_dates and not (beneath and beneath.kind == across.kind):
                return row.cells, rows[place + 1 :]
        names_time = role_of(first) in CALENDAR or (
            not first and (split_date(below.cells[0]) or (across and across.kind == "number"))
        )
        if (
            names_time
            and len(set(others)) == len(others) > 1
            and all(others)
            and any(map(is_value, others))
            and not any(map(split_date, others))
            and all(_filled_width(above.cells) < len(row.cells) for above in rows[:place])
        ):
            return row.cells, rows[place + 1 :]
    return None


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


def _without_notes(body: list[Row], columns: list[int]) -> list[Row]:
    """The body up to the first note that has no row of data after it."""
    start = None
    for place in range(len(body) - 1, 0, -1):
        row = body[place]
        first = next(filter(None, row.cells), "")
        values, words = _count_kinds(row, columns)
        if _FOOTNOTE.match(first) and not is_value(first) and values < len(columns):
            start = place
        elif 2 * values > len(columns):
            break
        elif not values and _is_remark(row, body[place - 1], words):
            start = place
    if start is not None and not _FOOTNOTE.match(first := next(filter(None, body[start].cells))):
        notes = "as a footnote" if start == len(body) - 1 else "with the rest of the notes below it"
        warn(f"{quote(first)} on line {body[start].line} was skipped {notes}.", DataWarning)
    return body[:start]


def _is_remark(row: Row, above: Row, n_words: int) -> bool:
    first, is_alone = row.cells[0], _filled_width(row.cells) == 1
    if len(first.split()) > 2:
        return bool(n_words or is_alone)
    is_set_apart = first.endswith(":") or row.line > above.line + 1
    is_short = len(row.cells) < len(above.cells) and first[:1].isalpha()
    return (
        is_alone and (is_short or (is_set_apart and len(above.cells) > 1)) and not is_value(first)
    )


def _column_names(header: tuple[str, ...], body: list[Row], delimiter: str | None) -> list[str]:
    widths = [_filled_width(row.cells) for row in body]
    if delimiter is None:
        return [*header, *[""] * (max(widths) - len(header))] or [""]
    # R writes no name above its row numbers, nor above the years of a monthly series.
    if header and len(body[0].cells) == len(header) + 1:
        firsts = [row.cells[0] for row in body[:_SAMPLE_ROWS]]
        start = (
            int(firsts[0]) if times_across(header) and re.fullmatch("[0-9]{4}", firsts[0]) else 1
        )
        if firsts == [str(start + number) for number in range(len(firsts))]:
            header = ("", *header)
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
