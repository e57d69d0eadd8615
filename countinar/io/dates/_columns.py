"""Finding the columns that give the time."""

import re
from collections.abc import Callable, Collection
from itertools import pairwise
from typing import Any

import numpy as np

from countinar.core._errors import DataWarning, FileFormatError, ParameterError, warn
from countinar.io.dates._yearless import OUTER, group_columns
from countinar.io.tables._table import Table
from countinar.io.text._cells import readings
from countinar.io.text._names import CALENDAR, COUNT_ROLES, PARTS, mentions_time, role_of
from countinar.io.text._spellings import (
    PACKED_DATE,
    month_number,
    season_year,
    split_date,
    split_label,
    step_number,
    whole_number,
    year_number,
)
from countinar.io.text._strings import quote

#: The columns that give the time, by role: "date" alone or with "hour"; "year" with "month" (and
#: "day"), "week", "quarter" or "period"; or "step" for plain numbers.
TimeColumns = dict[str, int]

#: A spreadsheet's number for a day from 1982 to 2036.
_SERIAL = re.compile(r"[34][0-9]{4}(?:\.[0-9]+)?")


def part_kind(table: Table, column: int) -> str | None:
    """What a column of steps counts, if that is something that starts again, as weeks do."""
    label = split_label(table.columns[column][0])
    kind = label[0] if label else role_of(table.names[column])
    return kind if kind in (*PARTS, "hour") else None


def time_columns(table: Table, date: Any, taken: Collection[int]) -> TimeColumns:
    """The columns that `date` names, or those that the file suggests; empty for no dates."""
    if table.times:
        return table.times
    if date is False:
        return {}
    if date is not None:
        wanted = date if isinstance(date, list | tuple) else [date]
        return _given_roles(table, [table.find(name, "date") for name in wanted])
    free = [c for c in range(len(table.names)) if c not in taken and any(table.columns[c].labels)]
    named: TimeColumns = {}
    for column in free:
        named.setdefault(role_of(table.names[column]) or "", column)
    dates = [c for c in free if holds_dates(table, c)]
    seasons = [c for c in free if _holds_seasons(table, c)]
    if seasons and set(dates) <= set(seasons):
        others = [c for c in free if c not in seasons]
        parts = {role: column for role, column in named.items() if column in others}
        others = [c for c in others if role_of(table.names[c]) not in COUNT_ROLES]
        found = _with_parts(table, seasons[0], parts, others)
        if len(found) > 1 and list(found)[1] != "day":
            return found
    if dates:
        return _with_hour(table, _one_date_column(table, dates), named)
    unexplained = [c for c in free if role_of(table.names[c]) not in COUNT_ROLES]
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
        changing = (c for c in steps if np.diff(table.columns[c].codes).all())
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
        sample = cells.sample()
        if column in taken or column in times.values() or len(set(sample)) < 2:
            continue
        is_text = not any(map(readings, sample))
        if (
            role_of(table.names[column]) in CALENDAR
            or (all(map(_SERIAL.fullmatch, sample)) and _is_daily_or_weekly(sample))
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


def _is_daily_or_weekly(serials: list[str]) -> bool:
    return round(abs(np.median(np.diff(np.array(serials, dtype=np.float64))))) in (1, 7)


def _integers(
    table: Table, column: int, parse: Callable[[str], int | None] = whole_number
) -> np.ndarray:
    """A column's first whole numbers; empty unless nearly all its cells are such."""
    cells = [cell for cell in table.columns[column].head() if cell]
    values = [value for cell in cells if (value := parse(cell)) is not None]
    return np.array(values if len(values) >= 0.8 * len(cells) else [], dtype=np.int64)


def _is_monotone(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def holds_dates(table: Table, column: int) -> bool:
    """Whether most cells of a column are dates."""
    sample = table.columns[column].sample()
    role = role_of(table.names[column])
    if sample and all(map(PACKED_DATE.fullmatch, sample)):
        return role in CALENDAR or (
            role not in COUNT_ROLES and _is_monotone(_integers(table, column))
        )
    # 2001.05 and 5.2001 are numbers, unless the header says otherwise.
    dates = [c for c in sample if split_date(c) and (role in CALENDAR or not readings(c))]
    return 2 * len(dates) > len(sample)


def _holds_seasons(table: Table, column: int) -> bool:
    sample = table.columns[column].sample()
    return bool(sample) and all(season_year(cell) is not None for cell in sample)


def _holds_labels(table: Table, column: int) -> bool:
    """Whether a column runs "Week 1", "Week 2" or "Jan", "Feb", whatever it is called."""
    labels = set(map(split_label, table.columns[column].sample()))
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


def labels_rows(table: Table, column: int) -> bool:
    """Whether a column holds times or row numbers, and so no counts."""
    role = role_of(table.names[column])
    if role in COUNT_ROLES:
        return False
    is_frame_index = column == 0 and not table.names[0] and any(table.names)
    return bool(
        role in (*CALENDAR, "row")
        or (is_frame_index and len(table.columns[0].labels) == len(table))
        or _row_number_step(table, column)
        or _holds_years(table, column)
        or holds_dates(table, column)
    )


def _counts_time(table: Table, column: int) -> bool:
    """Whether a lone "week" or "t" gives an order. A "t" that starts again by itself does not."""
    values = _integers(table, column, step_number)
    restarts = len(set(values.tolist())) < len(values) and (np.diff(values) == 1).mean() > 0.7
    if not restarts or part_kind(table, column) is not None:
        return len(values) > 0
    # Beside a column of groups it is a repeated time.
    cells = table.columns[column]
    is_numbered = None not in map(step_number, cells.labels)
    return is_numbered and bool(group_columns(table, cells.map(step_number, np.int64), [column]))


def _finest(table: Table, columns: list[int]) -> int:
    """The first column, or one whose days or hours divide its times."""
    finest = columns[0]
    for kind in ("day", "hour"):
        inner = [c for c in columns if part_kind(table, c) == kind]
        if inner and part_kind(table, finest) in OUTER[kind]:
            finest = inner[0]
    return finest


def _one_date_column(table: Table, dates: list[int]) -> int:
    variety = {column: len(table.columns[column].labels) for column in dates}
    finest = [column for column in dates if variety[column] == max(variety.values())]
    varying = [column for column in dates if variety[column] > 1] or dates
    # With a date of its own in every row, the start and the end of a week serve equally.
    if len(varying) == 1 or (variety[finest[0]] == len(table) and len(finest) == 1):
        return finest[0]
    plain = [column for column in varying if table.names[column].lower() == "date"]
    if plain:
        return plain[0]
    # "Jan., 2022" beside "2022/01" is one date in two spellings.
    spelled = {tuple(map(split_date, table.columns[column].head())) for column in varying}
    if len(spelled) == 1 or re.search("start|begin|from", table.names[finest[0]], re.IGNORECASE):
        return finest[0]
    raise FileFormatError(
        f"Several columns hold dates: {table.titles(varying)}. Choose one, as in "
        f"date={quote(table.title(varying[0]))}."
    )


def _with_hour(table: Table, date: int, named: TimeColumns) -> TimeColumns:
    hour = named.get("hour", named.get("time", date))
    if hour != date and len(table.columns[date].labels) < len(table):
        sample = table.columns[hour].sample()
        if "hour" in named or all(re.match(r"\d\d?:\d\d", cell) for cell in sample):
            return {"date": date, "hour": hour}
    return {"date": date}


def _with_parts(table: Table, year: int, named: TimeColumns, others: list[int]) -> TimeColumns:
    if "month" in named and "day" in named:
        return {"year": year, "month": named["month"], "day": named["day"]}
    for role in ("week", "month", "quarter", "period", "day"):
        if role in named:
            return {"year": year, role: named[role]}
    if len(table.columns[year].labels) < len(table):
        for column in others:
            if part := _part_of_year(table, column):
                return {"year": year, part: column}
    return {"year": year}


def _part_of_year(table: Table, column: int) -> str | None:
    """The role of a column without a telling name that runs 1, 2, ... within each year."""
    sample = table.columns[column].sample()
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
        if is_nested and "day" in by_kind and not any(holds_dates(table, c) for c in columns):
            return {"step": by_kind.get("hour", by_kind["day"])}
    seasons = [c for c in columns if len(columns) > 1 and _holds_seasons(table, c)]
    first, *rest = sorted(
        columns, key=lambda c: c not in seasons and role_of(table.names[c]) not in ("year", "date")
    )
    role = role_of(table.names[first])
    if first not in seasons and (
        role == "date"
        or holds_dates(table, first)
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
