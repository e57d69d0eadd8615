"""The times run across the header, with a row for each series."""

from dataclasses import replace

from countinar.io.layouts._melt import melt
from countinar.io.tables._table import Table
from countinar.io.text._headers import TimesAcross
from countinar.io.text._names import CALENDAR, role_of


def dates_across(table: Table, across: TimesAcross) -> Table | None:
    """The long table, unless the header's numbers could be anything."""
    corner = role_of(table.names[0])
    if across.kind == "number" and (corner not in CALENDAR or table.columns[0][0][:1].isdigit()):
        return None
    # The corner may say what the header counts: "week", "2024-01", "2024-02".
    name = table.names[0] if corner in CALENDAR and across.kind in ("date", "number") else ""
    long = melt(table, across.labels, name or across.kind)
    role = across.kind if across.kind in ("date", "year") else "step"
    return replace(long, times={role: len(long.names) - 2})
