"""Telling the series of a panel apart."""

from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np

from countinar.core._errors import DataWarning, FileFormatError, warn
from countinar.io._options import Options
from countinar.io.counts._columns import may_count
from countinar.io.dates._columns import holds_dates
from countinar.io.tables._table import Table, first_rows, joint_codes
from countinar.io.text._cells import is_value
from countinar.io.text._names import CALENDAR, hints_of, role_of, words_of
from countinar.io.text._strings import fold, quote


def series_columns(
    table: Table, times: Collection[int], taken: Collection[int], options: Options
) -> list[int]:
    """The fewest columns that name the series of a long table; none for a wide table."""
    free = [
        c
        for c, cells in enumerate(table.columns)
        if c not in (*times, *taken) and len(cells.labels) > 1
    ]
    slots = joint_codes([table.columns[c].filled_down() for c in times]) if times else None
    n_times = len(table) if slots is None else int(slots.max()) + 1
    texts = [c for c in free if _holds_text(table, c)]
    named = [c for c in free if _is_identifier(table.names[c])]
    if n_times == len(table) and not (set(named) & set(texts) or options.events):
        return []
    candidates = [c for c in free if c in texts or c in named]
    # A column with a new label in nearly every row numbers the rows, as invoices do.
    if not table.times:
        candidates = [c for c in candidates if len(table.columns[c].labels) < max(len(table), 3)]
    candidates.sort(key=lambda c: (-len(table.columns[c].labels), c not in texts))
    chosen: list[int] = []
    for column in candidates:
        before = _n_series(table, chosen)
        if _n_series(table, [*chosen, column]) > before:
            chosen.append(column)
        if slots is not None and _is_key(table, chosen, slots) and not options.events:
            break
    if not chosen and slots is not None and n_times < len(table):
        # A column of numbers under any name may do, if it has about one for each row of a date.
        most = 2 * np.bincount(slots).max()
        numbers = [c for c in free if "counts" not in hints_of(table.names[c])]
        keys = (
            c for c in numbers if len(table.columns[c].labels) < most and _is_key(table, [c], slots)
        )
        chosen = list(islice(keys, 1)) if taken or len(free) > 1 else []
    if len(chosen) > 1 and (options.events or options.repeated or slots is None):
        raise FileFormatError(
            f"Several columns could name the series: {table.titles(sorted(chosen))}. Choose one or "
            f"more, as in series={quote(table.title(min(chosen)), whole=True)}."
        )
    return sorted(chosen)


def number_series(table: Table, columns: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """The number of each row's series, and the names of the series in order of appearance."""
    cells = [table.columns[c] for c in columns]
    codes = joint_codes(cells)
    firsts = first_rows(codes)
    keys = [" / ".join(filter(None, (column[row] for column in cells))) for row in firsts]
    if "" in keys:
        line = table.lines[firsts[keys.index("")]]
        warn(
            f'Rows such as line {line} name no series, and form one called "(blank)".', DataWarning
        )
    if len(set(keys)) < len(keys):  # leaving out the empty cells has made two names alike
        keys = [" / ".join(column[row] for column in cells) for row in firsts]
    spellings: dict[str, str] = {}
    for key in keys:
        if (other := spellings.setdefault(fold(key).rstrip("."), key)) != key:
            warn(
                f"{quote(other)} and {quote(key)} were read as two series. If they are one, spell "
                "them alike.",
                DataWarning,
            )
            break
    return codes, [key or "(blank)" for key in keys]


def wide_columns(table: Table, taken: Collection[int], options: Options) -> list[int]:
    """The columns of a wide table that hold a series each."""
    free = [
        c for c, name in enumerate(table.names) if c not in taken and (name or not any(table.names))
    ]
    columns = [c for c in free if _holds_series(table, c, options)]
    totals = [c for c in columns if role_of(table.names[c]) == "total" and len(columns) > 1]
    if totals and options.totals is None:
        raise FileFormatError(
            f'The column {table.titles(totals[:1])} holds totals. Pass totals="drop" to leave it '
            'out, or totals="keep" to read it as a series.'
        )
    if len(columns) > 1 and (unused := sorted(set(free) - set(columns))):
        warn(f"Columns that hold no counts were left out: {table.titles(unused)}.", DataWarning)
    return [c for c in columns if c not in totals or options.totals == "keep"]


def _holds_series(table: Table, column: int, options: Options) -> bool:
    name, labels = table.names[column], table.columns[column].labels
    # NO and HR are countries here, not a row number and an hour.
    is_country = len(name) == 2 and name.isupper() and name != "ID"
    if not any(labels) or (role_of(name) in (*CALENDAR, "row") and not is_country):
        return False
    return all(map(str.isdigit, labels)) or may_count(table, column, options.na_values)


def _is_identifier(name: str) -> bool:
    hints = hints_of(name)
    return "identifier" in hints and (hints == {"identifier"} or "id" in words_of(name))


def _holds_text(table: Table, column: int) -> bool:
    sample = table.columns[column].sample()
    is_time = role_of(table.names[column]) in CALENDAR or holds_dates(table, column)
    is_attribute = "covariate" in hints_of(table.names[column])
    return (
        2 * sum(map(is_value, sample)) < len(sample)
        and not is_attribute
        and (not is_time or bool(table.times))
    )


def _n_series(table: Table, columns: Sequence[int]) -> int:
    return int(joint_codes([table.columns[c] for c in columns]).max()) + 1 if columns else 1


def _is_key(table: Table, columns: Sequence[int], slots: np.ndarray) -> bool:
    """Whether no series has a time twice."""
    series = joint_codes([table.columns[c] for c in columns])
    shape = (int(slots.max()) + 1, int(series.max()) + 1)
    if not len(table) <= shape[0] * shape[1] <= 10**9:
        return False
    seen = np.zeros(shape, dtype=bool)
    seen[slots, series] = True
    return np.count_nonzero(seen) == len(table)
