"""The time of each row, and the span of the file that a chosen group belongs to."""

from collections.abc import Collection

import numpy as np

from countinar.core._errors import FileFormatError, collect_warnings, warn
from countinar.io._options import Options
from countinar.io.dates._axis import TimeAxis, count_gaps, stride
from countinar.io.dates._columns import TimeColumns
from countinar.io.dates._parse import read_time_axis
from countinar.io.tables._rows import is_undated, select_group, without_marks
from countinar.io.tables._table import Table, first_rows, joint_codes
from countinar.io.text._names import mentions_time

_FEWEST_EVEN = 8


def date_rows(
    table: Table, times: TimeColumns, options: Options, taken: Collection[int]
) -> tuple[TimeAxis, np.ndarray]:
    """The time axis, and the position in it of each row."""
    # A date means the same wherever it stands, so each is read once. Weeks and months can depend
    # on the rows around them.
    if "date" in times or (table.times and len(times) == 1):
        positions = joint_codes([table.columns[c] for c in times.values()])
        taken = range(len(table.names))
        return read_time_axis(table.take(first_rows(positions)), times, options, taken), positions
    return read_time_axis(table, times, options, taken), np.arange(len(table))


def date_group_rows(
    group: Table, whole: Table, times: TimeColumns, options: Options, taken: Collection[int]
) -> tuple[TimeAxis, np.ndarray]:
    """As `date_rows`, but the axis has all the times of the file, so closing zeros are kept.

    A choice of period, such as ``where={"year": 2024}``, narrows the span instead.
    """
    where = options.where or {}
    periods = {
        name: value
        for name, value in where.items()
        if (c := whole.find(name, "where")) in times.values() or mentions_time(whole.names[c])
    }
    if len(periods) < len(where) and "step" not in times and group.kept is not None:
        try:
            with collect_warnings() as notes:
                scope = without_marks(select_group(whole, periods))
                scope = scope.take(~is_undated(scope, times, options.na_values))
                axis, positions = date_rows(scope, times, options, taken)
        except FileFormatError:  # a fault in another group's rows
            return date_rows(group, times, options, taken)
        is_own = np.isin(np.asarray(scope.kept), group.kept)
        if is_own.sum() == len(group) and _shares_span(axis.ordinals[positions], is_own, options):
            for note in notes:
                warn(str(note), type(note))
            return axis, positions[is_own]
    return date_rows(group, times, options, taken)


def _shares_span(ordinals: np.ndarray, is_own: np.ndarray, options: Options) -> bool:
    """False for a group that is a period of the file, or has a coarser spacing of its own."""
    own, others = np.unique(ordinals[is_own]), ordinals[~is_own]
    if len(own) < _FEWEST_EVEN:
        return True
    is_coarser = not options.events and not count_gaps(own) and stride(own) > stride(ordinals)
    return bool(((own[0] <= others) & (others <= own[-1])).any()) and not is_coarser
