"""From running totals to counts, and what to do where a count comes out below zero."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from countinar.core._errors import DataWarning, InvalidCountsError, warn
from countinar.core._running_totals import looks_cumulative
from countinar.core._types import Floats
from countinar.io._options import Options
from countinar.io.counts._arrange import Grid, show_time
from countinar.io.text._strings import quote

#: The first total is judged against the counts of this many periods after it.
_OPENING = 14


def note_running_totals(counts: Floats, name: str, keys: Sequence[str]) -> None:
    """Warn if a series, or most of a sample from a panel, looks like running totals."""
    columns = range(0, len(keys), len(keys) // 50 + 1)
    verdicts = [looks_cumulative(counts[:, c], f"{name} {keys[c]}") for c in columns]
    if 2 * sum(verdicts) >= len(verdicts):
        warn(
            f"The values of {quote(name)} look like running totals, not counts for each period. "
            "Pass cumulative=True to take their differences, or cumulative=False if they are "
            "counts.",
            DataWarning,
        )


def difference(grid: Grid, options: Options) -> Grid:
    """The rise of each running total since the time before."""
    totals = grid.values[0]
    if options.gaps == "zero":  # no row, so no change
        carried = pd.DataFrame(totals).ffill().to_numpy()
        totals = np.where(grid.has_row, totals, carried)
    counts = np.diff(totals, axis=0, prepend=np.nan)
    if isinstance(grid.index, pd.DatetimeIndex | pd.PeriodIndex):
        is_new_year = np.append(False, np.diff(grid.index.year) > 0)
    else:
        is_new_year = np.zeros(len(totals), dtype=bool)
    # A total that loses two thirds has started again, if that is at New Year or the caller says so.
    restarts = (2 * totals < -counts) & (is_new_year | (options.negative == "restart"))[:, None]
    if restarts.any():
        counts[restarts] = totals[restarts]
        when = show_time(grid.index[restarts.any(axis=1).argmax()])
        warn(f"The running totals were taken to start again from 0 at {when}.", DataWarning)

    # The first total is a count only if the totals began with it.
    first, series = np.argmax(~np.isnan(totals), axis=0), np.arange(totals.shape[1])
    following = np.minimum(first + np.arange(1, _OPENING + 1)[:, None], len(totals) - 1)
    opening = totals[first, series]
    is_count = ~(opening > 2 * np.fmax.reduce(counts[following, series], initial=0) + 2)
    counts[first, series] = np.where(is_count, opening, np.nan)
    if options.gaps == "zero":
        counts[~grid.has_row & is_count] = 0
    start = int((~is_count & (first == 0)).any() and len(totals) > 1)
    if not is_count.all():
        c = is_count.argmin()
        warn(
            f"The first total, {opening[c]:,.0f} at {show_time(grid.index[first[c]])}, includes "
            "earlier periods, so it gives no count of its own.",
            DataWarning,
        )
    values = [table[start:] for table in (counts, *grid.values[1:])]
    return Grid(grid.index[start:], values, grid.has_row[start:])


def settle_negatives(grid: Grid, keys: Sequence[str], options: Options) -> None:
    """Deal in place with counts below zero, as `options.negative` says."""
    counts = grid.values[0]
    is_negative = counts < 0
    if not is_negative.any():
        return
    time, series = divmod(int(is_negative.argmax()), len(keys))
    where = show_time(grid.index[time]) + (f" for {quote(keys[series])}" if keys[series] else "")
    size = -counts[time, series]
    found = f"The count at {where} is negative, -{size:,.0f}"
    if options.cumulative:
        found = f"The running total was revised downward by {size:,.0f} at {where}"
    found += f" (the first of {is_negative.sum():,})." if is_negative.sum() > 1 else "."
    if options.negative is None:
        restart = ' If the totals start again from 0, pass negative="restart".'
        raise InvalidCountsError(
            f'{found} Pass negative="earlier" to take that off the counts before it, '
            'negative="zero" to count 0 there, or negative="missing".'
            + (restart if options.cumulative else "")
        )
    if options.negative in ("earlier", "restart"):
        totals = np.minimum.accumulate(np.nancumsum(counts, axis=0)[::-1])[::-1].clip(0)
        counts[:] = np.where(np.isnan(counts), np.nan, np.diff(totals, axis=0, prepend=0))
        action = "That was taken off the counts before it."
    else:
        counts[is_negative] = 0 if options.negative == "zero" else np.nan
        action = f"It was read as {options.negative}."
    warn(f"{found} {action}", DataWarning)
