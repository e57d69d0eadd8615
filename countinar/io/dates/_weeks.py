"""Numbered weeks: which calendar they follow, and which year they belong to."""

import re
from typing import Any

import numpy as np

from countinar.core._errors import DataWarning, warn
from countinar.core._types import Ints
from countinar.io.dates._axis import TimeAxis, count_gaps, cycle_axis, date_index, seconds_of
from countinar.io.tables._table import Table
from countinar.io.text._strings import fold

_US_WEEKS = re.compile(r"mmwr|\bcdc ?(?:epi ?)?w")
_EPI_WEEKS = re.compile(r"\bepi(?:demiological)?[ .-]?w(?:ee)?k|semana epi")
_FEWEST_WEEKS, _SHORT_GAP = 8, 4


def week_axis(years: Ints, weeks: Ints, week_start: str | None, heading: str) -> TimeAxis:
    """Weeks dated by the ISO or the US (MMWR) calendar, or as labels if they fit neither."""
    heading = fold(heading)
    says_iso = re.search(r"\biso", heading)
    is_guess = not (week_start or says_iso or _US_WEEKS.search(heading))
    is_epi = is_guess and _EPI_WEEKS.search(heading)
    if week_start:
        first_days = [week_start[:3].title()]
    elif _US_WEEKS.search(heading) and not says_iso:
        first_days = ["Sun"]
    else:
        first_days = ["Sun", "Mon"] if is_epi else ["Mon", "Sun"]
    numbered = cycle_axis(years, weeks, "W", 52)
    for day in first_days:
        starts = _first_week(years, day) + 7 * (weeks - 1)
        if weeks.min() < 1 or (starts >= _first_week(years + 1, day)).any():
            continue
        seconds = seconds_of(starts)
        if count_gaps(seconds) <= count_gaps(numbered.ordinals) or weeks.max() == 53:
            if is_epi and day == "Sun":
                warn(
                    "Epidemiological weeks were dated by the US (MMWR) calendar, from Sunday. Pass "
                    'week_start="monday" if they are ISO weeks, or week_start="sunday" to agree.',
                    DataWarning,
                )
            return TimeAxis(seconds, date_index, seconds, numbered)
    return numbered._replace(numbered=numbered)


def week_years(table: Table, column: int, years: Ints, weeks: Ints) -> Ints:
    """The year that each week belongs to, where the file gives a calendar year.

    Then the week around New Year carries the other year: (2020, 52), (2021, 53), (2021, 1), or
    (2024, 52), (2024, 1), (2025, 2). The neighbouring rows show that if they are in time order,
    and otherwise the gap that the week leaves.
    """
    shifts = _shifts_by_neighbours(years, weeks)
    if not shifts.any():
        shifts, is_sure = _shifts_by_gaps(years, weeks)
        if shifts.any() and not is_sure:
            row = int(np.flatnonzero(shifts)[0])
            warn(
                f"The week {table.place(column, row)} was read as one of {years[row]}. If that is "
                f"the calendar year of a day, it may be the week of {years[row] + shifts[row]}: "
                "then correct the year, or put the rows in time order.",
                DataWarning,
            )
            return years
    if shifts.any():
        row = int(np.flatnonzero(shifts)[0])
        warn(
            f"The week {table.place(column, row)} stands beside the calendar year {years[row]}, "
            f"and was read as that week of {years[row] + shifts[row]}. If the years are right as "
            "they stand, pass season_start=1.",
            DataWarning,
        )
    return years + shifts


def has_week_53(years: Ints, first_day: str) -> np.ndarray:
    """Whether each year has 53 weeks that begin on this day."""
    return (_first_week(years + 1, first_day) - _first_week(years, first_day)).astype(int) > 364


def _shifts_by_gaps(years: Ints, weeks: Ints) -> tuple[Ints, bool]:
    """What to add to each year so that ISO weeks run on, and whether no other reading is likely.

    Each day of the week is tried as the one whose calendar year was written.
    """
    shifts, is_sure = np.zeros_like(years), False
    keys, rows, n_rows = np.unique(100 * years + weeks, return_inverse=True, return_counts=True)
    year, week = np.divmod(keys, 100)
    is_plain = (week > 1) & (week < 52)
    if is_plain.sum() < _FEWEST_WEEKS or week.min() < 1 or week.max() > 53:
        return shifts, is_sure
    # A row for each reading: a week of the year before, of the year written, of the year after.
    readings = year + np.array([[-1], [0], [1]])
    mondays = _first_week(readings, "Mon") + 7 * (week - 1)
    numbers, exists = mondays.astype(np.int64) // 7, (week < 53) | has_week_53(readings, "Mon")
    plain = numbers[1, is_plain]
    is_near = (plain.min() - 3 <= numbers) & (numbers <= plain.max() + 3)
    is_doubled = n_rows == 2 * np.median(n_rows)
    fewest = n_faults = count_gaps(numbers[1, exists[1]]) + int((~exists[1]).sum())
    for day in (0, 6, 1, 5, 2, 4):
        fits = exists & ((mondays + day).astype("datetime64[Y]").astype(np.int64) + 1970 == year)
        # A label that suits two weeks, a year apart, stands for both if it has the rows of both.
        fits &= is_near | ~(fits & is_near).any(axis=0)
        fits[::2] &= ~fits[1] | is_doubled
        if not fits.any(axis=0).all():
            continue
        n_gaps, is_twin = count_gaps(numbers[fits]), fits.sum(axis=0) > 1
        if n_gaps < fewest + (is_twin.any() and not shifts.any()):
            fewest = n_gaps
            shifts = (fits[2].astype(np.int64) - fits[0])[rows]
            for key in np.flatnonzero(is_twin):
                pair = np.flatnonzero(rows == key)[:: 1 if rows[0] <= rows[-1] else -1]
                shifts[pair[0 if fits[2, key] else -1]] = 0
            # A short gap may be weeks that the file lacks, and groups hide which twin is which.
            doubt = 0 if is_twin.any() else _SHORT_GAP if exists[1].all() else 1
            is_sure = n_faults > 4 * n_gaps + doubt and bool((n_rows[is_twin] == 2).all())
    is_stray = exists[0] & ~exists[1]
    if not shifts.any() and (is_stray | exists[1]).all():
        # Days added up by calendar year and ISO week leave week 53 in two parts.
        return -is_stray[rows].astype(np.int64), False
    return shifts, is_sure


def _shifts_by_neighbours(years: Ints, weeks: Ints) -> Ints:
    """What to add to each year, as rows in time order show it."""
    is_new = np.append(True, (np.diff(years) != 0) | (np.diff(weeks) != 0))
    run = np.cumsum(is_new) - 1
    steps = np.diff(weeks[is_new])
    if len(steps) < 3:
        return np.zeros_like(years)
    way = 1 if (steps == 1).sum() >= (steps == -1).sum() else -1
    year, week = np.pad(years[is_new][::way], 2), np.pad(weeks[is_new][::way], 2)

    def near(offset: int, weeks: Any = range(54), years_on: int = 0) -> np.ndarray:
        """Whether the row at this distance has one of these weeks, in the same or another year."""
        return (np.roll(year, -offset) == year + years_on) & np.isin(np.roll(week, -offset), weeks)

    # A week 52 or 53 that opens its year: it is followed by weeks 1 and 2, or ends the file.
    follows_last_year = near(-1, (51, 52), -1) & (np.roll(week, 1) == week - 1)
    ends_file = (np.roll(year, -1) == 0) | (near(1, 1) & (np.roll(year, -2) == 0))
    is_early = (
        (week >= 52) & ~near(-1) & ((near(1, 1) & near(2, 2)) | (follows_last_year & ends_file))
    )
    # A week 1 that closes its year. One that goes on to week 2 is another group's.
    is_last = (near(-2, (51, 52)) & ~near(1)) | near(1, (1, 2), 1)
    is_late = (week == 1) & near(-1, (52, 53)) & is_last & ~np.roll(is_early, 1)
    return (is_late.astype(np.int64) - is_early)[2:-2][::way][run]


def _first_week(years: Ints, first_day: str) -> np.ndarray:
    """In both calendars, week 1 is the week that holds 4 January."""
    fourth = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]") + 3
    return np.busday_offset(fourth, 0, roll="backward", weekmask=first_day)
