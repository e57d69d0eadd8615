import io
import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.cli import _fit, main
from countinar.cli._main import COMMANDS
from countinar.cli._messages import as_flags
from tests.io.test_ambiguities import CASES

QUAKES, STRIKES = ci.datasets.load("earthquakes"), ci.datasets.load("strikes")
OUTPUT = ci.datasets.covariates("strikes")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        code = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert code == status, err
        if status:
            assert (out, err.count("\n")) == ("", 1)
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in line else out + err

    return run


def column(records, name):
    return [record[name] for record in records]


@pytest.mark.parametrize(
    ("options", "fit"),
    [
        ("--solver native", lambda: ci.INAR(STRIKES).fit(solver="native")),
        ("-p 2 --innovation zip --method cls", lambda: ci.INAR(STRIKES, 2, "zip").fit("cls")),
        ("-p 1,12 -q 0 --dist negbin", lambda: ci.INGARCH(STRIKES, [1, 12], 0, "negbin").fit()),
        ("--exog OUTPUT --link log", lambda: ci.INGARCH(STRIKES, link="log", exog=OUTPUT).fit()),
        ("--kind nb_inar", lambda: ci.ThinningAR(STRIKES, "nb_inar").fit()),
    ],
)
@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
def test_fit_is_the_librarys_fit(run, options, fit):
    result, expected = run(f"fit strikes {options} --json"), fit()
    assert column(result["parameters"], "name") == expected.params.index.tolist()
    assert column(result["parameters"], "estimate") == expected.params.tolist()
    assert (result["model"]["name"], result["llf"]) == (expected.model.name, expected.llf)
    assert (result["format"], result["data"]["end"]) == (1, "1976-12")


def test_forecast_from_data_and_from_a_saved_fit(run):
    assert "std. error" in run("fit earthquakes --innovation negbin --save fit.json")
    options = "--horizon 3 --level 0.8 --threshold 25 --total --pmf --json"
    result = run(f"forecast fit.json {options}")
    assert result == run(f"forecast earthquakes --innovation negbin {options}")
    forecast = ci.INAR(QUAKES, innovation="negbin").fit().forecast(3)
    assert column(result["forecast"], "time") == [2007, 2008, 2009]
    assert column(result["forecast"], "upper") == forecast.interval(0.8)["upper"].tolist()
    assert column(result["forecast"], "prob_above") == forecast.prob_above(25).tolist()
    assert column(result["forecast"], "pmf") == forecast.pmf.tolist()
    assert result["total"]["median"] == forecast.total().median
    assert "does not apply to a saved fit" in run("forecast fit.json -p 2", 2)


def test_future_covariates_come_from_last_rows_or_from_a_file(run, tmp_path):
    frame = pd.concat([STRIKES.where(np.arange(108) < 106), OUTPUT], axis=1).assign(days=21)
    frame.to_csv("data.csv")
    frame[106:].rename(columns={"days": "exposure"}).to_csv("future.csv")
    model = "data.csv --exog output --exposure days --link log"
    fit = ci.INGARCH(STRIKES[:106], link="log", exog=OUTPUT[:106], exposure=[21] * 106).fit()
    expected = fit.forecast(2, OUTPUT[106:], [21, 21], rng=1).mean.tolist()
    run(f"fit {model} --save fit.json")
    for source in (model, "fit.json --future future.csv"):
        assert column(run(f"forecast {source} --seed 1 --json")["forecast"], "mean") == expected
    assert "has them for 2" in run(f"forecast {model} --horizon 3", 1)
    assert "--future" in run("forecast fit.json", 1)
    assert run("simulate fit.json --json")["length"] == 106
    assert run("simulate fit.json --future future.csv --json")["length"] == 2


@pytest.mark.parametrize(
    ("options", "test"),
    [
        ("--statistic runs", lambda: ci.stats.serial_test(QUAKES, "runs", rng=3)),
        ("--test pgf --resamples 19", lambda: ci.stats.pgf_test(QUAKES, n_resamples=19, rng=3)),
        ("--test compounding -r 3", lambda: ci.stats.compounding_test(QUAKES, r=3)),
        ("--test dispersion", lambda: ci.stats.dispersion_test(ci.INGARCH(QUAKES).fit())),
        (
            "--test variance --null negbin --size 20 --init mean",
            lambda: ci.stats.variance_test(ci.INGARCH(QUAKES, init="mean").fit(), "negbin", 20),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
def test_tests_are_the_librarys_tests(run, options, test):
    result, expected = run(f"test earthquakes {options} --seed 3 --json"), test()
    assert (result["statistic"], result["pvalue"]) == (expected.statistic, expected.pvalue)
    assert result["rejected"] == (expected.pvalue <= 0.05)


def test_an_intervention_is_reported_with_its_date(run):
    spiked = STRIKES.mask(STRIKES.index == "1972-06", 60).to_csv()
    result = run(
        "test - --test interventions --delta 0 --resamples 39 --seed 1 --json", stdin=spiked
    )
    assert (result["interventions"][0]["time"], result["interventions"][0]["delta"]) == (
        "1972-06",
        0,
    )


def test_simulated_series_can_be_piped_back(run):
    text = run("simulate --alpha 0.5 --mean 2 --innovation negbin --size 3 -n 50 --seed 1")
    process = ci.processes.INARProcess([0.5], ci.laws.NegativeBinomial(2, 3))
    assert ci.read_counts(io.StringIO(text)).tolist() == process.simulate(50, rng=1).tolist()
    assert "p-value" in run("test -", stdin=text)
    paths = run("simulate --intercept 1 --past-obs 0.4 --past-mean 0.2 --paths 2 --seed 1 --json")
    expected = ci.processes.INGARCHProcess(1, [0.4], [0.2]).simulate(100, 2, rng=1)
    assert paths["paths"] == expected.tolist()


def test_notes_go_to_standard_error_and_into_the_json(run):
    text = "year,n\n" + "\n".join(f"{2020 - k},{4 + k % 3 // 2}" for k in range(20))
    assert "countinar: note: The rows ran from" in run("fit - --innovation negbin", stdin=text)
    result = run("fit - --innovation negbin --json", stdin=text)
    assert "reversed" in result["notes"][0]
    assert result["parameters"][-1]["estimate"] is None  # the size is infinite


@pytest.mark.parametrize("text", dict.fromkeys(case[0] for case in CASES))
def test_every_option_that_an_error_names_is_a_flag_that_exists(run, text):
    message = run("fit -", 1, stdin=text)
    flags = re.findall(r"--[a-z-]+", message)
    assert flags
    assert set(flags) <= set(re.findall(r"--[a-z-]+", run("fit --help")))
    assert not re.search(r'[a-z]=["{.]', message)


def test_options_are_respelled():
    message = (
        'Pass date_order="dmy", thousands=".", where={"a b": "c"}, date=False or skip_rows=....'
    )
    expected = 'Pass --date-order dmy, --thousands ".", --where "a b=c", --no-dates or --skip-rows.'
    assert as_flags(message) == expected


@pytest.mark.parametrize(
    ("line", "stdin", "status", "message"),
    [
        ("", "", 2, "COMMAND"),
        ("fit quakes", "", 1, "no file quakes. .*earthquakes"),
        ("fit .", "", 1, "Cannot use"),
        ("fit earthquakes --innovation zip --save no/fit.json", "", 1, "Cannot use no/fit.json"),
        ("fit earthquakes --innovation normal", "", 1, "must be one of"),
        ("fit earthquakes --model inar --link log", "", 2, "--link does not apply"),
        ("fit earthquakes --level 95", "", 1, "--level"),
        ("test earthquakes --weight 2", "", 2, "--weight does not apply"),
        ("forecast earthquakes --horizon 0", "", 2, "1 or more"),
        ("forecast earthquakes --horizon 99999", "", 1, "above the limit"),
        ("forecast -", '{"content": "countinar fit", ', 1, "damaged"),
        ("simulate", "", 2, "--alpha and --mean"),
        ("simulate --alpha 0.5 --mean 1 --innovation zip", "", 2, "--zero-prob"),
        ("simulate --alpha 0.5 --mean 1 -n 99999999", "", 1, "above the limit"),
        ("fit -", "n\n3\nNA\n5\n", 1, "--missing skip"),
        ("fit -", 'n,a\n3,1.5\n"\x1b[2J\n",2.5\n4,0.5\n', 1, r"\\u001b"),
        ("fit - --exog z", "count,z\n3,1\n4,\n", 1, "'z' has no value"),
    ],
)
def test_errors_are_one_line(run, line, stdin, status, message):
    assert re.match(f"countinar: error: .*{message}", run(line, status, stdin))


def test_save_spares_the_data(run, tmp_path):
    QUAKES.to_csv("earthquakes")
    assert "overwrite" in run("fit earthquakes --save ./earthquakes", 2)


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 70)])
def test_no_traceback_reaches_the_user(run, monkeypatch, error, status):
    def fail(args):
        raise error

    monkeypatch.setattr(_fit, "run", fail)
    run("fit earthquakes", status)


@pytest.mark.parametrize("command", COMMANDS)
def test_help(run, command):
    assert "--json" in run(f"{command} --help")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe differently")
def test_a_closed_pipe_ends_quietly():
    line = [sys.executable, "-m", "countinar", "simulate", "--intercept", "2", "-n", "100000"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"t,count\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize("trials", ["12", "beds"])
def test_analyze_keeps_a_bounded_forecast_within_its_trials(trials, tmp_path, capsys):
    counts = ci.processes.BinomialARProcess(12, 0.85, 0.4).simulate(60, rng=1)
    rows = [f"{year},{count},12" for year, count in enumerate([*counts, "", ""], 1960)]
    path = tmp_path / "ward.csv"
    path.write_text("\n".join(["year,occupied,beds", *rows[: 62 if trials == "beds" else 60]]))
    assert main(["analyze", str(path), "--column", "occupied", "--trials", trials, "--json"]) == 0
    analysis = json.loads(capsys.readouterr().out)
    assert "binomial" in analysis["best"]["name"]
    assert {step["upper"] for step in analysis["forecast"]["steps"]} == {12}
