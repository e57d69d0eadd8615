"""What a single cell holds."""

import re
from typing import NamedTuple

from countinar.io._spellings import split_date


class Row(NamedTuple):
    """The cleaned cells of a row that is not empty, and its line in the file."""

    line: int
    cells: tuple[str, ...]


_MISSING = frozenset(
    ("na", "n/a", "n.a.", "n.a", "#n/a", "#nv", "<na>", "nan", "null", "none", "missing", "k.a.")
) | frozenset(("?", ".", "..", "...", ":"))
BOUND = re.compile(r"(?:[<>]=?|[\u2264\u2265]) ?\d+|\d+\+")


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?P<mark>[{group} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    indian = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else "(?!)"
    digits = rf"(?:{western}|{indian}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def to_number(cell: str, decimal: str) -> float | None:
    """The number that a cell spells with this decimal mark, if it spells one."""
    return float(cell.translate(_TO_PLAIN[decimal])) if _NUMBERS[decimal].fullmatch(cell) else None


def readings(cell: str) -> set[float]:
    """Every number that a cell could stand for: two for "1.234", none for a word."""
    return {number for mark in ".," if (number := to_number(cell, mark)) is not None}


def is_missing(cell: str) -> bool:
    """Whether a cell holds a usual mark for a missing value."""
    return cell.lower() in _MISSING


def is_value(cell: str) -> bool:
    """Whether a cell holds data, as opposed to a name, a remark or nothing."""
    return bool(
        readings(cell)
        or is_missing(cell)
        or cell == "-"
        or BOUND.fullmatch(cell)
        or split_date(cell)
    )
