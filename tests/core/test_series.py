from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import countinar as ci
from countinar.core._series import MISSING, check_counts

COUNTS = [3, 0, 7, 1]


@pytest.mark.parametrize(
    "x",
    [
        COUNTS,
        tuple(COUNTS),
        [3.0, 0.0, Decimal(7), np.int8(1)],
        *(np.array(COUNTS, dtype=t) for t in ("i1", "u1", ">i4", "u8", "f2", "f4", "g", "O")),
        np.repeat(COUNTS, 2)[::2],
        np.array(COUNTS[::-1])[::-1],
        np.array(COUNTS)[:, None],
        pd.Series(COUNTS),
        pd.Series(COUNTS, dtype="Int64"),
        pd.Series(COUNTS, dtype="category"),
        pd.DataFrame({"cases": COUNTS}),
        pl.Series(COUNTS),
    ],
)
def test_every_container_gives_the_same_counts(x):
    series = check_counts(x)
    assert series.values.tolist() == COUNTS
    assert series.values.dtype == np.int64
    assert (series.minimum, series.maximum, series.n_missing) == (0, 7, 0)


@pytest.mark.parametrize(
    "x",
    [
        [1, None, 2],
        [1, np.nan, 2],
        pd.Series([1, pd.NA, 2], dtype="Int64"),
        pl.Series([1, None, 2]),
        np.ma.masked_array([1, 5, 2], [0, 1, 0]),
    ],
)
def test_gaps_are_refused_or_skipped(x):
    with pytest.raises(ci.MissingValueError, match=r'position 1.*missing="skip"'):
        check_counts(x, "raise")
    assert check_counts(x, "skip").values.tolist() == [1, MISSING, 2]


@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        ([1, 2, -1, -3], ci.InvalidCountsError, "negative value, -1, at position 2"),
        ([1, 2.5], ci.InvalidCountsError, "fractional value, 2.5, at position 1"),
        ([1, np.inf], ci.InvalidCountsError, "infinite at position 1"),
        ([1, "two"], ci.InvalidCountsError, "'two' at position 1"),
        ([1, 2j], ci.InvalidCountsError, "not a real number"),
        ([1, 10**400], ci.LimitError, "position 1"),
        (np.array([2**64 - 1], dtype="u8"), ci.LimitError, "position 0"),
        ([], ci.TooShortError, "empty"),
        (np.ones((3, 2)), ci.InvalidCountsError, "one-dimensional"),
        ([[1], [2, 3]], ci.InvalidCountsError, "flat"),
        ("cases.csv", ci.InvalidCountsError, "read_counts"),
        (iter([1, 2]), ci.InvalidCountsError, "iterator"),
        (np.array(3), ci.InvalidCountsError, "single number"),
        ({1, 2}, ci.InvalidCountsError, "got set"),
        (pd.date_range("2020", periods=3), ci.InvalidCountsError, "dates"),
        (pd.Series([1, -1], index=[2001, 2002]), ci.InvalidCountsError, r"position 1 \(2002\)"),
        (np.broadcast_to(1, 10**9), ci.LimitError, "length"),
    ],
)
def test_bad_input_is_named(x, error, message):
    with pytest.raises(error, match=message):
        check_counts(x)


def test_the_series_is_a_private_copy():
    x = np.array(COUNTS)
    series = check_counts(x)
    x[0] = 99
    assert series.values[0] == 3
    assert not series.values.flags.writeable


@given(st.lists(st.floats() | st.integers(-2, 9).map(float), min_size=1, max_size=6))
def test_floats_pass_exactly_when_they_are_counts(values):
    if all(0 <= value <= 10**9 and value.is_integer() for value in values):
        assert check_counts(values).values.tolist() == values
    else:
        with pytest.raises(ci.CountinarError):
            check_counts(values)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(8),
        pd.Index(range(1900, 1940, 5), dtype="int64", name="year"),
        pd.period_range("2020-10", periods=8, freq="M"),
        pd.DatetimeIndex(pd.date_range("2020-03-25", periods=8, tz="Europe/Berlin").tolist()),
        pd.DatetimeIndex([f"2020-{month}-15" for month in range(1, 9)]),
    ],
)
def test_the_index_carries_on(index):
    series = check_counts(pd.Series(1, index=index[:5]))
    assert series.future_index(3).tolist() == index[5:].tolist()
    assert series.extended([1, 2, 3], "raise").index.tolist() == index.tolist()
    assert series.extended(pd.Series(2, index=index[5:]), "raise").index.tolist() == index.tolist()
    with pytest.raises(ci.ParameterError, match="follow on"):
        series.extended(pd.Series(2, index=index[6:]), "raise")


def test_uneven_dates_fall_back_to_positions_with_a_warning():
    dates = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-09"])
    with pytest.warns(ci.DataWarning, match="evenly"):
        assert check_counts(pd.Series(1, index=dates)).future_index(2).tolist() == [3, 4]


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d.%m.%Y", "%b %Y", "%d %B %Y"])
def test_dates_as_local_text_are_put_in_order(form):
    labels = pd.date_range("2019-10-01", periods=6, freq="MS").strftime(form)
    with pytest.warns(ci.DataWarning):
        model = ci.INGARCH(pd.Series([1, 2, 3, 4, 5, 6], labels)[::-1])
    assert model.data.counts.tolist() == [1, 2, 3, 4, 5, 6]
