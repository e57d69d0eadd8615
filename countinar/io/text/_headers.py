"""Headers whose cells are times: "1/22/20", "2021", "Jan", "cases_2021"."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from countinar.io.text._cells import without_mark
from countinar.io.text._names import role_of
from countinar.io.text._spellings import (
    PACKED_DATE,
    season_year,
    split_date,
    split_label,
    year_number,
)
from countinar.io.text._strings import fold

# A time between a prefix and a suffix: R's "X1.22.20", the World Bank's "2020 [YR2020]", "d_1".
_AFFIXED = re.compile(r"(\D*)(\d(?:[\d./_-]*\d)?)(?: ?\[.*\])?(\D*)")


class TimesAcross(NamedTuple):
    """The times in a header, by column."""

    #: "date", "year", a part such as "month", "time" for steps, or "number" for a bare 1, 2, 3.
    kind: str
    labels: dict[int, str]


def times_across(header: Sequence[str]) -> TimesAcross | None:
    """The run of times that makes up most of a header, if there is one."""
    cells = {column: without_mark(cell) for column, cell in enumerate(header) if cell}
    groups: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for column, cell in cells.items():
        if kind := _kind_of(cell):
            groups[kind, ""][column] = cell
        elif match := _AFFIXED.fullmatch(cell):
            core, affixes = match[2].replace("_", "-"), fold(match[1] + match[3])
            kind = _kind_of(core)
            if kind == "number":
                kind = {"d": "time", "t": "time", "x": "number"}.get(affixes)
            if kind:
                groups[kind, affixes][column] = core
    runs = [(kind, labels) for (kind, _), labels in groups.items() if _is_run(kind, labels)]
    if len(runs) != 1 or (2 * len(runs[0][1]) < len(cells) and len(runs[0][1]) < 4):
        return None
    return TimesAcross(*runs[0])


def join_years_and_parts(upper: Sequence[str], lower: Sequence[str]) -> tuple[str, ...] | None:
    """One header from two rows, where each year stands above its months, quarters or weeks."""
    above = [without_mark(cell) for cell in upper] + [""] * (len(lower) - len(upper))
    if not any(_kind_of(cell) == "year" for cell in above):
        return None
    letter = {"month": "M", "week": "W", "quarter": "Q"}.get(role_of(lower[0]) or "", "")
    names, year, n_joined = [], "", 0
    for top, cell in zip(above, lower, strict=False):
        year = top or year
        joined = f"{year} {letter if cell.isdigit() else ''}{without_mark(cell)}"
        is_time = year.isdigit() and bool(split_date(joined))
        names.append(joined if is_time else cell or top)
        n_joined += is_time
    return tuple(names) if n_joined > 3 else None


def _kind_of(cell: str) -> str | None:
    if season_year(cell) is not None and not re.fullmatch(r"\d{4}-(?:0\d|1[0-2])", cell):
        return "year"
    if split_date(cell) or PACKED_DATE.fullmatch(cell):
        return "date"
    if 1500 <= (year_number(cell) or 0) <= 2200:
        return "year"
    if label := split_label(cell):
        return label[0]
    return "number" if re.fullmatch(r"[0-9]{1,4}", cell) else None


def _is_run(kind: str, labels: dict[int, str]) -> bool:
    """Whether there are several times, and bare numbers among them go up or down evenly."""
    if len(labels) < (2 if kind == "year" else 3):
        return False
    if kind == "number":
        return sorted(map(int, labels.values())) == list(range(1, len(labels) + 1))
    if kind == "year":
        steps = np.diff([year_number(label) or 0 for label in labels.values()])
        is_ordered = (steps > 0).all() or (steps < 0).all()
        return bool(
            is_ordered and (np.median(abs(steps)) == 1 or (len(steps) > 2 and not np.ptp(steps)))
        )
    return True
