"""From columns of text to a clock."""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from countinar.core._errors import DataWarning, FileFormatError, warn
from countinar.core._types import Ints
from countinar.io._clocks import (
    DAY,
    Clock,
    count_gaps,
    cycle_clock,
    day_number,
    moment_clock,
    number_clock,
    period_clock,
    week_clock,
)
from countinar.io._columns import TimeColumns, part_kind, step_number, whole_number, year_number
from countinar.io._habits import NO_HABITS, Habits
from countinar.io._names import role_of
from countinar.io._new_year import calendar_years, season_year, shown_start
from countinar.io._options import Options
from countinar.io._spellings import Written, month_number, split_date
from countinar.io._table import Table
from countinar.io._yearless import OUTER, Parts, group_columns, lies_within, number_on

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
#: Spreadsheets count days from 30 December 1899. These serial numbers span 1927 to 2119.
_SERIAL_OF_1970, _SERIALS = 25_569, (10_000, 80_000)
_PACKED = re.compile(r"([12]\d{3})(\d\d)(\d\d)?", re.ASCII)
_UNIX_SECONDS = (10**8, 10**10)
_REMEDY = (
    'Correct it, give its layout as in date_format="%d.%m.%Y", or ignore dates with date=False.'
)


def read_clock(
    table: Table,
    columns: TimeColumns,
    options: Options,
    taken: Collection[int] = (),
    known: Habits = NO_HABITS,
) -> Clock:
    """The time of each row. `taken` hold the values; `known` settles what the rows leave open."""
    first = next(iter(columns.values()))
    if "date" in columns or (options.date_format and len(columns) == 1):
        clock = _date_clock(table, first, options, known)
        if "hour" in columns and clock.starts is not None:
            hours = _each(table, columns["hour"], _hour, "a time of day")
            return moment_clock(clock.starts + hours)._replace(habits=clock.habits)
        return clock
    if "step" in columns:
        return _step_clock(table, first, taken, known)
    # Tables for print name each year once, beside its first month or week.
    years = _each(table, first, _year, "a year", fill_down=len(columns) > 1)
    if len(columns) == 1:
        return number_clock(years)
    role, column = list(columns.items())[1]
    parts = _each(table, column, step_number if role == "month" else _part, f"a {role}")
    _check_parts(table, column, role, parts)
    years = _full_years(years)
    start = shown_start(years, parts, role)
    is_split = options.fiscal_year or season_year(table.columns[first][0]) is not None
    if is_split and known.season_start and known.season_start[0] == role:
        options = replace(options, season_start=options.season_start or known.season_start[1])
    clock = _year_clock(table, columns, years, parts, options)
    return clock._replace(habits=Habits(season_start=(role, start) if start else None))


def _year_clock(
    table: Table, columns: TimeColumns, years: Ints, parts: Ints, options: Options
) -> Clock:
    role, column = list(columns.items())[1]
    calendar = calendar_years(table, (columns["year"], column), role, years, parts, options)
    if calendar is None and len(columns) == 2:
        if role == "week":
            return cycle_clock(years, parts, "W", 52)
        return _part_clock(table, column, "period", years, parts)
    years = years if calendar is None else calendar
    if len(columns) == 3:
        triples = np.column_stack([years, parts, _each(table, columns["day"], _part, "a day")])
        return moment_clock(DAY * _existing_days(table, columns["day"], _day_numbers(triples)))
    return _part_clock(table, column, role, years, parts)


def _step_clock(table: Table, column: int, taken: Collection[int], known: Habits) -> Clock:
    steps = _each(table, column, step_number, "a whole number or a numbered time")
    kind = part_kind(table, column)
    if kind is None:
        group = next(iter(group_columns(table, steps, [column, *taken])), None)
        return number_clock(steps)._replace(group=group)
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
    ticks = number_on(table, columns, parts, list(groups.values()), top)
    # A name makes a better example than a code.
    group = max(groups, key=lambda c: table.columns[c][0][:1].isalpha(), default=None)
    return number_clock(ticks)._replace(group=group, habits=Habits(yearless=(parts, ticks)))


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
    cells = table.columns[column]
    parsed = {cell: parse(cell) for cell in set(cells)}
    values: list[int] = []
    for row, cell in enumerate(cells):
        value = values[-1] if fill_down and values and not cell else parsed[cell]
        if value is None:
            raise _unreadable(table, column, row, what)
        values.append(value)
    return np.array(values, dtype=np.int64)


def _unreadable(table: Table, column: int, row: int, what: str) -> FileFormatError:
    return FileFormatError(f"{table.place(column, row)} is not {what}. {_REMEDY}")


def _year(cell: str) -> int | None:
    year = year_number(cell)
    return year if year is not None and year < 9000 else None


def _part(cell: str) -> int | None:
    return None if month_number(cell) else step_number(cell)


def _hour(cell: str) -> int | None:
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
        warn(f"Years of two digits were read as {full.min()} to {full.max()}.", DataWarning)
    return full


def _check_parts(table: Table, column: int, kind: str, parts: Ints) -> None:
    low, high = _PART_RANGES[kind]
    outside = (parts < low) | (parts > high)
    if outside.any():
        raise _unreadable(table, column, int(outside.argmax()), f"a {kind} from {low} to {high}")


def _part_clock(table: Table, column: int, kind: str, years: Ints, parts: Ints) -> Clock:
    _check_parts(table, column, kind, parts)
    if kind == "period":
        numbered = cycle_clock(years, parts, "P", int(parts.max()))
        return numbered if np.ptp(years) else number_clock(parts)._replace(numbered=numbered)
    if kind == "week":
        return week_clock(years, parts)
    if kind == "day":
        january = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
        return moment_clock(DAY * (january + parts - 1))
    return period_clock(years, parts, _PART_RANGES[kind][1])


def _date_clock(table: Table, column: int, options: Options, known: Habits) -> Clock:
    cells = table.columns[column]
    layout = options.date_format
    if layout is None and (clock := _numeric_clock(table, column)) is not None:
        return clock
    parsed = {c: _by_format(c, layout) if layout else _split_or_unpack(c) for c in set(cells)}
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
            return number_clock(years)._replace(habits=Habits(kind="season"))
        kind = _part_kind(dates[0].kind, table.names[column], parts, cells[0], known)
        clock = _part_clock(table, column, kind, _full_years(years), parts)
        return clock._replace(habits=Habits(kind=kind if dates[0].kind == "month" else None))
    unordered = np.array([date.kind == "unordered" for date in dates])
    habits = NO_HABITS
    if unordered.any():
        order = options.date_order or _find_order(table, column, numbers, unordered, known)
        if (numbers[unordered, 0] != numbers[unordered, 1]).any():
            habits = Habits(date_order=order)
        numbers = _in_order(numbers, unordered, order)
    seconds = DAY * _existing_days(table, column, _day_numbers(numbers))
    seconds += np.array([date.seconds for date in dates], dtype=np.int64)
    if all(date.offset is None for date in dates):
        return moment_clock(seconds)._replace(habits=habits)
    offsets = np.array([date.offset or 0 for date in dates], dtype=np.int64)
    return moment_clock(seconds, offsets)._replace(habits=habits)


def _numeric_clock(table: Table, column: int) -> Clock | None:
    """The clock of a column of dates that holds bare numbers, other than those like 20240131."""
    cells = table.columns[column]
    if not all(re.fullmatch(r"[0-9]{1,5}(?:\.0)?|[0-9]{5}\.[0-9]+|[0-9]{9,13}", c) for c in cells):
        return None
    values = np.array(cells, dtype=np.float64)
    if _SERIALS[0] <= values.min() and values.max() < _SERIALS[1]:
        clock = moment_clock(np.rint((values - _SERIAL_OF_1970) * DAY).astype(np.int64))
        start = clock.label(clock.ticks[:1])[0]
        warn(
            f"{table.place(column, 0)} was read as a spreadsheet's number for {start:%Y-%m-%d}, "
            "and the other dates likewise.",
            DataWarning,
        )
        return clock
    if _UNIX_SECONDS[0] <= values.min() and values.max() < _UNIX_SECONDS[1]:
        return moment_clock(values.astype(np.int64))
    return number_clock(_each(table, column, whole_number, "a date"))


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


def _part_kind(kind: str, name: str, parts: Ints, example: str, known: Habits) -> str:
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
    table: Table, column: int, numbers: Ints, unordered: np.ndarray, known: Habits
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
    even = [order for order in valid if not count_gaps(moment_clock(DAY * valid[order]).ticks)]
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
