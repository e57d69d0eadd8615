"""Numbers, named vectors and tables, laid out as R prints them."""

import math
from collections.abc import Iterable, Mapping, Sequence

LINE_WIDTH = 80


def format_numbers(values: Iterable[float], digits: int = 7) -> list[str]:
    """One notation for all, with the fewest decimals that show each to `digits` digits."""
    numbers = [float(value) for value in values]
    finite = [_digits_and_exponent(number, digits) for number in numbers if math.isfinite(number)]
    decimals = max((max(0, shown - 1 - power) for shown, power in finite), default=0)
    mantissa = max((shown - 1 for shown, _ in finite), default=0)
    fixed = [_format(number, f".{decimals}f") for number in numbers]
    scientific = [_format(number, f".{mantissa}e") for number in numbers]
    return fixed if _widest(fixed) <= _widest(scientific) else scientific


def format_number(value: float, digits: int = 7) -> str:
    """A single number, as `cat` writes it."""
    return format_numbers([value], digits)[0]


def named_vector(names: Sequence[str], cells: Sequence[str], gap: int = 1) -> list[str]:
    """Names above values, in columns of one width, wrapped to the line."""
    width = _widest([*names, *cells])
    per_line = max(1, LINE_WIDTH // (width + gap))
    return [
        "".join(text.rjust(width) + " " * gap for text in texts[first : first + per_line])
        for first in range(0, len(names), per_line)
        for texts in (names, cells)
    ]


def table(rows: Sequence[str], columns: Mapping[str, Sequence[str]], gap: int = 1) -> list[str]:
    """Row names flush left, and each column flush right under its name."""
    lines = [name.ljust(_widest(rows)) for name in ("", *rows)]
    for name, cells in columns.items():
        width = _widest([name, *cells]) + gap
        lines = [line + text.rjust(width) for line, text in zip(lines, (name, *cells), strict=True)]
    return lines


def _digits_and_exponent(number: float, digits: int) -> tuple[int, int]:
    mantissa, _, exponent = f"{abs(number):.{digits - 1}e}".partition("e")
    return max(1, len(mantissa.replace(".", "").rstrip("0"))), int(exponent)


def _format(number: float, pattern: str) -> str:
    if math.isnan(number):
        return "NA"
    return format(number + 0.0, pattern).replace("inf", "Inf")


def _widest(texts: Sequence[str]) -> int:
    return max(map(len, texts), default=0)
