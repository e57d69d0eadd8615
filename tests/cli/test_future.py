"""The file of --future is matched to the forecast by its dates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from tests.cli import test_commands
from tests.cli.test_commands import OUTPUT, STRIKES, column

run = test_commands.run

ALL = pd.DataFrame({"count": STRIKES, "output": OUTPUT["output"], "pop": 100.0 + np.arange(108)})
MODEL = "past.csv --link log --exog output --exposure pop"


@pytest.fixture(scope="module")
def expected():
    counts, output, pop = ALL.to_numpy().T
    fit = ci.INGARCH(counts[:105], link="log", exog=output[:105], exposure=pop[:105]).fit()
    return pytest.approx(list(fit.forecast(3, output[105:], pop[105:], rng=1).mean))


def means(run, line):
    return column(run(f"forecast {line} --future new.csv --seed 1 --json")["forecast"], "mean")


@pytest.mark.parametrize(
    "new",
    [
        ALL,
        ALL[::-1],
        ALL[:104:-1],
        ALL.to_timestamp(),
        ALL[105:].reset_index(drop=True),
        ALL[105:].set_axis(pd.Index([1, 2, 3], name="step"))[::-1],
    ],
)
def test_the_rows_of_the_forecast_are_picked(run, expected, new):
    ALL[104::-1].to_csv("past.csv")
    new.to_csv("new.csv")
    assert means(run, MODEL) == means(run, f"{MODEL} --horizon 3") == expected


@pytest.mark.parametrize(
    "times",
    [
        {"year": range(1901, 2009)},
        {"t": range(1, 109)},
        {"year": 2003 + np.arange(108) // 52, "week": 1 + np.arange(108) % 52},
        {"year": 2003 + np.arange(108) // 13, "period": 1 + np.arange(108) % 13},
        # Only the week 53 of 2014 shows that these are the US weeks.
        {"year": [2014] * 53 + [2015] * 52 + [2016] * 3, "week": np.r_[1:54, 1:53, 1:4]},
    ],
)
def test_every_kind_of_time_is_matched(run, expected, times):
    frame = ALL.assign(**times)
    frame[:105].to_csv("past.csv", index=False)
    frame[:104:-1].to_csv("new.csv", index=False)
    assert means(run, MODEL) == expected
    frame[:3].to_csv("new.csv", index=False)
    assert "no row for" in run(f"forecast {MODEL} --future new.csv", 1)


def ending(last, freq):
    """The 105 times of the data, up to `last`, and four more."""
    return pd.date_range(pd.date_range(end=last, periods=105, freq=freq)[0], periods=109, freq=freq)


def seasons(years):
    return [f"{year}/{(year + 1) % 100:02}" for year in years]


MONTHS, DAYS = ending("2019-09-01", "MS"), ending("2020-03-02", "D")
WEEKS = ending("2021-02-15", "7D").isocalendar().reset_index(drop=True)  # 2020 has a week 53
FISCAL = MONTHS.year - (MONTHS.month < 4)


@pytest.mark.parametrize(
    ("times", "flags"),
    [
        *(({"month": ending(f"2019-{m}-01", "MS").strftime("%b")}, "") for m in (9, 11, 12)),
        ({"week": 1 + np.arange(109) % 52}, ""),
        ({"week": WEEKS["week"]}, ""),
        ({"week": ending("2020-12-21", "7D").isocalendar()["week"].to_numpy()}, ""),
        ({"period": 1 + (np.arange(109) + 2) % 4}, ""),
        ({"day": DAYS.day}, ""),
        ({"month": DAYS.month, "day": DAYS.day}, ""),
        ({"day": 1 + np.arange(109) // 24, "hour": np.arange(109) % 24}, ""),
        ({"season": seasons(FISCAL), "month": MONTHS.month}, ""),
        ({"season": seasons(WEEKS["year"] - (WEEKS["week"] < 40)), "week": WEEKS["week"]}, ""),
        ({"year": FISCAL, "month": MONTHS.month}, "--fiscal-year start"),
        ({"when": [f"{year}-{week:02}" for year, week, _ in WEEKS.to_numpy()]}, ""),
        ({"date": DAYS.strftime("%d/%m/%Y")}, ""),
        ({"date": DAYS.strftime("%m/%d/%Y")}, ""),
    ],
)
def test_the_future_is_read_as_the_data_are(run, expected, times, flags):
    frame = pd.concat([ALL, ALL[-1:]]).reset_index(drop=True).assign(**times)
    frame[:105].to_csv("past.csv", index=False)
    for right in (frame[105:108], frame[107:104:-1], frame[:108]):
        right.drop(columns="count").to_csv("new.csv", index=False)
        assert means(run, f"{MODEL} {flags}") == expected
    # Without years, nothing shows that a week 53 was due after week 52.
    late = [] if list(times) == ["week"] and frame["week"][105] == 53 else [frame[106:]]
    for wrong in (*late, frame[102:105], frame[90:105], frame.iloc[[105, 107, 108]]):
        wrong.to_csv("new.csv", index=False)
        assert "--future" in run(f"forecast {MODEL} {flags} --future new.csv --horizon 3", 1)


def test_a_saved_fit_goes_on_from_its_last_month(run, expected):
    frame = ALL.assign(month=MONTHS[:108].strftime("%b"))
    frame[:105].to_csv("past.csv", index=False)
    run(f"fit {MODEL} --save fit.json")
    frame[105:].to_csv("new.csv", index=False)
    assert means(run, "fit.json --exposure pop") == expected
    frame[106:].to_csv("new.csv", index=False)
    assert "follow on" in run("forecast fit.json --exposure pop --future new.csv", 1)


def test_an_absent_time_is_named(run):
    ALL[:105].to_csv("past.csv")
    ALL.drop(ALL.index[106]).to_csv("new.csv")
    for command in (f"forecast {MODEL}", "analyze past.csv --exog output"):
        error = run(f"{command} --future new.csv --horizon 3", 1)
        assert "--future: There is no row for 1976-11" in error


def test_a_saved_fit_takes_the_names_of_the_columns(run, expected):
    ALL[:105].to_csv("past.csv")
    ALL.rename(columns={"output": "plan"}).to_csv("new.csv")
    run(f"fit {MODEL} --save fit.json")
    assert "Give --exog one of" in run("forecast fit.json --future new.csv", 1)
    assert "Give --exposure one of" in run("forecast fit.json --future new.csv --exog plan", 1)
    assert means(run, "fit.json --exog plan --exposure pop") == expected
    assert "Give --exposure one of" in run("fit past.csv --exposure people", 1)


def test_regions_are_added_up_in_both_files(run, expected):
    north = ALL.assign(count=ALL["count"] // 2, pop=30.0)
    south = ALL.assign(count=ALL["count"] - north["count"], pop=ALL["pop"] - 30)
    pd.concat([north[:105], south[:105]]).to_csv("past.csv")
    pd.concat([north, south]).to_csv("new.csv")
    assert means(run, f"{MODEL} --repeated sum") == expected


def test_dates_that_cannot_be_matched_get_a_note(run):
    ALL[:105].to_csv("past.csv", index=False)
    Path("new.csv").write_text("month,output,pop\n1976-11,0,9\n1976-10,0,9\n")
    assert "taken in order from 1976-10" in run(f"forecast {MODEL} --future new.csv")


def test_short_flags_are_named_as_typed(run):
    assert "error: -p is one number" in run("fit earthquakes -p 1,2", 2)
    assert "error: -q does not apply" in run("fit earthquakes --model inar -q 1", 2)
