"""Several series from one file, in any layout and of any length."""

import io

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.core._errors import collect_warnings
from tests.io.test_layouts import read

DAYS = pd.date_range("2024-01-13", periods=40, name="date")
WIDE = pd.DataFrame(
    np.random.default_rng(3).poisson([4, 1, 0.3], (40, 3)), DAYS, ["hinge", "3b", "pulley"]
)
LONG = WIDE.rename_axis(columns="item").stack().rename("units").reset_index()
SOLD = LONG[LONG["units"] > 0]


def panel(content, *args, **options):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    return ci.read_panel(
        io.BytesIO(content if isinstance(content, bytes) else content.encode()), *args, **options
    )


def assert_same(frame, expected=WIDE):
    assert frame.index.tolist() == expected.index.tolist()
    assert frame.to_dict("list") == expected.to_dict("list")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (WIDE.to_csv(), {}),
        (WIDE[::-1].to_csv(sep=";", date_format="%d.%m.%Y"), {}),
        (WIDE.T.to_csv(), {}),
        (WIDE.cumsum().T.to_csv(), {"cumulative": True}),
        (LONG, {}),
        (LONG.set_axis(["ds", "unique_id", "y"], axis=1).to_csv(), {}),
        (LONG.assign(kind=LONG["item"] > "h", price=1.5, shop="Main").sample(frac=1), {}),
        (SOLD, {"gaps": "zero"}),
        (SOLD, {"events": "day", "column": "units"}),
        (LONG.loc[LONG.index.repeat(LONG["units"]), ["date", "item"]], {"events": "day"}),
    ],
    ids=range(10),
)
def test_layouts_give_the_same_panel(content, options):
    frame = panel(content, **options)
    assert_same(frame)
    assert (frame.dtypes == "int64").all()


def test_countries_are_no_times_or_row_numbers():
    countries = WIDE.set_axis(["NO", "HR", "KW"], axis=1)
    assert_same(panel(countries.to_csv()), countries)


def test_items_may_be_numbers():
    numbered = WIDE.set_axis(["2001", "2002", "2003"], axis=1)
    assert_same(panel(numbered.to_csv()), numbered)
    codes = dict(zip(WIDE, numbered, strict=True))
    long = LONG.assign(item=LONG["item"].map(codes), promo=LONG.index % 2)
    assert_same(panel(long), numbered)
    assert_same(panel(long.rename(columns={"item": "Filiale"})), numbered)
    assert_same(panel(numbered.T.rename_axis("Kreis").to_csv()), numbered)


def test_names_that_differ_only_in_case_are_noted():
    with pytest.warns(ci.DataWarning, match='"Hinge" and "hinge" were read as two'):
        panel(LONG.to_csv(index=False).replace("hinge", "Hinge", 1), gaps="zero")


def test_absent_rows_need_a_meaning():
    with pytest.raises(ci.FileFormatError, match=r'has no row for 2024-01.*gaps="zero"'):
        panel(SOLD)
    assert panel(SOLD, gaps="missing").isna().sum().to_dict() == (WIDE == 0).sum().to_dict()
    with pytest.warns(ci.DataWarning, match="end early"):
        assert panel(LONG[:-1]).isna().sum().tolist() == [0, 0, 1]


def test_two_columns_may_name_a_series():
    both = pd.concat([LONG.assign(store=1), LONG.assign(store=2, units=2 * LONG["units"])])
    assert panel(both)["pulley / 2"].tolist() == (2 * WIDE["pulley"]).tolist()
    assert_same(panel(both, where={"store": 1}))
    with pytest.raises(ci.FileFormatError, match='series="item"'):
        panel(both, repeated="sum")
    assert_same(panel(both, "units", series="item", repeated="sum"), 3 * WIDE)


def test_totals_and_other_columns_of_a_wide_table():
    text = WIDE.assign(Total=WIDE.sum(axis=1), heat=0.5).to_csv()
    with pytest.raises(ci.FileFormatError, match='totals="drop"'):
        panel(text)
    with pytest.warns(ci.DataWarning, match='left out: "heat"'):
        assert_same(panel(text, totals="drop"))
    assert_same(panel(text, list(WIDE)))


def test_covariates_come_as_further_tables():
    frame = panel(SOLD.assign(price=SOLD["units"] / 4), extra="price", gaps="zero")
    assert_same(frame["units"])
    np.testing.assert_array_equal(frame["price"][list(WIDE)], WIDE.where(WIDE > 0) / 4)


LARGE = pd.DataFrame(
    np.random.default_rng(4).poisson(3, (400, 3)),
    pd.date_range("2021-01-01", periods=400, name="date"),
    ["F\u00e4hre", "a, b", "c"],
)
ROWS = LARGE.rename_axis(columns="item").stack().rename("n").to_csv().splitlines()


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("middle", [[], [""], [ROWS[0]], ["# checked"], [",,"]], ids=str)
def test_a_long_file_reads_as_a_short_one(middle, ending):
    rows = ["Sales", "", *ROWS[:600], *middle, *ROWS[600:], "", "Source: the till"]
    assert_same(panel(ending.join(rows).encode("cp1252")), LARGE)


@pytest.mark.parametrize("line", [100, 251, 700, 952, 1190])
@pytest.mark.parametrize(("fault", "message"), [("x", "on line {} "), (",1,2", "Line {} has 5")])
def test_a_long_file_names_the_faulty_line(line, fault, message):
    rows = [row + fault * (number == line) for number, row in enumerate(ROWS, start=1)]
    with pytest.raises(ci.FileFormatError, match=message.format(line)):
        panel("\n".join(rows))


def test_parquet():
    pytest.importorskip("pyarrow")
    assert_same(panel(WIDE.to_parquet()))
    assert_same(panel(SOLD.astype({"item": "category"}).to_parquet(), gaps="zero"))
    assert_same(panel(LONG.assign(date=LONG["date"].dt.date).to_parquet()))
    months = pd.period_range("2020-01", periods=4, freq="M")
    frame = pd.DataFrame({"n": [1, None, 1234, 2], "heat": 1.234}, months)
    x = read(frame.to_parquet(), thousands=".")
    assert x.index.tolist() == list(months)
    np.testing.assert_array_equal(x, frame["n"])
    with pytest.raises(ci.FileFormatError, match="Parquet file is damaged"):
        read(WIDE.to_parquet()[:200])


def test_fit_many_takes_absent_rows_as_zeros():
    def fit(frame, **options):
        with collect_warnings():
            return ci.fit_many(frame, ci.INGARCH, n_jobs=1, horizon=1, **options)

    expected = WIDE.copy()
    expected.iloc[[7, 8]] = 0  # the shop was shut
    sold, columns = SOLD[~SOLD["date"].isin(DAYS[[7, 8]])], {"series": "item", "time": "date"}
    assert 'gaps="zero"' in fit(sold, **columns).status["reason"].iloc[-1]
    pivoted = sold.pivot(index="date", columns="item", values="units")
    as_text = sold.assign(date=sold["date"].astype(str))
    for frame, options in (sold, columns), (as_text, columns), (pivoted[::-1], {}):
        many = fit(frame, gaps="zero", **options)
        np.testing.assert_allclose(many.params.loc[list(WIDE)], fit(expected).params)
        assert set(many.forecasts["time"]) == {pd.Timestamp("2024-02-22")}
