"""The inputs of `forecast_many` as a Dask frame, whose counts stay where its partitions are."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from countinar.core._errors import InvalidCountsError, ParameterError, collect_warnings
from countinar.core._index import continue_index
from countinar.workflows.panel._forecast_inputs import Block, PanelInputs
from countinar.workflows.panel._forecast_passes import Piece
from countinar.workflows.panel._tables import LongPanel, long_columns, read_panel

#: The values in one dense block, and the summaries that one task merges.
_BLOCK_CELLS, _FAN_IN = 2**18, 8
_NAME_COLUMNS = "Name its columns as series=, time= and value=."


def is_partitioned(frame: Any) -> bool:
    """Whether it is a Dask frame. Dask is not imported to find out."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(frame, module.DataFrame)


class _Contents(NamedTuple):
    """What one partition turned out to hold, once its inputs were checked."""

    keys: pd.Index
    covariates: tuple[Hashable, ...]
    has_absent_rows: bool


class PartitionedInputs:
    """Like `PanelInputs`. Only ids, times, summaries and forecasts reach the caller's process."""

    def __init__(
        self,
        frame: Any,
        horizon: int,
        *,
        series: Hashable,
        time: Hashable,
        value: Hashable,
        gaps: str | None,
        future: Any,
        **others: Any,
    ) -> None:
        import dask

        series, time, value = long_columns(frame, series, time, value)
        if series is None and value is None:
            frame, series, time, value = _melted(frame, time)
        if series is None or time is None:
            raise ParameterError(f"The rows of a long Dask frame have no order. {_NAME_COLUMNS}")
        frame = _kept_on_cluster(frame)
        labels = dask.compute(*(dask.delayed(_labels)(p, series, time) for p in frame.to_delayed()))
        keys, times = (pd.Index(pd.concat(column)) for column in zip(*labels, strict=True))
        if keys.empty:
            raise InvalidCountsError("The frame is empty. Pass at least one series.")
        if not keys.is_unique:  # some series lie in several partitions
            frame = _kept_on_cluster(frame.shuffle(on=series))
        self.keys = keys.unique().rename(None)
        self.index = _calendar(times.unique(), gaps)
        self.future_index = continue_index(self.index, horizon)

        future = future.compute() if is_partitioned(future) else future
        options = {"series": series, "time": time, "value": value, "gaps": gaps, **others}
        read = partial(_read, horizon=horizon, times=self.index, future=future, **options)
        self._read = dask.delayed(read, traverse=False)
        partitions = frame.to_delayed()
        found = dask.compute(*(dask.delayed(_contents)(self._read, part) for part in partitions))
        self._partitions = [part for part, each in zip(partitions, found, strict=True) if each]
        contents = [each for each in found if each]
        self.covariates = contents[0].covariates
        self.has_absent_rows = any(each.has_absent_rows for each in contents)
        self._order = np.argsort(np.concatenate([self.keys.get_indexer(c.keys) for c in contents]))

    def summary(self, summarise: Callable[[Block], Any], merge: Callable[[Any, Any], Any]) -> Any:
        """The merged summaries of all blocks. They are merged on the workers, as a tree."""
        import dask

        merged = dask.delayed(partial(reduce, merge))
        tasks = [merged(task) for task in self._over_blocks(summarise)]
        while len(tasks) > 1:
            tasks = [merged(tasks[i : i + _FAN_IN]) for i in range(0, len(tasks), _FAN_IN)]
        return tasks[0].compute()

    def pieces(self, forecast: Callable[[Block], Piece]) -> list[Piece]:
        """The forecasts, in the order in which the series first appear in the frame."""
        import dask

        pieces = [piece for part in dask.compute(*self._over_blocks(forecast)) for piece in part]
        columns: list[Any] = []
        for parts in zip(*pieces, strict=True):
            column = np.concatenate(parts)[self._order]
            columns.append(column.tolist() if isinstance(parts[0], list) else column)
        return [Piece(*columns)]

    def _over_blocks(self, function: Callable[[Block], Any]) -> list[Any]:
        import dask

        # Wrapped, so that it is one task however many partitions use it.
        shared = dask.delayed(function, traverse=False)
        return [dask.delayed(_map_blocks)(shared, self._read, part) for part in self._partitions]


def _melted(frame: Any, time: Hashable) -> tuple[Any, str, Hashable, str]:
    """A wide frame as a long one, with the names of its columns of ids, times and counts."""
    for name, kind in frame.dtypes.items():
        if name != time and not pd.api.types.is_numeric_dtype(kind):
            raise ParameterError(f"The column {name!r} holds dates or text. {_NAME_COLUMNS}")
    if time is None:
        frame = frame.reset_index()
        time = frame.columns[0]
    return frame.melt(id_vars=[time], var_name="_id", value_name="_count"), "_id", time, "_count"


def _kept_on_cluster(frame: Any) -> Any:
    """Each pass reads every partition. Without a cluster, keeping them would fill this process."""
    try:
        sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return frame
    return frame.persist()


def _labels(part: pd.DataFrame, series: Hashable, time: Hashable) -> list[pd.Series]:
    for name in (series, time):
        if part[name].isna().any():
            raise ParameterError(f"The column {name!r} has an empty cell. Fill it in.")
    return [part[name].drop_duplicates() for name in (series, time)]


def _calendar(times: pd.Index, gaps: str | None) -> pd.Index:
    """The index that the whole table would get on one machine."""
    one_series = pd.DataFrame({"id": 0, "time": times, "count": 0})
    panel = read_panel(one_series, "id", "time", "count", gaps or "missing")
    assert isinstance(panel, LongPanel)
    return panel.index.rename(times.name)


def _read(part: pd.DataFrame, future: Any, series: Hashable, **options: Any) -> PanelInputs:
    if isinstance(future, pd.DataFrame) and series in future:
        own = future[series].isin(part[series].unique())
        future = future[own] if own.any() else future
    with collect_warnings():  # the spacing of a partition's own times does not matter
        return PanelInputs(part, series=series, future=future, **options)


def _contents(read: Callable[[pd.DataFrame], PanelInputs], part: pd.DataFrame) -> _Contents | None:
    if part.empty:
        return None
    inputs = read(part)
    return _Contents(inputs.keys, inputs.covariates, inputs.has_absent_rows)


def _map_blocks(
    function: Callable[[Block], Any],
    read: Callable[[pd.DataFrame], PanelInputs],
    part: pd.DataFrame,
) -> list[Any]:
    inputs = read(part)
    total, size = len(inputs.keys), max(_BLOCK_CELLS // inputs.cells, 1)
    return [function(inputs.block(i, min(size, total - i))) for i in range(0, total, size)]
