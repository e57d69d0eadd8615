"""Turning columns into rows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from countinar.io.tables._table import Column, Table


def melt(table: Table, labels: Mapping[int, str], name: str) -> Table:
    """A row for each cell of the columns in `labels`, row by row.

    The other columns come first, then one called `name` with the labels, then one with the cells.
    """
    others = [c for c in range(len(table.names)) if c not in labels]
    header, stacked = (
        Column.of(labels.values()),
        Column.concatenate([table.columns[c] for c in labels]),
    )
    columns = [table.columns[c] for c in others]
    return replace(
        table,
        names=[*(table.names[c] for c in others), name, "count"],
        columns=[
            *(Column(column.labels, column.codes.repeat(len(labels))) for column in columns),
            Column(header.labels, np.tile(header.codes, len(table))),
            Column.from_codes(stacked.labels, stacked.codes.reshape(len(labels), -1).T.ravel()),
        ],
        lines=table.lines.repeat(len(labels)),
        kept=None,
    )
