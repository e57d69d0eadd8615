"""Settling which columns give the times, the series, the counts and the covariates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from countinar.core._errors import ParameterError
from countinar.io._options import Options
from countinar.io.counts._columns import count_column, event_weights
from countinar.io.counts._series import series_columns, wide_columns
from countinar.io.dates._columns import TimeColumns, note_unread_times, time_columns
from countinar.io.tables import _rows
from countinar.io.tables._table import Table
from countinar.io.text._names import CALENDAR, mentions_time, role_of


class Request(NamedTuple):
    """The columns that the caller names, as `read_frame` and `read_panel` take them."""

    column: Any = None
    date: Any = None
    extra: Sequence[Any] = ()
    exposure: Any = None
    series: Any = None
    is_panel: bool = False


class Roles(NamedTuple):
    """What the columns of a table are for."""

    times: TimeColumns
    #: Empty if each row is one event, and several for a wide panel.
    counts: list[int]
    others: list[int]
    series: list[int]


def find_roles(table: Table, request: Request, options: Options) -> Roles:
    """The columns that the caller names, and those that the table suggests for the rest."""
    others = [table.find(name, "extra") for name in request.extra]
    others += [table.find(name, "exposure") for name in _listed(request.exposure)]
    series = [table.find(name, "series") for name in _listed(request.series)]
    if request.is_panel or request.column is None or (request.column is False and options.events):
        counts = [table.find(name, "column") for name in _listed(request.column)]
    else:
        counts = [table.find(request.column, "column")]
    counts = counts or ([len(table.names) - 1] if table.times else [])
    named = [*counts, *others, *series]
    if len(set(named)) < len(named):
        raise ParameterError("A column is asked for twice. Name each of them once.")
    if options.events and others and not request.is_panel:
        raise ParameterError("Covariates and exposure cannot be read from a list of events.")
    if len(counts) > 1 and series:
        raise ParameterError("A long table has one column of counts. Name only that in column=.")
    # Where columns must be found from their cells, a formula without a result could mislead.
    dated = [c for c, name in enumerate(table.names) if not c or mentions_time(name)]
    _rows.refuse_formulas(table, [*named, *dated] if counts else range(len(table.names)))

    # A population that grows by one is no row number, but a year may serve as a covariate too.
    measures = [c for c in others if role_of(table.names[c]) not in CALENDAR]
    times = time_columns(table, request.date, [*counts, *measures, *series])
    if options.events and request.date is not None and list(times) == ["step"]:
        times = {"date": times["step"]}  # a spreadsheet's numbers, or Unix seconds
    if request.is_panel and not series and len(counts) < 2:
        series = series_columns(table, times.values(), [*counts, *others], options)
    groups = [table.find(name, "where") for name in options.where or {}]
    taken = [*times.values(), *others, *series, *groups]
    if not counts and options.events:
        if request.column is None and times:
            counts = _listed(event_weights(table, taken, options.na_values))
    elif not counts:
        if request.is_panel and not series:
            counts = wide_columns(table, taken, options)
        if len(counts) < 2:
            counts = [count_column(table, taken, options.na_values)]
    if request.date is None and not options.events:
        note_unread_times(table, times, [*counts, *others, *series])
    return Roles(times, counts, others, series)


def _listed(value: Any) -> list[Any]:
    if value is None or value is False:
        return []
    return list(value) if isinstance(value, list | tuple | pd.Index) else [value]
