"""Telling the columns of dates and of counts from the rest."""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from countinar.core._errors import DataWarning, FileFormatError, ParameterError, warn
from countinar.io._cells import BOUND, is_missing, readings
from countinar.io._names import CALENDAR, PARTS, mentions_time, role_of
from countinar.io._new_year import season_year
from countinar.io._spellings import month_number, split_date, split_label
from countinar.io._table import Table
from countinar.io._text import fold, quote
from countinar.io._yearless import OUTER, group_columns

#: The columns that give the time, by role: "date" alone or with "hour"; "year" with "month" (and
#: "day"), "week", "quarter" or "period"; or "step" for plain numbers.
TimeColumns = dict[str, int]

_SAMPLE = 500
_COUNT_NAMES = ("count", "amount")
#: A column of counts may hold this many different words, such as "Suppressed".
_MOST_MARKS = 3
_WHOLE = re.compile(r"(\d{1,15})(?:[.,]0{1,2})?", re.ASCII)
_PACKED_DATE = re.compile(r"(?:1[89]|20)\d\d(?:[0-4]\d|5[0-3]|(?:0[1-9]|1[0-2])[0-3]\d)")


def whole_number(cell: str) -> int | None:
    """The value of a cell such as "2001" or "2001.0"."""
    match = _WHOLE.fullmatch(cell)
    return int(match[1]) if match else None


def year_number(cell: str) -> int | None:
    """The value of a year, which a spreadsheet may have formatted as "2,001"."""
    if cell.isdigit():
        return whole_number(cell)
    if (first := season_year(cell)) is not None:
        return first
    cell = re.sub(r"(?i)^fy ?", "", cell)
    years = [number for number in readings(cell) if number.is_integer() and 0 <= number < 10**4]
    return int(max(years)) if years else None


def step_number(cell: str) -> int | None:
    """The value of a cell such as "6", "Week 6" or "June"."""
    number = whole_number(cell)
    return label[1] if number is None and (label := split_label(cell)) else number


def part_kind(table: Table, column: int) -> str | None:
    """What a column of steps counts, if that is something that starts again, as weeks do."""
    label = split_label(table.columns[column][0])
    kind = label[0] if label else role_of(table.names[column])
    return kind if kind in (*PARTS, "hour") else None


def time_columns(table: Table, date: Any, taken: Collection[int]) -> TimeColumns:
    """The columns that `date` names, or those that the file suggests; empty for no dates."""
    if date is False:
        return {}
    if date is not None:
        wanted = date if isinstance(date, list | tuple) else [date]
        return _given_roles(table, [table.find(name, "date") for name in wanted])
    free = [c for c in range(len(table.names)) if c not in taken and any(table.columns[c])]
    named: TimeColumns = {}
    for column in free:
        named.setdefault(role_of(table.names[column]) or "", column)
    dates = [c for c in free if _holds_dates(table, c)]
    seasons = [c for c in free if _holds_seasons(table, c)]
    if seasons and set(dates) <= set(seasons):
        others = [c for c in free if c not in seasons]
        parts = {role: column for role, column in named.items() if column in others}
        others = [c for c in others if role_of(table.names[c]) not in _COUNT_NAMES]
        found = _with_parts(table, seasons[0], parts, others)
        if len(found) > 1 and list(found)[1] != "day":
            return found
    if dates:
        return _with_hour(table, _one_date_column(table, dates), named)
    unexplained = [c for c in free if role_of(table.names[c]) not in _COUNT_NAMES]
    year = named.get("year", next((c for c in unexplained if _holds_years(table, c)), None))
    if year is not None:
        return _with_parts(table, year, named, [c for c in unexplained if c != year])
    if "date" in named:
        return _with_hour(table, named["date"], named)
    steps = [named[role] for role in ("time", *PARTS, "hour") if role in named]
    steps = [c for c in steps if _counts_time(table, c)]
    steps += [c for c in unexplained if _holds_labels(table, c)]
    if steps:
        # Of months and their days, only the days change with every row.
        changing = (c for c in steps if all(a != b for a, b in pairwise(table.columns[c])))
        return {"step": next(changing, _finest(table, steps))}
    return next(({"step": c} for c in unexplained if _row_number_step(table, c) == 1), {})


def note_unread_times(table: Table, times: TimeColumns, taken: Collection[int]) -> None:
    """Say so if a column seems to give the time, and nothing but row numbers was read as such."""
    if times and (
        "step" not in times
        or mentions_time(table.names[times["step"]])
        or _holds_labels(table, times["step"])
    ):
        return
    for column, cells in enumerate(table.columns):
        sample = _sample(cells)
        if column in taken or column in times.values() or len(set(sample)) < 2:
            continue
        is_text = not any(map(readings, sample))
        if (
            role_of(table.names[column]) in CALENDAR
            or (is_text and mentions_time(table.names[column]))
            or (
                is_text
                and all(len(re.findall(r"\d+|[^\W\d]+", c)) > 1 for c in sample)
                and all(re.search(r"\d", c) for c in sample)
            )
        ):
            warn(
                f"Cells such as {table.place(column, cells.index(sample[0]))} were not read as "
                "times, so the order of the rows and gaps between them were not checked. Name the "
                "column with date=... and its layout with date_format=..., or pass date=False.",
                DataWarning,
            )
            return


def event_weights(table: Table, taken: Collection[int], na_values: Sequence[Any]) -> int | None:
    """The column that says how many events a row stands for, if one is called "count"."""
    free = [c for c in range(len(table.names)) if c not in taken]
    whole = [c for c in free if not _labels_rows(table, c) and _may_count(table, c, na_values)]
    named = [c for c in whole if role_of(table.names[c]) == "count"]
    if len(named) == 1:
        return named[0]
    likely = [c for c in whole if _is_named_for_counts(table.names[c])]
    if whole:
        title = quote(table.title((likely or whole)[0]))
        remedy = f"Pass column={title} to add it up, or column=False if each row is one event."
        if likely:
            raise FileFormatError(f"The column {title} may hold numbers of events. {remedy}")
        warn(f"The rows were counted, and the column {title} was not used. {remedy}", DataWarning)
    return None


def count_column(table: Table, taken: Collection[int], na_values: Sequence[Any]) -> int:
    """The one column that can hold the counts."""
    free = [c for c in range(len(table.names)) if c not in taken]
    named = [c for c in free if role_of(table.names[c]) == "count"]
    if len(named) == 1:
        return named[0]
    free = [c for c in free if not _labels_rows(table, c)]
    whole = [c for c in free if _may_count(table, c, na_values)]
    candidates = whole or [c for c in free if _numeric_shares(table.columns[c])[0] > 0]
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise FileFormatError(
            f"Several columns could hold the counts: {table.titles(candidates)}. Choose one, as "
            f"in column={quote(table.title(candidates[0]))}."
        )
    remedy = (
        'If each row is one event, count them with events="day", events="week" or events="month".'
        if any(_holds_dates(table, c) for c in range(len(table.names)))
        else "Years and row numbers are never taken for counts unless column=... names them."
    )
    raise FileFormatError(f"No column holds counts; the file has {table.titles()}. {remedy}")


def _sample(cells: Sequence[str]) -> list[str]:
    filled = list(filter(None, cells))
    spread = filled[:: len(filled) // _SAMPLE + 1]
    return [cell for cell in spread if not is_missing(cell)]


def _is_named_for_counts(name: str) -> bool:
    return role_of(name) in _COUNT_NAMES or fold(name) in ("n", "number", "freq", "frequency")


def _may_count(table: Table, column: int, na_values: Sequence[Any]) -> bool:
    """Whether a column could hold counts, however many of them are withheld or missing."""
    cells = table.columns[column]
    if _numeric_shares(cells)[1] >= 0.5:
        return True
    codes = {fold(str(code)) for code in na_values}
    distinct = _sample(list(dict.fromkeys(cells)))
    written = [cell for cell in distinct if fold(cell) not in codes]
    numbers = [cell for cell in written if readings(cell) or BOUND.fullmatch(cell)]
    has_few_words = len(written) - len(numbers) <= _MOST_MARKS
    is_named = _is_named_for_counts(table.names[column])
    if not numbers:
        return (is_named and has_few_words) or (bool(distinct) and not written)
    return (is_named or has_few_words) and _numeric_shares(numbers)[1] > 0.5


def _numeric_shares(cells: Sequence[str]) -> tuple[float, float]:
    """The shares of a column's cells that are numbers, and that could be counts."""
    sample = [cell for cell in _sample(cells) if cell != "-"]
    numbers = [{0.0} if BOUND.fullmatch(cell) else readings(cell) for cell in sample]
    could_count = [any(n >= 0 and n.is_integer() for n in ways) for ways in numbers]
    # Three decimals throughout are a measurement, not thousands.
    if any(len(ways) == 1 and not min(ways).is_integer() for ways in numbers):
        could_count = [ok and len(ways) == 1 for ok, ways in zip(could_count, numbers, strict=True)]
    size = max(len(sample), 1)
    return sum(map(bool, numbers)) / size, sum(could_count) / size


def _integers(
    table: Table, column: int, parse: Callable[[str], int | None] = whole_number
) -> np.ndarray:
    """A column's first whole numbers; empty unless nearly all its cells are such."""
    cells = [cell for cell in table.columns[column][:_SAMPLE] if cell]
    values = [value for cell in cells if (value := parse(cell)) is not None]
    return np.array(values if len(values) >= 0.8 * len(cells) else [], dtype=np.int64)


def _is_monotone(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _holds_dates(table: Table, column: int) -> bool:
    sample = _sample(table.columns[column])
    role = role_of(table.names[column])
    if sample and all(map(_PACKED_DATE.fullmatch, sample)):
        return role in CALENDAR or (
            role not in _COUNT_NAMES and _is_monotone(_integers(table, column))
        )
    # 2001.05 and 5.2001 are numbers, unless the header says otherwise.
    dates = [c for c in sample if split_date(c) and (role in CALENDAR or not readings(c))]
    return 2 * len(dates) > len(sample)


def _holds_seasons(table: Table, column: int) -> bool:
    sample = _sample(table.columns[column])
    return bool(sample) and all(season_year(cell) is not None for cell in sample)


def _holds_labels(table: Table, column: int) -> bool:
    """Whether a column runs "Week 1", "Week 2" or "Jan", "Feb", whatever it is called."""
    labels = set(map(split_label, _sample(table.columns[column])))
    return len(labels) > 1 and None not in labels and len({k[0] for k in labels if k}) == 1


def _holds_years(table: Table, column: int) -> bool:
    values = _integers(table, column, year_number)
    if len(values) < 2 or not ((values >= 1500) & (values <= 2200)).all():
        return False
    steps = np.abs(np.diff(values))
    in_order = _is_monotone(values) and (np.median(steps) <= 1 or len(set(steps)) == 1)
    return in_order or (
        len(values) > 4 and np.ptp(values) == len(values) - 1 == len(set(values)) - 1
    )


def _row_number_step(table: Table, column: int) -> int:
    """1 or -1 for a column that counts the rows up or down, and otherwise 0."""
    values = _integers(table, column)
    steps = set(np.diff(values).tolist())
    is_long = len(values) > 4 or (len(values) > 2 and len(table.names) > 1 and values.min() <= 1)
    return steps.pop() if is_long and steps in ({1}, {-1}) else 0


def _labels_rows(table: Table, column: int) -> bool:
    role = role_of(table.names[column])
    if role in _COUNT_NAMES:
        return False
    is_frame_index = column == 0 and not table.names[0] and any(table.names)
    return bool(
        role in (*CALENDAR, "row")
        or (is_frame_index and len(set(table.columns[0])) == len(table.lines))
        or _row_number_step(table, column)
        or _holds_years(table, column)
        or _holds_dates(table, column)
    )


def _counts_time(table: Table, column: int) -> bool:
    """Whether a lone "week" or "t" gives an order. A "t" that starts again by itself does not."""
    values = _integers(table, column, step_number)
    restarts = len(set(values.tolist())) < len(values) and (np.diff(values) == 1).mean() > 0.7
    if not restarts or part_kind(table, column) is not None:
        return len(values) > 0
    # Beside a column of groups it is a repeated time.
    steps = [step_number(cell) for cell in table.columns[column]]
    return None not in steps and bool(group_columns(table, np.array(steps), [column]))


def _finest(table: Table, columns: list[int]) -> int:
    """The first column, or one whose days or hours divide its times."""
    finest = columns[0]
    for kind in ("day", "hour"):
        inner = [c for c in columns if part_kind(table, c) == kind]
        if inner and part_kind(table, finest) in OUTER[kind]:
            finest = inner[0]
    return finest


def _one_date_column(table: Table, dates: list[int]) -> int:
    variety = {column: len(set(table.columns[column])) for column in dates}
    finest = [column for column in dates if variety[column] == max(variety.values())]
    varying = [column for column in dates if variety[column] > 1] or dates
    # With a date of its own in every row, the start and the end of a week serve equally.
    if len(varying) == 1 or (variety[finest[0]] == len(table.lines) and len(finest) == 1):
        return finest[0]
    plain = [column for column in varying if table.names[column].lower() == "date"]
    if plain:
        return plain[0]
    if re.search("start|begin|from", table.names[finest[0]], re.IGNORECASE):
        return finest[0]
    raise FileFormatError(
        f"Several columns hold dates: {table.titles(varying)}. Choose one, as in "
        f"date={quote(table.title(varying[0]))}."
    )


def _with_hour(table: Table, date: int, named: TimeColumns) -> TimeColumns:
    hour = named.get("hour", named.get("time", date))
    if hour != date and len(set(table.columns[date])) < len(table.lines):
        sample = _sample(table.columns[hour])
        if "hour" in named or all(re.match(r"\d\d?:\d\d", cell) for cell in sample):
            return {"date": date, "hour": hour}
    return {"date": date}


def _with_parts(table: Table, year: int, named: TimeColumns, others: list[int]) -> TimeColumns:
    if "month" in named and "day" in named:
        return {"year": year, "month": named["month"], "day": named["day"]}
    for role in ("week", "month", "quarter", "period", "day"):
        if role in named:
            return {"year": year, role: named[role]}
    if len(set(table.columns[year])) < len(table.lines):
        for column in others:
            if part := _part_of_year(table, column):
                return {"year": year, part: column}
    return {"year": year}


def _part_of_year(table: Table, column: int) -> str | None:
    """The role of a column without a telling name that runs 1, 2, ... within each year."""
    sample = _sample(table.columns[column])
    if sample and all(map(month_number, sample)):
        return "month"
    if _holds_labels(table, column) and (kind := part_kind(table, column)) in PARTS:
        return kind
    values = _integers(table, column).tolist()
    steps = [after - before for before, after in pairwise(values)]
    if not steps or max(steps.count(1), steps.count(-1)) < 0.7 * len(steps) or max(values) > 366:
        return None
    return {4: "quarter", 12: "month", 52: "week", 53: "week"}.get(max(values), "period")


def _given_roles(table: Table, columns: list[int]) -> TimeColumns:
    if not 1 <= len(set(columns)) == len(columns) <= 3:
        raise ParameterError("date must name one column, or two or three different ones.")
    by_kind = {part_kind(table, c): c for c in columns}
    for kinds in (("month", "day", "hour"), ("week", "day", "hour")):
        is_nested = len(by_kind) == len(columns) > 1 and set(by_kind) <= set(kinds)
        if is_nested and "day" in by_kind and not any(_holds_dates(table, c) for c in columns):
            return {"step": by_kind.get("hour", by_kind["day"])}
    seasons = [c for c in columns if len(columns) > 1 and _holds_seasons(table, c)]
    first, *rest = sorted(
        columns, key=lambda c: c not in seasons and role_of(table.names[c]) not in ("year", "date")
    )
    role = role_of(table.names[first])
    if first not in seasons and (
        role == "date"
        or _holds_dates(table, first)
        or not len(_integers(table, first, step_number if role != "year" else year_number))
    ):
        return dict(zip(("date", "hour"), (first, *rest), strict=False))
    if not rest:
        return {"year" if role == "year" else "step": first}
    if len(rest) == 2:
        month, day = sorted(rest, key=lambda c: role_of(table.names[c]) == "day")
        return {"year": first, "month": month, "day": day}
    part = role_of(table.names[rest[0]])
    if part is None or part not in PARTS:
        part = _part_of_year(table, rest[0]) or "period"
    return {"year": first, part: rest[0]}
