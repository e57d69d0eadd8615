import numpy as np
import pandas as pd
import pytest

import countinar as ci
from tests import reference


@pytest.mark.parametrize(
    ("name", "length", "first", "last"),
    [
        ("earthquakes", 107, 1900, 2006),
        ("coal_disasters", 112, 1851, 1962),
        ("strikes", 108, pd.Period("1968-01", "M"), pd.Period("1976-12", "M")),
    ],
)
def test_series_span_their_published_periods(name, length, first, last):
    x = ci.datasets.load(name)
    assert (len(x), x.index[0], x.index[-1], x.name, x.dtype) == (
        length,
        first,
        last,
        name,
        "int64",
    )
    assert str(getattr(first, "year", first)) in ci.datasets.describe(name)
    assert ci.datasets.credit(name)


def test_coal_disasters_add_up_to_jarretts_191():
    assert ci.datasets.load("coal_disasters").sum() == 191


@pytest.mark.parametrize("name", ci.datasets.names())
def test_series_match_their_sources(name):
    np.testing.assert_array_equal(ci.datasets.load(name), reference.series(name))


def test_covariates_share_the_index():
    frame = ci.datasets.covariates("strikes")
    assert frame.index.equals(ci.datasets.load("strikes").index)
    assert frame["output"].iloc[0] == 0.01517
    assert ci.datasets.covariates("earthquakes").shape == (107, 0)


def test_each_load_is_a_fresh_copy():
    x = ci.datasets.load("earthquakes")
    x[1900] = 0
    assert ci.datasets.load("earthquakes")[1900] == 13


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ci.ParameterError, match="'earthquakes', 'strikes'"):
        ci.datasets.load("quakes")
