"""From text to rows of cells, with the delimiter found from the text."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from countinar.core._errors import FileFormatError
from countinar.core._limits import check_limit
from countinar.io._source import MAX_SPLIT_CELLS, SERIES_LIMITS, TOO_LARGE, Limits
from countinar.io.text._cells import Row, is_value, readings
from countinar.io.text._spellings import split_date
from countinar.io.text._strings import clean, quote

_SAMPLE_LINES, _SAMPLE_WIDTH = 200, 10_000
_ONE_COLUMN = "none"
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# Comments, code fences and ruled lines. "#N/A" is a value, and "#,year,count" a header.
DECORATION = re.compile(r"\s*(?:#(?:#| |$|(?![A-Z/0]+[!?]?\s*(?:$|[,;\t]))\w)|```|[-=+|: ]{4,}$)")
_SENTENCE = re.compile(r"[^\W\d] [^\W\d]+ [^\W\d]")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[, ]\d{3})+|\d+,0+")


def delimited_rows(
    text: str, delimiter: str | None, skip_rows: int, limits: Limits
) -> tuple[list[Row], str]:
    """The rows that are not empty, and the delimiter."""
    text = text.lstrip("\ufeff")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_limit(text.count("\n"), SERIES_LIMITS.rows, "The number of lines in the file", TOO_LARGE)
    if re.match(r"\s*(?:\{\s*\"|\[\s*[\[{\d]|<[!?a-zA-Z]|%PDF)", text[:200]) and not skip_rows:
        _refuse_other_format(text)
    lines = text.split("\n")
    if declared := _DECLARATION.fullmatch(lines[0]):
        delimiter, skip_rows = delimiter or declared[1], max(skip_rows, 1)
    lines[:skip_rows] = [""] * min(skip_rows, len(lines))
    delimiter = delimiter or _find_delimiter(lines)
    if delimiter != _ONE_COLUMN:
        n_cells = len(lines) + text.count(delimiter) - (delimiter == " " and text.count("  "))
        most = min(limits.cells, MAX_SPLIT_CELLS)
        check_limit(n_cells, most, "The number of cells in the file", TOO_LARGE)
    rows = list(_split(lines, delimiter))
    return [*_commented_header(lines, rows, delimiter), *rows], delimiter


def _commented_header(lines: list[str], rows: list[Row], delimiter: str) -> list[Row]:
    """NumPy and gnuplot put the names in a comment, just above the first numbers."""
    if not rows or rows[0].line < 2 or not all(map(is_value, rows[0].cells)):
        return []
    line = rows[0].line - 1
    if not lines[line - 1].startswith("#"):
        return []
    names = (
        lines[line - 1].lstrip("#").split(None if delimiter in (" ", _ONE_COLUMN) else delimiter)
    )
    fits = len(names) == len(rows[0].cells) and all(name.strip()[:1].isalpha() for name in names)
    return [Row(line, tuple(map(clean, names)))] if fits else []


def _refuse_other_format(text: str) -> None:
    if text.lstrip().startswith("%PDF") or text.rstrip().endswith(("}", "]", ">")):
        raise FileFormatError(
            "The file is JSON, HTML, XML or PDF, not a table of text. Save it as CSV, or read it "
            "with pandas and pass the column of counts."
        )


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    separator = "\x1f" if delimiter == _ONE_COLUMN else delimiter
    start, cleaned = 0, lru_cache(2**12)(clean)  # counts and labels repeat
    # A line inside a quoted cell is never decoration: there the reader is past the row's start.
    feed = (
        "\n" if number == start and DECORATION.match(line) else line + "\n"
        for number, line in enumerate(lines)
    )
    reader = csv.reader(feed, delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            if reader.line_num > start + 1:
                _check_quotes(lines[start : reader.line_num], start + 1, separator, len(raw))
            cells = tuple(map(cleaned, raw))
            # A lone "" is how a one-column file marks a blank value.
            if any(cells) or lines[start] == '""':
                yield Row(start + 1, cells)
            start = reader.line_num
    except csv.Error as error:
        raise FileFormatError(
            f"Line {start + 1} cannot be split into cells ({error}). Check its quotation marks."
        ) from error


def _check_quotes(lines: list[str], first: int, separator: str, width: int) -> None:
    """Refuse a stray quotation mark, which would swallow the rows after it."""
    rows = [line for line in lines if line.count(separator) == width - 1 and re.search(r"\d", line)]
    if sum(line.count('"') for line in lines) % 2 or len(rows) == len(lines):
        raise FileFormatError(
            f"A quotation mark on line {first} is never closed. Close it or remove it."
        )


def _find_delimiter(lines: list[str]) -> str:
    starts = (line[:_SAMPLE_WIDTH] for line in lines)
    filled = (line for line in starts if line.strip() and not DECORATION.match(line))
    sample = list(islice(filled, _SAMPLE_LINES))
    whole = [clean(line) for line in sample]
    if 2 * sum(split_date(line) is not None for line in whole) > len(whole):
        return _ONE_COLUMN
    scores = {mark: score for mark in "\t;|," if (score := _score(sample, mark)) is not None}
    if not scores and _score([line.replace("\t", " ").strip() for line in sample], " ") is None:
        return _ONE_COLUMN
    best = max(scores, key=scores.__getitem__, default=" ")
    if best in ", " and _holds_grouped_numbers(whole, best, lines):
        return _ONE_COLUMN
    return best


def _score(sample: list[str], mark: str) -> int | None:
    """How many values splitting at the mark gives; None unless it splits most lines of data."""
    try:
        rows = list(csv.reader(sample, delimiter=mark))
    except csv.Error:
        return None
    values = [sum(is_value(clean(cell)) for cell in row[:20]) for row in rows]
    # Sentences, and any notes below two or more rows of data, have no say.
    filled = [place for place, n in enumerate(values) if n]
    end = filled[-1] + 1 if len(filled) > 1 and mark != " " else None
    rows = [row for row in rows[:end] if len(row) != 1 or not _SENTENCE.search(row[0])]
    splits = Counter(len(row) > 1 for row in rows if re.search(r"\d", "".join(row)))
    return sum(values) if splits[True] >= max(splits[False], 1) else None


def _holds_grouped_numbers(sample: list[str], mark: str, lines: list[str]) -> bool:
    """Whether lines such as "1,234" are single numbers, and not two cells each."""
    words = [line for line in sample if not is_value(line)]
    numbers = [line for line in sample if readings(line)]
    marked = [line for line in numbers if mark in line]
    if not marked or not all(map(_GROUPED.fullmatch, marked)) or any(mark in w for w in words[-1:]):
        return False
    if words or len(marked) < len(numbers):
        return True
    firsts = [int(line.partition(mark)[0][:9]) for line in marked]
    if len(firsts) > 2 and firsts == list(range(firsts[0], firsts[0] + len(firsts))):
        return False
    line = next(n for n, text in enumerate(lines, 1) if clean(text[:_SAMPLE_WIDTH]) == marked[0])
    raise FileFormatError(
        f"{quote(marked[0])} on line {line} may be one number or two columns. Pass "
        f'delimiter="none" for one number, or delimiter="{mark}" for two columns.'
    )
