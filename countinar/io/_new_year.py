"""Months and weeks that run across New Year: seasons, fiscal years, and those with no year."""

import re

import numpy as np

from countinar.core._errors import DataWarning, FileFormatError, warn
from countinar.core._types import Ints
from countinar.io._options import Options
from countinar.io._table import Table

_CYCLES = {"quarter": 4, "month": 12, "hour": 24, "week": 52}
_SEASON = re.compile(r"(?:fy|season)? ?((?:[12]\d)?\d\d) ?[-/] ?(?:[12]\d)?(\d\d)", re.I | re.ASCII)
#: Fewer days or periods than this, each shown once, are too few to suggest a cycle.
_SHORTEST_CYCLE = 7


def season_year(cell: str) -> int | None:
    """The first year of a season such as "2016/17"."""
    match = _SEASON.fullmatch(cell)
    return int(match[1]) if match and (int(match[1]) + 1) % 100 == int(match[2]) else None


def calendar_years(
    table: Table, columns: tuple[int, int], kind: str, years: Ints, parts: Ints, options: Options
) -> Ints | None:
    """The calendar year of each row, or None for parts numbered from the start of a season."""
    is_season = season_year(table.columns[columns[0]][0]) is not None
    start = options.season_start
    if start is not None and kind in _CYCLES and start > _CYCLES[kind] + (kind == "week"):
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
    leaps = (np.diff(years) == 0) & (2 * np.abs(np.diff(parts)) > _CYCLES.get(kind, parts.max()))
    if not leaps.any():
        return None

    def disorder(start: int) -> int:
        steps = np.diff((years + (parts < start)) * (parts.max() + 1) + parts)
        return int(min((steps < 0).sum(), (steps > 0).sum()))

    starts = np.unique(parts).tolist()
    best = min(starts, key=disorder)
    # Some start always suits shuffled rows a little better, by chance.
    return best if best != starts[0] and 10 * disorder(best) < len(parts) else None


def run_on(table: Table, column: int, kind: str | None, parts: Ints) -> Ints:
    """Numbers for weeks, months and the like without a year, which go on where those restart."""
    steps, is_distinct = np.diff(parts), len(np.unique(parts)) == len(parts)
    cycle = _CYCLES.get(kind or "", int(parts.max()))
    if kind is None or parts.max() > cycle + (kind == "week") or not steps.any():
        return parts
    if kind not in _CYCLES and is_distinct and cycle < _SHORTEST_CYCLE:
        return parts
    is_monotone = (steps >= 0).all() or (steps <= 0).all()
    for way in (1, -1):
        ordered = parts[::way]
        drops = -np.diff(ordered)
        if not (drops > 0).any() or (2 * drops[drops > 0] <= cycle).any():
            continue
        # Months differ in their days, and some years have a week 53.
        laps = ordered[:-1] if kind == "day" else np.maximum(ordered[:-1], cycle)
        ticks = ordered + np.append(0, np.cumsum(laps * (drops > 0)))
        if is_monotone and np.diff(ticks).max() > 1:
            continue
        if is_distinct and np.ptp(ticks) > cycle and np.ptp(parts) < len(parts):
            return parts  # one whole run, sorted as text: 1, 10, 11, 12, 2
        row = int(np.argmax(way * steps < 0)) + (way == 1)
        warn(
            f"The {kind}s start again at {table.place(column, row)}, and were numbered on from "
            f"there, up to {ticks.max()}.",
            DataWarning,
        )
        return ticks[::way]
    crosses = (np.abs(steps) >= cycle - 1) & (kind in _CYCLES)
    if crosses.any() and not is_monotone and (np.abs(steps) == 1).mean() > 0.7:
        raise FileFormatError(
            f"The {kind}s start again at {table.place(column, int(crosses.argmax()) + 1)}, and "
            "are out of order elsewhere, so they cannot be sorted. Add a column of years, choose "
            "a group with where=..., or take the rows as they stand with date=False."
        )
    return parts
