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
