"""Weeks, months, days and hours without a year, which are numbered on where they start again."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from countinar.core._errors import DataWarning, FileFormatError, collect_warnings, warn
from countinar.core._types import Ints
from countinar.io.tables._table import Table

CYCLES = {"quarter": 4, "month": 12, "hour": 24, "week": 52}
#: The kinds of time within which another is counted, the likelier first.
OUTER = {"hour": ("day",), "day": ("month", "week")}
#: Fewer days or periods than this, each shown once, are too few to suggest a cycle.
_SHORTEST_CYCLE = 7
_MONTH_DAYS = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE = np.cumsum(_MONTH_DAYS) - _MONTH_DAYS
_LEAP_DAY = 60
_REMEDY = (
    "Add a column of years or dates, choose a group with where=..., or take the rows as they stand "
    "with date=False."
)


class Parts(NamedTuple):
    """Times as written, coarsest first: a week alone, or a month, its day and the day's hour."""

    kinds: tuple[str, ...]
    #: A row for each time, and a column for each kind.
    numbers: Ints

    def outer(self) -> "Parts":
        """Without the finest kind."""
        return Parts(self.kinds[:-1], self.numbers[:, :-1])

    def places(self) -> Ints:
        """One number for each time, in order within a leap year."""
        last = self.numbers[:, -1]
        if len(self.kinds) == 1:
            return last
        if self.kinds[-2] == "month":
            return _DAYS_BEFORE[self.numbers[:, -2] - 1] + last
        return _width(self) * self.outer().places() + last


def lies_within(kind: str, parts: Ints, outer: str) -> bool:
    """Whether days or hours could be those of an `outer` time, and not a running count."""
    return bool(parts.max() <= (24 if kind == "hour" else 31 if outer == "month" else 7))


def group_columns(table: Table, places: Ints, taken: Collection[int]) -> dict[int, Ints]:
    """Columns such as a region, which change where the times start again, with their values."""
    steps = np.diff(places)
    if not steps.any() or len(np.unique(places)) == len(places):
        return {}
    sizes, times = np.unique(steps[steps != 0], return_counts=True)
    jumps = (steps != 0) & (steps != sizes[times.argmax()])
    found = {}
    for column in sorted(set(range(len(table.names))) - set(taken)):
        codes = table.columns[column].filled_down().codes.astype(np.int64)
        changes = np.flatnonzero(np.diff(codes))
        if not len(changes):
            continue
        is_in_blocks = len(changes) == codes.max() and 2 * len(changes) < len(codes)
        if (
            jumps[changes].all()
            or (is_in_blocks and jumps[changes].mean() >= 0.5)
            or (is_in_blocks and (places[changes + 1] == places[0]).all())
        ):
            found[column] = codes
    return found


def number_on(
    table: Table, columns: Sequence[int], parts: Parts, groups: Sequence[Ints], top: int = 0
) -> Ints:
    """The ordinal of each row, each group by itself. `top` is known to lie within the cycle."""
    if not groups:
        return _from_first(_ordinals(table, columns, parts, top), parts)
    codes = np.unique(np.column_stack(groups), axis=0, return_inverse=True)[1].ravel()
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    ordinals, places = np.empty(len(codes), dtype=np.int64), parts.places()
    with collect_warnings() as notes:
        for rows in members:
            own = Parts(parts.kinds, parts.numbers[rows])
            ordinals[rows] = _ordinals(table.take(rows), columns, own, top)
    firsts = {places[rows[ordinals[rows].argmin()]] for rows in members}
    if notes and len(firsts) > 1:
        raise FileFormatError(
            f"The groups of rows begin at different {parts.kinds[-1]}s and run over a restart, so "
            f"they cannot be lined up. {_REMEDY}"
        )
    if notes:
        warn(str(notes[0]), DataWarning)
    elif parts.kinds[:2] == ("month", "day"):
        ordinals = _ordinals(
            table, columns, parts, top, restarts=False
        )  # one February for all groups
    return _from_first(ordinals, parts)


def distance(pair: Parts, top: int, has_restarted: bool) -> int | None:
    """The steps from one time on to another, in a series whose coarsest numbers reach `top`."""
    before, after = pair.places().tolist()
    kind = pair.kinds[-1]
    if pair.kinds == ("month", "day"):
        if _LEAP_DAY in (before, after):
            return (after - before) % 366
        return (after - (after > _LEAP_DAY) - before + (before > _LEAP_DAY)) % 365
    if len(pair.kinds) > 1:
        outer = distance(pair.outer(), top, has_restarted)
        inner = int(pair.numbers[1, -1] - pair.numbers[0, -1])
        return None if outer is None else _width(pair) * outer + inner
    if after >= before:
        return after - before
    if kind in CYCLES:
        may_restart = top <= CYCLES[kind] + (kind == "week")
    else:
        may_restart = has_restarted or (kind == "day" and top >= _SHORTEST_CYCLE)
    length = int(_cycle_lengths(kind, np.array([before]), top)[0])
    return after - before + length if may_restart and length else None


def _width(parts: Parts) -> int:
    return 24 if parts.kinds[-1] == "hour" else 7


def _from_first(ordinals: Ints, parts: Parts) -> Ints:
    """The ordinals, so that the earliest keeps the number that it has in the file."""
    first = ordinals.argmin()
    return (
        ordinals - ordinals[first] + parts.numbers[first, -1] if len(parts.kinds) > 1 else ordinals
    )


def _ordinals(
    table: Table, columns: Sequence[int], parts: Parts, top: int, *, restarts: bool = True
) -> Ints:
    last = parts.numbers[:, -1]
    if len(parts.kinds) == 1:
        return _unwrap(table, columns[0], parts.kinds[0], last, top) if restarts else last
    outer = _ordinals(table, columns[:-1], parts.outer(), top, restarts=restarts)
    if parts.kinds[-2] != "month":
        return _width(parts) * outer + last
    absent = (last < 1) | (last > _MONTH_DAYS[(outer - 1) % 12])
    if absent.any():
        raise FileFormatError(
            f"{table.place(columns[-1], int(absent.argmax()))} is not a day of its month. Correct "
            "it, or ignore dates with date=False."
        )
    # A February has a 29th only if it shows one.
    years, days = (outer - 1) // 12, parts.places()
    is_common = np.ones(years.max() + 1, dtype=np.int64)
    is_common[years[days == _LEAP_DAY]] = 0
    skipped = np.cumsum(is_common)[years] - is_common[years] * (days < _LEAP_DAY)
    return 366 * years + days - skipped


def _cycle_lengths(kind: str, ends: Ints, top: int) -> Ints:
    """The length of each cycle that was last seen at `ends`; 0 where no calendar has it."""
    if kind != "day" or top <= 7:
        return np.maximum(ends, CYCLES.get(kind, top))  # some years have a week 53
    return np.where(ends >= 28, ends, 0) if top <= 31 else np.maximum(ends, 365)


def _unwrap(table: Table, column: int, kind: str, parts: Ints, top: int) -> Ints:
    steps, is_distinct = np.diff(parts), len(np.unique(parts)) == len(parts)
    cycle = CYCLES.get(kind, max(top, int(parts.max())))
    if parts.max() > cycle + (kind == "week") or not steps.any():
        return parts
    if kind not in CYCLES and is_distinct and cycle < _SHORTEST_CYCLE and not top:
        return parts
    is_monotone = (steps >= 0).all() or (steps <= 0).all()
    for way in (1, -1):
        ordered = parts[::way]
        drops = -np.diff(ordered)
        if not (drops > 0).any() or (2 * drops[drops > 0] <= cycle).any():
            continue
        lengths = _cycle_lengths(kind, ordered[:-1], cycle)
        ordinals = ordered + np.append(
            0, np.cumsum(np.where(lengths, lengths, cycle) * (drops > 0))
        )
        if is_monotone and np.diff(ordinals).max() > 1:
            continue
        if is_distinct and np.ptp(ordinals) > cycle and np.ptp(parts) < len(parts):
            return parts  # one whole run, sorted as text: 1, 10, 11, 12, 2
        unknown = ((drops > 0) & (lengths == 0))[::way]
        if unknown.any() and is_distinct and np.ptp(parts) < len(parts):
            return parts
        if unknown.any():
            raise FileFormatError(
                f"The days start again at {table.place(column, int(unknown.argmax()) + (way == 1))}"
                f", where no week or month ends. {_REMEDY}"
            )
        row = int(np.argmax(way * steps < 0)) + (way == 1)
        warn(
            f"The {kind}s start again at {table.place(column, row)}, and were numbered on from "
            "there.",
            DataWarning,
        )
        return ordinals[::way]
    crosses = (np.abs(steps) >= cycle - 1) & (kind in CYCLES)
    moves = np.abs(steps[steps != 0])
    if crosses.any() and not is_monotone and (moves == 1).mean() > 0.7:
        raise FileFormatError(
            f"The {kind}s start again at {table.place(column, int(crosses.argmax()) + 1)}, and "
            f"are out of order elsewhere, so they cannot be sorted. {_REMEDY}"
        )
    return parts
