"""Placing later rows without a year on the numbering of the series that they continue."""

import numpy as np
import pandas as pd

from countinar.core._errors import CovariateError, DataWarning, warn
from countinar.core._types import Ints
from countinar.io.dates._yearless import CYCLES, Parts, distance
from countinar.io.tables._table import Table

#: Times as they were written, and their ordinals.
Yearless = tuple[Parts, Ints]


def conventions_of_index(kinds: tuple[str, ...], past: pd.Index) -> Yearless | None:
    """The times behind an index that was numbered on, unless a week 53 or the like hides them."""
    ordinals = past.to_numpy(dtype=np.int64)
    if kinds in (("month",), ("quarter",)):
        return Parts(kinds, (ordinals[:, None] - 1) % CYCLES[kinds[0]] + 1), ordinals
    return (
        (Parts(kinds, ordinals[:, None]), ordinals)
        if kinds == ("week",) and ordinals[-1] < 53
        else None
    )


def line_up(table: Table, column: int, new: Yearless, own: Yearless | None, following: int) -> Ints:
    """The ordinals of the `new` rows among the series' `own`, whose next is `following`."""
    parts, ordinals = new
    if own is None or own[0].kinds != parts.kinds:
        kinds = own[0].kinds if own else parts.kinds[-1:]
        if len(kinds) == len(parts.kinds) == 1:
            return ordinals
        raise CovariateError(
            f"Rows given by {' and '.join(parts.kinds)} cannot be matched to the times of the "
            "series. Give the data file and this one the same columns of times, or take the rows "
            "as they stand with date=False."
        )
    first = int(ordinals.argmin())
    places, own_places, own_ordinals = parts.places(), own[0].places(), own[1]
    offsets = ordinals - ordinals[first]
    is_next = _ordinal_after(own, parts.numbers[first], following) == following
    same = own_ordinals[(own_places == places[first]) & (own_ordinals < following)]
    if len(same) and same.min() == own_ordinals.min():
        # The rows begin as the series does, so they may cover it as well as its future.
        if is_next and same.min() + offsets.max() < following:
            return following + offsets
        if is_next:
            warn(
                f"The rows from {table.place(column, first)} were taken to begin with the series, "
                "not after it. If they are all new times, pass date=False.",
                DataWarning,
            )
        return same.min() + offsets
    if is_next or len(same) == 1:
        return (following if is_next else same[0]) + offsets
    shared = ordinals[places == own_places[own_ordinals.argmin()]]
    if len(shared) and not len(same):
        return ordinals - shared.min() + own_ordinals.min()
    if len(parts.kinds) == 1 and not len(same):
        return ordinals
    raise CovariateError(
        f"The earliest row, with {table.place(column, first)}, does not follow on from the series. "
        "Begin with its next time, or take the rows as they stand with date=False."
    )


def _ordinal_after(own: Yearless, time: Ints, following: int) -> int | None:
    """The ordinal at which `time` next comes round, from the last row before `following`."""
    parts, ordinals = own
    last = int(np.where(ordinals < following, ordinals, ordinals.min()).argmax())
    has_restarted = bool((np.diff(parts.numbers[np.argsort(ordinals), 0]) < 0).any())
    pair = Parts(parts.kinds, np.array([parts.numbers[last], time]))
    steps = distance(pair, int(parts.numbers[:, 0].max()), has_restarted)
    return None if steps is None else int(ordinals[last]) + steps
