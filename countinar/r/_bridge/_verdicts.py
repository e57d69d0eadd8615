"""The table that `crosscheck` returns, and how each of its rows is judged."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

AGREES, DISAGREES = "agrees", "disagrees"


class Crosscheck(pd.DataFrame):
    """A DataFrame with the columns ``ours``, ``R``, ``difference`` and ``verdict``.

    It prints in full, between ``attrs["title"]`` and ``attrs["notes"]``. ``attrs["shortfall"]`` is
    how much higher our estimate's objective is than that of R's; None for moment estimates.
    """

    @property
    def explained(self) -> bool:
        """Whether no row has the verdict "disagrees"."""
        return not (self["verdict"] == DISAGREES).any()

    def __repr__(self) -> str:
        table = self.to_string(float_format="{:.6g}".format)
        return "\n\n".join([self.attrs.get("title", ""), table, *self.attrs.get("notes", ())])

    def _repr_html_(self) -> str:
        lines = [self.attrs.get("title", ""), *self.attrs.get("notes", ())]
        title, *notes = (f"<p>{html.escape(line)}</p>" for line in lines)
        return "".join([title, self.to_html(float_format="{:.6g}".format), *notes])


class Row(NamedTuple):
    """One quantity. The two sides agree if they are within `tolerance`."""

    label: str
    ours: float
    theirs: float
    tolerance: float
    #: The verdict if they are not.
    otherwise: str


def tabulate(rows: Sequence[Row], shortfall: float | None, notes: Sequence[str] = ()) -> Crosscheck:
    """The table of these rows."""
    cells = [
        (
            row.ours,
            row.theirs,
            float(row.ours) - float(row.theirs),
            AGREES if close(row.ours, row.theirs, row.tolerance) else row.otherwise,
        )
        for row in rows
    ]
    columns = ["ours", "R", "difference", "verdict"]
    table = Crosscheck(cells, index=[row.label for row in rows], columns=columns)
    table.attrs.update(shortfall=shortfall, notes=list(notes))
    return table


def close(first: Any, second: Any, tolerance: float) -> bool:
    """Whether two numbers are within `tolerance`, or are both undefined."""
    first, second = float(first), float(second)
    undefined = bool(np.isnan([first, second]).all())
    return first == second or abs(first - second) <= tolerance or undefined


def by_objective(shortfall: float, margin: float) -> str:
    """The verdict on a difference that comes from the two estimates alone.

    We keep a `margin` of the objective in hand at a strict bound, where R may go closer.
    """
    if shortfall > 0:
        return f"R stopped short by {shortfall:.3g} log-likelihood"
    return f"{AGREES} in likelihood" if shortfall >= -margin else DISAGREES


def fault(name: str) -> str:
    """The verdict on a difference that a known fault explains."""
    return f"known fault of R's: {name}"
