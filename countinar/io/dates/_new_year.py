"""Months and weeks that run across New Year: seasons and fiscal years."""

import numpy as np

from countinar.core._errors import FileFormatError
from countinar.core._types import Ints
from countinar.io._options import Options
from countinar.io.dates._yearless import CYCLES
from countinar.io.tables._table import Table
from countinar.io.text._spellings import season_year


def shown_start(years: Ints, parts: Ints, kind: str) -> int | None:
    """The part that the years begin with, if the rows show it and the part before it."""
    start = _first_part(years, parts, kind)
    return start if start is not None and start - 1 in parts else None


def calendar_years(
    table: Table, columns: tuple[int, int], kind: str, years: Ints, parts: Ints, options: Options
) -> Ints | None:
    """The calendar year of each row, or None for parts numbered from the start of a season."""
    is_season = season_year(table.columns[columns[0]][0]) is not None
    start = options.season_start
    if start is not None and kind in CYCLES and start > CYCLES[kind] + (kind == "week"):
        raise FileFormatError(f"There is no {kind} {start}. Correct season_start=....")
    start = start or _first_part(years, parts, kind)
    if start is None and (options.fiscal_year or is_season) and kind in ("month", "week"):
        raise FileFormatError(
            f"The order of the rows does not show in which {kind} the years of "
            f"{table.titles(columns[:1])} begin. Give its number, as in "
            f"season_start={40 if kind == 'week' else 4}, or season_start=1 if the {kind}s are "
            "numbered from the start of each."
        )
    if start is None or start == 1:
        return None if is_season or options.fiscal_year else years
    if is_season:
        return years + (parts < start)
    if options.fiscal_year is None:
        row = int(np.argmax(parts < start))
        raise FileFormatError(
            f"The years seem to begin in {kind} {start}, as fiscal years and seasons do, so "
            f"{table.place(columns[1], row)} may lie in {years[row]} or {years[row] + 1}. Pass "
            'fiscal_year="start" if they go by the year in which they start, fiscal_year="end" '
            "if by that in which they end, or season_start=1 for calendar years out of order."
        )
    return years + (parts < start) - (options.fiscal_year == "end")


def _first_part(years: Ints, parts: Ints, kind: str) -> int | None:
    """The part that the years begin with, if the rows are in order by that and not by 1."""
    wraps = (np.diff(years) == 0) & (2 * np.abs(np.diff(parts)) > CYCLES.get(kind, parts.max()))
    if not wraps.any():
        return None

    def n_inversions(start: int) -> int:
        steps = np.diff((years + (parts < start)) * (parts.max() + 1) + parts)
        return int(min((steps < 0).sum(), (steps > 0).sum()))

    starts = np.unique(parts).tolist()
    best = min(starts, key=n_inversions)
    # Some start always suits shuffled rows a little better, by chance.
    return best if best != starts[0] and 10 * n_inversions(best) < len(parts) else None
