import json

import numpy as np
import pandas as pd
import pytest

from countinar.cli import main

HOSTILE = "=<script>$x$"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    weeks = pd.date_range("2019-01-07", periods=290, freq="7D", name="week")
    names = ["quiet", "raised", HOSTILE, "new", "ended"]
    table = pd.DataFrame(np.random.default_rng(0).poisson(10, (290, 5)), weeks, names, "Int64")
    table.iloc[-1] = 10, 30, 80, 50, None
    table.iloc[:-4, 3] = None
    table.to_csv("wide.csv")
    table.melt(var_name="region", value_name="cases", ignore_index=False).dropna().to_csv(
        "long.csv"
    )
    table["quiet"].to_csv("one.csv")

    def run(line, status=0):
        code = main(["monitor", *line.split()])
        out, err = capsys.readouterr()
        assert code == status, err
        return out or err

    return run


@pytest.mark.parametrize("data", ["wide.csv", "long.csv"])
def test_alarms_come_first_and_the_rest_get_a_status(run, data):
    found = json.loads(run(f"{data} --json"))
    assert (found["time"], found["n_alarms"], found["n_judged"]) == ("2024-07-22", 2, 3)
    assert [(row["series"], row["status"], row["observed"]) for row in found["series"]] == [
        (HOSTILE, "alarm", 80),
        ("raised", "alarm", 30),
        ("quiet", "no alarm", 10),
        ("ended", "no count", None),
        ("new", "too little history", 50),
    ]
    # The Poisson 99% point at a mean of 10 is 18.
    assert all(8 < row["expected"] < 12 and 16 <= row["upper"] <= 22 for row in found["alarms"])


@pytest.mark.parametrize("method", ["scan", "farrington", "C2", "glr"])
def test_every_method_finds_the_outbreak(run, method):
    text = run(f"wide.csv --method {method} --top 1")
    assert "2 alarms" in text
    assert text.splitlines()[3].split()[:2] == [HOSTILE, "80"]
    assert "1 more" in text
    assert "Too little history: new." in text


def test_exit_status(run):
    assert "2 alarms" in run("wide.csv --fail-on-alarm", 3)
    assert "no alarm" in run("one.csv --fail-on-alarm")
    assert "1 alarm " in run("wide.csv --min-cases 31 --fail-on-alarm", 3)


def test_files_keep_names_as_text(run, tmp_path):
    run("wide.csv --csv out.csv --report out.html")
    rows = pd.read_csv("out.csv")
    assert rows["series"].tolist()[:2] == [f"'{HOSTILE}", "raised"]
    assert rows["observed"].tolist()[:2] == [80, 30]
    page = (tmp_path / "out.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert page.count('src="data:image/png') == page.count("src=") == 3


def test_a_file_that_is_too_short_is_no_error(run, tmp_path):
    (tmp_path / "short.csv").write_text("day,cases\n2024-01-01,3\n2024-01-02,50\n2024-01-03,4\n")
    assert "no series could be judged" in run("short.csv --csv out.csv --report out.html")


def test_faulty_options(run):
    assert "overwrite" in run("wide.csv --csv wide.csv", 2)
    assert "--period does not apply" in run("wide.csv --method C1 --period 7", 2)
    assert "alpha" in run("wide.csv --alpha 2", 1)
