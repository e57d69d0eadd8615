"""From columns of text to a time axis."""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from countinar.core._errors import DataWarning, FileFormatError, warn
from countinar.core._types import Ints
from countinar.io._options import Options
from countinar.io.dates._axis import (
    DAY,
    TimeAxis,
    count_gaps,
    cycle_axis,
    day_number,
    moment_axis,
    number_axis,
    period_axis,
)
from countinar.io.dates._columns import TimeColumns, part_kind
from countinar.io.dates._conventions import NO_CONVENTIONS, DateConventions
from countinar.io.dates._new_year import calendar_years, shown_start
from countinar.io.dates._weeks import week_axis, week_years
from countinar.io.dates._yearless import OUTER, Parts, group_columns, lies_within, number_on
from countinar.io.tables._table import Table
from countinar.io.text._cells import Stored
from countinar.io.text._names import role_of
from countinar.io.text._spellings import (
    Written,
    month_number,
    season_year,
    split_date,
    step_number,
    whole_number,
    year_number,
)

_PART_RANGES = {
    "month": (1, 12),
    "quarter": (1, 4),
    "week": (0, 54),
    "period": (0, 999),
    "day": (1, 366),
}
#: Where the year, the month and the day stand among three numbers.
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
#: Spreadsheets count days from 30 December 1899, or from 1,462 days later in the 1904 system.
#: These serial numbers span 1927 to 2119.
_SERIAL_OF_1970, _SERIALS = 25_569, (10_000, 80_000)
_PACKED = re.compile(r"([12]\d{3})(\d\d)(\d\d)?", re.ASCII)
_UNIX_SECONDS = (10**8, 10**10)
_REMEDY = (
    'Correct it, give its layout as in date_format="%d.%m.%Y", or ignore dates with date=False.'
)


def read_time_axis(
    table: Table,
    columns: TimeColumns,
    options: Options,
    taken: Collection[int] = (),
    known: DateConventions = NO_CONVENTIONS,
) -> TimeAxis:
    """The time of each row. `taken` hold the values; `known` settles what the rows leave open."""
    first = next(iter(columns.values()))
    if "date" in columns or (options.date_format and len(columns) == 1):
        axis = _date_axis(table, first, options, known)
        if "hour" in columns and axis.starts is not None:
            hours = _each(table, columns["hour"], _hour, "a time of day")
            return moment_axis(axis.starts + hours)._replace(conventions=axis.conventions)
        return axis
    if "step" in columns:
        return _step_axis(table, first, taken, known)
    # Tables for print name each year once, beside its first month or week.
    years = _each(table, first, _year, "a year", fill_down=len(columns) > 1)
    if len(columns) == 1:
        return number_axis(years)
    role, column = list(columns.items())[1]
    parts = _each(table, column, step_number if role == "month" else _part, f"a {role}")
    _check_parts(table, column, role, parts)
    years = _full_years(years)
    is_split = options.fiscal_year or season_year(table.columns[first][0]) is not None
    if role == "week" and not is_split and not options.season_start:
        years = week_years(table, column, years, parts)
    start = shown_start(years, parts, role)
    if is_split and known.season_start and known.season_start[0] == role:
        options = replace(options, season_start=options.season_start or known.season_start[1])
    axis = _year_axis(table, columns, years, parts, options)
    return axis._replace(conventions=DateConventions(season_start=(role, start) if start else None))


def _year_axis(
    table: Table, columns: TimeColumns, years: Ints, parts: Ints, options: Options
) -> TimeAxis:
    role, column = list(columns.items())[1]
    calendar = calendar_years(table, (columns["year"], column), role, years, parts, options)
    if calendar is None and len(columns) == 2:
        if role == "week":
            return cycle_axis(years, parts, "W", 52)
        return _part_axis(table, column, "period", years, parts, options)
    years = years if calendar is None else calendar
    if len(columns) == 3:
        triples = np.column_stack([years, parts, _each(table, columns["day"], _part, "a day")])
        return moment_axis(DAY * _existing_days(table, columns["day"], _day_numbers(triples)))
    return _part_axis(table, column, role, years, parts, options)


def _step_axis(
    table: Table, column: int, taken: Collection[int], known: DateConventions
) -> TimeAxis:
    steps = _each(table, column, step_number, "a whole number or a numbered time")
    kind = part_kind(table, column)
    if kind is None:
        group = next(iter(group_columns(table, steps, [column, *taken])), None)
        return number_axis(steps)._replace(group=group)
    columns, parts = [column], Parts((kind,), steps[:, None])
    while found := _outer_column(table, parts):
        outer, kind = found
        numbers = _each(table, outer, step_number, f"a {kind}", fill_down=True)
        if kind == "month":
            _check_parts(table, outer, kind, numbers)
        columns = [outer, *columns]
        parts = Parts((kind, *parts.kinds), np.column_stack([numbers, parts.numbers]))
    groups = group_columns(table, parts.places(), [*columns, *taken])
    earlier = known.yearless[0] if known.yearless else None
    top = int(earlier.numbers[:, 0].max()) if earlier and earlier.kinds == parts.kinds else 0
    ordinals = number_on(table, columns, parts, list(groups.values()), top)
    # A name makes a better example than a code.
    group = max(groups, key=lambda c: table.columns[c][0][:1].isalpha(), default=None)
    return number_axis(ordinals)._replace(
        group=group, conventions=DateConventions(yearless=(parts, ordinals))
    )


def _outer_column(table: Table, parts: Parts) -> tuple[int, str] | None:
    """The column of the months that these days belong to, or the like, and its kind."""
    for kind in OUTER.get(parts.kinds[0], ()):
        for column, cells in enumerate(table.columns):
            if (
                part_kind(table, column) == kind
                and step_number(cells[0]) is not None
                and lies_within(parts.kinds[0], parts.numbers[:, 0], kind)
            ):
                return column, kind
    return None


def _each(
    table: Table,
    column: int,
    parse: Callable[[str], int | None],
    what: str,
    fill_down: bool = False,
) -> Ints:
    cells = table.columns[column].filled_down() if fill_down else table.columns[column]
    parsed = {cell: parse(cell) for cell in cells.labels}
    for cell, value in parsed.items():
        if value is None:
            raise _unreadable(table, column, cells.index(cell), what)
    return cells.map(parsed.__getitem__, np.int64)


def _unreadable(table: Table, column: int, row: int, what: str) -> FileFormatError:
    return FileFormatError(f"{table.place(column, row)} is not {what}. {_REMEDY}")


def _year(cell: str) -> int | None:
    year = year_number(cell)
    return year if year is not None and year < 9000 else None


def _part(cell: str) -> int | None:
    return None if month_number(cell) else step_number(cell)


def _hour(cell: str) -> int | None:
    if isinstance(cell, Stored) and 0 < float(cell) < 1:  # a spreadsheet's fraction of a day
        return round(float(cell) * DAY)
    written = split_date(f"2000-01-01 {cell}" if ":" in cell else f"2000-01-01 {cell}:00")
    return written.seconds if written else None


def _full_years(years: Ints, *, note: bool = True) -> Ints:
    """Give two-digit years the centuries that keep them closest together and end them by 2049."""
    short = np.unique(years[years < 100])
    if not len(short):
        return years
    last = int(short[np.argmax(np.diff(short, append=short[0] + 100))])
    end = last + (2000 if last < 50 else 1900)
    full = np.where(years < 100, end - (last - years) % 100, years)
    if note:
        span = " to ".join(map(str, sorted({full.min(), full.max()})))
        warn(f"Years of two digits were read as {span}.", DataWarning)
    return full


def _check_parts(table: Table, column: int, kind: str, parts: Ints) -> None:
    low, high = _PART_RANGES[kind]
    outside = (parts < low) | (parts > high)
    if outside.any():
        raise _unreadable(table, column, int(outside.argmax()), f"a {kind} from {low} to {high}")


def _part_axis(
    table: Table, column: int, kind: str, years: Ints, parts: Ints, options: Options
) -> TimeAxis:
    _check_parts(table, column, kind, parts)
    if kind == "period":
        numbered = cycle_axis(years, parts, "P", int(parts.max()))
        return numbered if np.ptp(years) else number_axis(parts)._replace(numbered=numbered)
    if kind == "week":
        return week_axis(years, parts, options.week_start, f"{table.heading} {table.names[column]}")
    if kind == "day":
        january = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
        return moment_axis(DAY * (january + parts - 1))
    return period_axis(years, parts, _PART_RANGES[kind][1])


def _date_axis(table: Table, column: int, options: Options, known: DateConventions) -> TimeAxis:
    cells = table.columns[column]
    layout = options.date_format
    if layout is None and (axis := _numeric_axis(table, column)) is not None:
        return axis
    parsed = {c: _by_format(c, layout) if layout else _split_or_unpack(c) for c in cells.labels}
    dates: list[Written] = []
    for row, cell in enumerate(cells):
        date = parsed[cell]
        if date is None:
            raise _unreadable(table, column, row, "a date")
        if dates and len(date.numbers) + len(dates[0].numbers) < 6 and date.kind != dates[0].kind:
            raise _unreadable(table, column, row, "the same kind of date as those before it")
        dates.append(date)
    numbers = np.array([date.numbers for date in dates], dtype=np.int64)
    if numbers.shape[1] == 2:
        years, parts = numbers.T
        # 2010/11, 2011/12 are seasons or fiscal years, which go by their first year.
        follows = ((years + 1) % 100 == parts).all()
        if dates[0].kind == "season" or (follows and (np.ptp(years) or known.kind == "season")):
            return number_axis(years)._replace(conventions=DateConventions(kind="season"))
        kind = _part_kind(dates[0].kind, table.names[column], parts, cells[0], known)
        years = _full_years(years)
        if kind == "week" and not options.season_start:
            years = week_years(table, column, years, parts)
        axis = _part_axis(table, column, kind, years, parts, options)
        return axis._replace(
            conventions=DateConventions(kind=kind if dates[0].kind == "month" else None)
        )
    unordered = np.array([date.kind == "unordered" for date in dates])
    conventions = NO_CONVENTIONS
    if unordered.any():
        order = options.date_order or _find_order(table, column, numbers, unordered, known)
        if (numbers[unordered, 0] != numbers[unordered, 1]).any():
            conventions = DateConventions(date_order=order)
        numbers = _in_order(numbers, unordered, order)
    seconds = DAY * _existing_days(table, column, _day_numbers(numbers))
    seconds += np.array([date.seconds for date in dates], dtype=np.int64)
    if all(date.offset is None for date in dates):
        return moment_axis(seconds)._replace(conventions=conventions)
    offsets = np.array([date.offset or 0 for date in dates], dtype=np.int64)
    return moment_axis(seconds, offsets)._replace(conventions=conventions)


def _numeric_axis(table: Table, column: int) -> TimeAxis | None:
    """The axis of a column of dates that holds bare numbers, other than those like 20240131."""
    cells = table.columns[column]
    if not all(
        re.fullmatch(r"[0-9]{1,5}(?:\.0)?|[0-9]{5}\.[0-9]+|[0-9]{9,13}", c) for c in cells.labels
    ):
        return None
    values = cells.map(float, np.float64)
    if _SERIALS[0] <= values.min() and values.max() < _SERIALS[1]:
        axis = moment_axis(
            np.rint((values + 1462 * table.date1904 - _SERIAL_OF_1970) * DAY).astype(np.int64)
        )
        start = axis.label(axis.ordinals[:1])[0]
        warn(
            f"{table.place(column, 0)} was read as a spreadsheet's number for {start:%Y-%m-%d}, "
            "and the other dates likewise.",
            DataWarning,
        )
        return axis
    if _UNIX_SECONDS[0] <= values.min() and values.max() < _UNIX_SECONDS[1]:
        return moment_axis(values.astype(np.int64))
    return number_axis(_each(table, column, whole_number, "a date"))


def _split_or_unpack(cell: str) -> Written | None:
    if packed := _PACKED.fullmatch(cell):
        numbers = tuple(int(part) for part in packed.groups() if part)
        return Written("day" if packed[3] else "month", numbers)
    return split_date(cell)


def _by_format(cell: str, layout: str) -> Written | None:
    try:
        moment = datetime.datetime.strptime(cell, layout)
    except (ValueError, re.error):
        return None
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
    ahead = moment.utcoffset()
    offset = None if ahead is None else int(ahead.total_seconds())
    return Written("day", (moment.year, moment.month, moment.day), seconds, offset)


def _part_kind(kind: str, name: str, parts: Ints, example: str, known: DateConventions) -> str:
    """What "2001-07" is: a month, unless the header or the larger numbers say week."""
    if kind != "month" or re.search("[a-zA-Z]", example):
        return kind
    role = role_of(name)
    if role in ("week", "quarter", "month"):
        return role
    if known.kind in ("week", "period"):
        return known.kind
    beyond = len(np.unique(parts[parts > 12]))
    return "week" if beyond > 1 else "period" if role == "period" and beyond else "month"


def _in_order(numbers: Ints, unordered: np.ndarray, order: str) -> Ints:
    return np.where(unordered[:, None], numbers[:, _ORDERS[order]], numbers)


def _day_numbers(triples: Ints, *, note: bool = True) -> list[int | None]:
    years = _full_years(triples[:, 0], note=note).tolist()
    return list(map(day_number, years, triples[:, 1].tolist(), triples[:, 2].tolist()))


def _existing_days(table: Table, column: int, days: Sequence[int | None]) -> Ints:
    if None in days:
        raise _unreadable(table, column, days.index(None), "a day that the calendar has")
    return np.array(days, dtype=np.int64)


def _find_order(
    table: Table, column: int, numbers: Ints, unordered: np.ndarray, known: DateConventions
) -> str:
    """Whether the day or the month comes first, if only one of them makes sense."""
    first = int(unordered.argmax())
    year_may_lead = numbers[unordered].max() < 100 and "-" in table.columns[column][first][:3]
    orders = list(_ORDERS)[: 3 if year_may_lead else 2]
    days = {o: _day_numbers(_in_order(numbers, unordered, o), note=False) for o in orders}
    valid = {o: np.array(days[o], dtype=np.int64) for o in orders if None not in days[o]}
    if not valid:
        return min(orders, key=lambda order: days[order].count(None))
    if known.date_order is not None and known.date_order in valid:
        return known.date_order
    one = next(iter(valid))
    differ = np.any([reading != valid[one] for reading in valid.values()], axis=0)
    if not differ.any():
        return one
    place = table.place(column, int(differ.argmax()))
    even = [order for order in valid if not count_gaps(moment_axis(DAY * valid[order]).ordinals)]
    if len(even) == 1 and len(np.unique(valid[one])) > 12:
        warn(
            f"Dates such as {place} were read {_ORDER_WORDS[even[0]]}, since only then are they "
            "evenly spaced. Pass date_order=... to choose.",
            DataWarning,
        )
        return even[0]
    ways = " or ".join(_ORDER_WORDS[order] for order in valid)
    remedies = " or ".join(f'date_order="{order}"' for order in valid)
    raise FileFormatError(f"{place} can be read {ways}. Pass {remedies}.")
