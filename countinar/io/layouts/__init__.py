"""Step 3 of reading: from the layout of a table to one row for each time and series.

A layout is a function that takes the table and the times in its header, and returns the long table,
or None if the table is laid out otherwise. To add one, write a module and list it in `_LAYOUTS`.
"""

from countinar.io.dates._columns import holds_dates
from countinar.io.layouts._dates_across import dates_across
from countinar.io.layouts._year_grid import year_grid
from countinar.io.tables._table import Table
from countinar.io.text._headers import times_across
from countinar.io.text._names import CALENDAR, role_of
from countinar.io.text._spellings import season_year

_LAYOUTS = (year_grid, dates_across)


def to_long(table: Table) -> Table:
    """The table by the first layout that fits it; as it is if its times run down a column."""
    across = times_across(table.names)
    if across is None or _has_dates_down(table):
        return table
    return next(filter(None, (layout(table, across) for layout in _LAYOUTS)), table)


def _has_dates_down(table: Table) -> bool:
    """Then the header names items or releases, however much they look like times."""
    return any(
        (column == 0 or role_of(name) in CALENDAR)
        and len(table.columns[column].labels) == len(table) > 1
        and holds_dates(table, column)
        and season_year(table.columns[column][0]) is None
        for column, name in enumerate(table.names)
    )
