"""Putting rows in time order, one for each step."""

import numpy as np
import pandas as pd

from countinar.core._errors import DataWarning, FileFormatError, warn
from countinar.core._limits import check_limit
from countinar.core._types import Floats, Ints
from countinar.io._clocks import Clock, count_gaps, stride, working_day_clock
from countinar.io._options import Options
from countinar.io._source import MAX_FILE_ROWS
from countinar.io._table import Table
from countinar.io._text import quote


def arrange(
    table: Table, clock: Clock, values: Floats, options: Options, *, has_exposure: bool = False
) -> tuple[pd.Index, Floats]:
    """The index, and the rows of `values` to match it. Counts are first, and exposure last."""
    if options.gaps is None:
        clock = working_day_clock(clock)
    order = np.argsort(clock.ticks, kind="stable")
    ticks, starts = np.unique(clock.ticks[order], return_index=True)
    if len(ticks) == len(order):
        values = values[order]
    elif options.repeated is None:
        raise _repeat_error(table, clock, order)
    else:
        values = _merge(table, values, order, starts, options.repeated, has_exposure)
    _note_order(table, clock.ticks, options.repeated is not None)
    if options.gaps == "ignore" or not count_gaps(ticks):
        return clock.label(ticks), values
    step = stride(ticks)
    if options.gaps is None:
        raise _gap_error(table, clock, ticks, order[starts], step)
    length = len(ticks) + count_gaps(ticks)
    check_span(length * values.shape[1])
    filled = np.full((length, values.shape[1]), np.nan)
    filled[:, 0] = 0 if options.gaps == "zero" else np.nan
    filled[(ticks - ticks[0]) // step] = values
    return clock.label(ticks[0] + step * np.arange(length)), filled


def check_span(length: int) -> None:
    """Refuse to fill in more steps than a file could hold."""
    remedy = "Look for a mistyped year."
    check_limit(length, MAX_FILE_ROWS, "The number of values from first date to last", remedy)


def _shown(clock: Clock, tick: int) -> str:
    return str(clock.label(np.array([tick]))[0]).removesuffix(" 00:00:00")


def _note_order(table: Table, ticks: Ints, may_repeat: bool) -> None:
    steps = np.diff(ticks)
    if (steps < 0).any() and (steps <= 0).all():
        warn("The rows ran from the latest date to the earliest, and were reversed.", DataWarning)
    elif (steps < 0).any() and not may_repeat:
        line = table.lines[int(np.argmax(steps < 0)) + 1]
        warn(
            f"The rows were out of date order, first on line {line}, and were sorted.", DataWarning
        )


def _repeat_error(table: Table, clock: Clock, order: Ints) -> FileFormatError:
    same = np.flatnonzero(np.diff(clock.ticks[order]) == 0)
    place = same[np.argmin(order[same + 1])]
    one, other = order[place], order[place + 1]
    likely = [c for c, cells in enumerate(table.columns) if cells[one][:1].isalpha()]
    groups = [
        f", or choose a group, as in where={{{quote(table.title(c))}: {quote(label)}}}"
        for c in (likely if clock.group is None else [clock.group])
        if (label := table.columns[c][one]) != table.columns[c][other]
    ]
    advice = groups[0] if groups else ""
    if clock.group is not None:
        advice += ". If the rows are one series, add a column of years or pass date=False"
    return FileFormatError(
        f"The date {_shown(clock, clock.ticks[one])} is repeated, on lines {table.lines[one]} and "
        f'{table.lines[other]}. Pass repeated="sum" to add such rows up, repeated="first" or '
        f'repeated="last" to keep one{advice}.'
    )


def _merge(
    table: Table, values: Floats, order: Ints, starts: Ints, how: str, has_exposure: bool
) -> Floats:
    ordered, sizes = values[order], np.diff(starts, append=len(order))
    merged = ordered[starts + sizes - 1 if how == "last" else starts]
    if how in ("first", "last"):
        return merged
    same = np.isclose(ordered, np.repeat(merged, sizes, axis=0), 0, 0, equal_nan=True)
    adds_exposure = has_exposure and how == "sum"
    kept = same[:, 1 : -1 if adds_exposure else None]
    if not kept.all():
        line = table.lines[order[np.argmin(kept.all(axis=1))]]
        raise FileFormatError(
            f"Line {line} has other covariates or exposure than an earlier row of its date, so "
            "the rows cannot be added up. Choose a group with where=..., or combine them first. "
            'Only the counts and, with repeated="sum", the column in exposure=... are added.'
        )
    if adds_exposure and same[:, -1].all():
        warn(
            "Rows of the same date have the same exposure, which was added up like their counts. "
            'If they share one population, pass repeated="sum_counts".',
            DataWarning,
        )
    elif how == "sum" and not has_exposure and kept.size:
        warn(
            "The counts of each date were added up, and the other columns were not. Name a "
            'population with exposure=... to add it up too, or pass repeated="sum_counts".',
            DataWarning,
        )
    for column in (0, -1) if adds_exposure else (0,):
        merged[:, column] = np.add.reduceat(ordered[:, column], starts)
    return merged


def _gap_error(table: Table, clock: Clock, ticks: Ints, rows: Ints, step: int) -> FileFormatError:
    place = int(np.argmax(np.diff(ticks) > step))
    before, after = (
        f"{_shown(clock, ticks[at])} on line {table.lines[rows[at]]}" for at in (place, place + 1)
    )
    return FileFormatError(
        f"The dates have a gap: {before} is followed by {after} ({count_gaps(ticks):,} absent in "
        'all). Pass gaps="zero" if nothing happened then, gaps="missing" if the counts are '
        'unknown, or gaps="ignore" to take the rows as consecutive.'
    )
