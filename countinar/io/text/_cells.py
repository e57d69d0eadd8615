"""What a single cell holds."""

import datetime
import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

from countinar.io.text._spellings import split_date, split_label
from countinar.io.text._strings import clean


class Row(NamedTuple):
    """The cleaned cells of a row that is not empty, and its line in the file."""

    line: int
    cells: tuple[str, ...]


class Stored(str):
    """A number from a workbook or a Parquet file, to which no decimal or thousands mark applies."""


class Formula(str):
    """A workbook's formula that was saved without its result."""


_MISSING = frozenset(
    ("na", "n/a", "n.a.", "n.a", "#n/a", "#nv", "<na>", "nan", "null", "none", "missing", "k.a.")
) | frozenset(("?", ".", "..", "...", ":"))
BOUND = re.compile(r"(?:[<>]=?|[\u2264\u2265]) ?\d+|\d+\+")
_PROVISIONAL = r"(?:prov|prel|vorl|voorl|estim|revis|partial|incompl)[\w .]*"
_RAISED = r"[\u00b2\u00b3\u00b9\u2074-\u2079]"
# The flags of statistical offices. "k" and "m" are left out, since they multiply.
_MARK = re.compile(
    rf"^[*\u2020\u2021]+ ?|(?: ?[*#\u2020\u2021^]+| ?{_RAISED}\)| {_RAISED}"
    rf"|(?<=[\d:]) ?[bdefpruv]{{1,2}}|(?<=:) ?[cnz]| {_PROVISIONAL}"
    rf"| ?[(\[](?:[a-jn-z]{{1,2}}|\*+|note ?\d+|{_PROVISIONAL})[)\]]| ?\[\d\d?\])+$",
    re.IGNORECASE,
)
_LONGEST_MARKED = 64


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?P<mark>[{group} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    indian = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else "(?!)"
    digits = rf"(?:{western}|{indian}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def to_number(cell: str, decimal: str) -> float | None:
    """The number that a cell spells with this decimal mark, if it spells one."""
    if isinstance(cell, Stored):
        return float(cell)
    return float(cell.translate(_TO_PLAIN[decimal])) if _NUMBERS[decimal].fullmatch(cell) else None


def readings(cell: str) -> set[float]:
    """Every number that a cell could stand for: two for "1.234", none for a word."""
    return {number for mark in ".," if (number := to_number(cell, mark)) is not None}


def is_missing(cell: str) -> bool:
    """Whether a cell holds a usual mark for a missing value."""
    return cell.lower() in _MISSING


def without_mark(cell: str) -> str:
    """A number or a date without its mark, as in "42 p" or "2024*"; any other cell as it is."""
    is_plain = cell[:1].isalnum() and cell[-1:].isdecimal()
    if is_plain or len(cell) > _LONGEST_MARKED or not _MARK.search(cell):
        return cell
    bare = _MARK.sub("", cell)
    return bare if _is_bare_value(bare) or split_label(bare) else cell


@lru_cache(2**12, typed=True)
def is_value(cell: str) -> bool:
    """Whether a cell holds data, as opposed to a name, a remark or nothing."""
    return isinstance(cell, Formula) or _is_bare_value(without_mark(cell))


def cell_text(value: Any) -> str:
    """The text for a typed value from a workbook or a Parquet file."""
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.microsecond:
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and math.isfinite(value):
        text = f"{value:.15g}"  # as a spreadsheet shows it: 0.07 * 100 is 7
        # The fourth decimal keeps a stored 1.234 apart from the text "1.234".
        return Stored(text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text)
    return value if isinstance(value, Formula) else clean(str(value))


def _is_bare_value(cell: str) -> bool:
    return bool(
        readings(cell)
        or is_missing(cell)
        or cell == "-"
        or BOUND.fullmatch(cell)
        or split_date(cell)
    )
