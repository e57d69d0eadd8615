"""The flags that an error or a warning offers give the right series when they are followed."""

import argparse
import dataclasses
import json
import shlex

import numpy as np
import pytest

from countinar.cli import main
from countinar.cli._data import add_data_arguments, read_data, read_panel_data
from countinar.core._errors import collect_warnings
from countinar.io._options import Options
from tests.io.test_published import COUNTS, DAYS, PLAIN, across, lines, zipped

TOTALS = np.cumsum(COUNTS[:30])
REVISED = lines("date,n", DAYS.date, [*TOTALS[:-1], TOTALS[-2] - 1])
DAILY = lines("date,count", DAYS.date, COUNTS)
WORKING = lines("date,n", DAYS[DAYS.day_of_week < 5].date, COUNTS)


def parse(path, flags):
    parser = argparse.ArgumentParser()
    add_data_arguments(parser, panel=True)
    return parser.parse_args([str(path), *shlex.split(flags)])


def test_every_option_is_a_flag():
    assert {field.name for field in dataclasses.fields(Options)} <= set(vars(parse("x", "")))


@pytest.mark.parametrize(
    ("content", "given", "offered", "length", "total"),
    [
        (lines("date,n", DAYS.date, TOTALS), "", "--cumulative", 30, TOTALS[-1]),
        (lines("date,n", DAYS.date, TOTALS), "", "--no-cumulative", 30, TOTALS.sum()),
        (REVISED, "--cumulative", "--negative earlier", 30, TOTALS[-2] - 1),
        (DAILY, "--events week", "--partial keep", 5, TOTALS[-1]),
        (WORKING, "", "--closed-days keep with --gaps zero", 26, TOTALS[19]),
        (across(DAYS.date), "", "--where Area=North", 30, sum(COUNTS[5:35])),
        (zipped({"a.csv": PLAIN, "b.csv": "1"}), "", '--member "a.csv"', 30, TOTALS[-1]),
    ],
    ids=range(7),
)
def test_offered_flags_work(content, given, offered, length, total, tmp_path, capsys):
    path = tmp_path / "data"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    main(["test", str(path), *shlex.split(given)])
    assert offered in "".join(capsys.readouterr())
    with collect_warnings():
        counts = read_data(parse(path, f"{given} {offered.replace('with', '')}")).counts
    assert (len(counts), counts.sum()) == (length, total)


def test_weeks_may_begin_on_any_day(tmp_path, capsys):
    (tmp_path / "data").write_text(DAILY)
    flags = "--events week --week-start Saturday --innovation poisson --json"
    assert main(["fit", str(tmp_path / "data"), *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)["data"]["start"] == "2024-01-13"


def test_a_panel_with_prices_for_days_to_come(tmp_path):
    path = tmp_path / "data"
    units = [3, 1, 0, 2, "", ""]
    path.write_text(lines("date,item,units,price", DAYS.repeat(2).date, "ababab", units, COUNTS))
    data = read_panel_data(parse(path, "--series item --exog price"))
    assert data.counts.to_dict("list") == {"a": [3, 0], "b": [1, 2]}
    assert data.exog["price"].to_numpy().ravel().tolist() == COUNTS[:4]
    assert data.future_exog["price"].to_numpy().tolist() == [COUNTS[4:6]]
