"""`forecast_many` on Dask frames gives the numbers of one machine, and leaves the counts remote."""

import os
import pickle

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.workflows.panel import _partitioned

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
COLUMNS = {"series": "item", "time": "day", "value": "units"}


def sales(items=24, days=70):
    """A long table with no row for a day without sales, and the prices of the next four days."""
    rng = np.random.default_rng(0)
    names = [f"item {number}" for number in rng.permutation(items)]
    times = pd.date_range("2025-01-06", periods=days + 4)
    table = pd.MultiIndex.from_product([names, times], names=["item", "day"]).to_frame(index=False)
    table["price"] = rng.choice([2.0, 3.0], len(table))
    table["units"] = rng.poisson(np.repeat(rng.gamma(1, 12, items), days + 4) / table["price"] ** 2)
    past = table["day"] < times[days]
    return table[past & (table["units"] > 0)], table[~past].drop(columns="units")


def assert_same(partitioned, local):
    assert list(partitioned) == list(local)
    assert partitioned.mean.index.equals(local.mean.index)
    for summary in (lambda f: f.mean, lambda f: f.quantile(0.9), lambda f: f.total().var):
        np.testing.assert_array_equal(summary(partitioned), summary(local))
    assert partitioned.status["reason"].tolist() == local.status["reason"].tolist()


@pytest.fixture
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.usefixtures("in_this_thread")
class TestPartitions:
    @pytest.mark.parametrize(("order", "gaps"), [("item", "missing"), ("day", "zero")])
    def test_any_partitioning_gives_the_same_numbers(self, order, gaps):
        table, future = sales(items=5)
        table = table.sort_values(order, kind="stable", ignore_index=True)
        local = ci.forecast_many(table, 4, gaps=gaps, future=future, **COLUMNS)
        # More partitions than series, so that some are empty and others see few of the dates.
        frame, later = dd.from_pandas(table, npartitions=9), dd.from_pandas(future, npartitions=2)
        assert_same(ci.forecast_many(frame, 4, gaps=gaps, future=later, **COLUMNS), local)

    def test_a_wide_frame_is_cut_across_its_series(self):
        wide = sales(items=4)[0].pivot(index="day", columns="item", values="units")
        wide = wide.asfreq("D").fillna(0)
        assert_same(ci.forecast_many(dd.from_pandas(wide, 3), 2), ci.forecast_many(wide, 2))

    def test_a_bad_series_fails_alone_and_absent_rows_are_pointed_out(self):
        table = sales(items=5)[0].drop(columns="price").set_axis(["unique_id", "ds", "y"], axis=1)
        table["unique_id"] = table["unique_id"].astype("category")
        table.iloc[-1, -1] = -1
        results = []
        for frame in (dd.from_pandas(table, npartitions=3), table):
            with pytest.warns(ci.DataWarning) as notes:
                results.append(ci.forecast_many(frame, 2))
            assert [str(note.message)[:13] for note in notes] == ["Some series h", "1 of 5 series"]
        assert_same(*results)

    def test_faults_of_the_table_are_named(self):
        table, future = sales(items=4)
        frame, options = dd.from_pandas(table, npartitions=2), {**COLUMNS, "gaps": "zero"}
        with pytest.raises(ci.ParameterError, match="more than one row"):
            ci.forecast_many(dd.concat([frame, frame.tail(1, compute=False)]), 4, **options)
        with pytest.raises(ci.CovariateError, match="no finite 'price'"):
            ci.forecast_many(frame, 4, future=future.iloc[:-1], **options)
        with pytest.raises(ci.ParameterError, match="series=, time= and value="):
            ci.forecast_many(frame, 4)
        with pytest.raises(ci.InvalidCountsError, match="empty"):
            ci.forecast_many(frame[frame["units"] < 0], 4, **options)


def test_a_cluster_gives_the_same_numbers_and_returns_only_summaries(client, monkeypatch):
    table, future = sales(days=700)
    table = table.sort_values("day", kind="stable", ignore_index=True)
    local = ci.forecast_many(table, 4, 7, gaps="zero", future=future, **COLUMNS)
    caller, summaries, summary = os.getpid(), [], _partitioned.PartitionedInputs.summary

    def on_a_worker(part):
        assert os.getpid() != caller
        return part

    def record(*arguments):
        summaries.append(summary(*arguments))
        return summaries[-1]

    monkeypatch.setattr(_partitioned.PartitionedInputs, "summary", record)
    monkeypatch.setattr(_partitioned, "PanelInputs", None)  # no counts may be read here
    frame = dd.from_pandas(table, npartitions=4).map_partitions(on_a_worker, meta=table.head(0))
    assert_same(ci.forecast_many(frame, 4, 7, gaps="zero", future=future, **COLUMNS), local)
    assert summaries
    assert max(len(pickle.dumps(each)) for each in summaries) < table.memory_usage().sum() / 4
