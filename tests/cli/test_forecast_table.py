import base64
import hashlib
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import countinar as ci
from countinar.cli import main

HOSTILE = "=</script><b>&"
NAMES = ["bolt", "007", HOSTILE, "nut"]
DAYS = pd.date_range("2025-01-06", periods=45, name="date")


def sales():
    """Prices, days open and units as frames of 42 past and 3 future days by items."""
    rng = np.random.default_rng(0)
    price = pd.DataFrame(rng.choice([2.0, 3.0], (45, 4)), DAYS, NAMES)
    open_ = pd.DataFrame(rng.choice([0.5, 1.0], (45, 4)), DAYS, NAMES)
    units = pd.DataFrame(rng.poisson(open_ * [90, 40, 20, 9] / price**2), DAYS, NAMES)
    return price, open_, units.iloc[:42]


PRICE, OPEN, UNITS = sales()
LONG = pd.concat({"units": UNITS.stack(), "price": PRICE.stack(), "open": OPEN.stack()}, axis=1)
LONG = LONG.rename_axis(["date", "item"]).astype({"units": "Int64"}).reset_index()
PAST, FUTURE = LONG.dropna(), LONG[LONG["units"].isna()].drop(columns="units")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    UNITS.to_csv("wide.csv")
    UNITS.T.rename_axis("item").to_csv("across.csv")
    UNITS["bolt"].to_csv("one.csv")
    PAST[PAST["units"] > 0].iloc[:, :3].to_csv("sparse.csv", index=False)
    PAST.to_csv("past.csv", index=False)

    def run(line, status=0):
        code = main(["forecast", *line.split()])
        out, err = capsys.readouterr()
        assert code == status, err
        return json.loads(out) if "--json" in line else out or err

    return run


def means(found):
    return pd.DataFrame({s["series"]: [t["mean"] for t in s["forecast"]] for s in found["series"]})


@pytest.mark.parametrize("data", ["wide.csv", "across.csv", "sparse.csv --gaps zero"])
def test_every_layout_gives_the_forecasts_of_the_library(run, data):
    found, expected = run(f"{data} --horizon 3 --threshold 4 --json"), ci.forecast_many(UNITS, 3)
    np.testing.assert_allclose(means(found)[NAMES], expected.mean)
    first = found["series"][0]
    assert (found["format"], first["series"], first["status"]) == (1, "bolt", "ok")
    assert first["forecast"][0]["time"] == "2025-02-17"
    assert first["forecast"][2]["prob_above"] == expected.prob_above(4)["bolt"].iloc[2]
    assert first["total"]["upper"] == expected.total().quantile(0.975)["bolt"]


def test_the_text_gives_the_largest_totals(run):
    *_, row = run("wide.csv --top 1 --level 0.8 --threshold 20").split("\n\n")[3].splitlines()
    expected = ci.forecast_many(UNITS, 6)["bolt"]
    total = expected.total()
    figures = [
        round(total.mean, 1),
        total.median,
        *total.interval(0.8),
        expected.prob_above(20).max(),
    ]
    assert row.split()[:2] == ["bolt", "ok"]
    np.testing.assert_allclose(np.array(row.split()[2:], float), figures, rtol=1e-3)


def test_what_reads_as_one_series_keeps_its_model(run):
    for data in ("one.csv", "wide.csv --column bolt", "sparse.csv --gaps zero --repeated sum"):
        assert "INAR(1)" in run(f"{data} --method moments --json")["model"]["name"]
    assert "INAR(1)" in run("sparse.csv --where item=bolt --gaps zero --json")["model"]["name"]
    alone = ci.AutoINGARCH(UNITS["bolt"]).fit().forecast(6).mean
    np.testing.assert_allclose(means(run("one.csv -o out.csv --json"))["bolt"], alone)


def test_csv_and_parquet_hold_the_quantiles_and_names_stay_text(run):
    pytest.importorskip("pyarrow")
    run("wide.csv --horizon 3 --quantiles 0.8 -o out.csv --total-output totals.parquet")
    expected = ci.forecast_many(UNITS, 3)
    rows = pd.read_csv("out.csv", dtype={"unique_id": str})
    assert list(rows) == ["unique_id", "ds", "mean", "median", "lower", "upper", "q0.8"]
    assert rows["unique_id"].unique().tolist() == ["bolt", "007", f"'{HOSTILE}", "nut"]
    assert rows["ds"].tolist()[:4] == ["2025-02-17", "2025-02-18", "2025-02-19", "2025-02-17"]
    assert rows["q0.8"].tolist() == expected.to_frame([0.8])["q0.8"].tolist()
    totals = pd.read_parquet("totals.parquet").set_index("unique_id")
    assert totals["q0.8"].to_dict() == expected.total().quantile(0.8).to_dict()


@pytest.mark.parametrize("data", ["all.csv", "past.csv --future future.csv"])
def test_covariates_and_exposure_and_their_future(run, data):
    LONG.to_csv("all.csv", index=False)
    FUTURE[::-1].to_csv("future.csv", index=False)
    found = run(f"{data} --exog price --exposure open --holdout 1 --json")
    future = {"price": PRICE[42:], "exposure": OPEN[42:]}
    expected = ci.forecast_many(UNITS, 3, exog={"price": PRICE}, exposure=OPEN, future=future)
    np.testing.assert_allclose(means(found), expected.mean)
    assert found["held_out"]["origins"] == ["2025-02-13"]


def test_a_future_without_series_holds_for_all(run):
    PRICE["bolt"].rename("price").to_csv("future.csv")
    found = run("past.csv --column units --exog price --future future.csv --json")
    future = {"price": PRICE["bolt"][42:]}
    expected = ci.forecast_many(UNITS, 3, exog={"price": PRICE}, future=future)
    np.testing.assert_allclose(means(found), expected.mean)


def test_series_named_by_two_columns_and_a_future_without_dates(run):
    for name, rows in (("past", PAST), ("future", FUTURE.drop(columns="date"))):
        pd.concat([rows.assign(store=store) for store in "NS"]).to_csv(f"{name}.csv", index=False)
    line = "past.csv --column units --exog price --future future.csv"
    price = pd.concat([PRICE, PRICE], axis=1, ignore_index=True)
    units = pd.concat([UNITS, UNITS], axis=1, ignore_index=True)
    expected = ci.forecast_many(units, 3, exog={"price": price}, future={"price": price})
    np.testing.assert_allclose(means(run(f"{line} --json")), expected.mean)
    FUTURE.to_csv("future.csv", index=False)
    assert "named by 'store' too" in run(line, 1)


def test_a_series_without_future_rows_is_named_and_not_taken_for_zeros(run):
    LONG[LONG["units"].notna() | (LONG["item"] != "nut")].to_csv("all.csv", index=False)
    FUTURE[FUTURE["item"] != "nut"].to_csv("future.csv", index=False)
    for data in ("all.csv", "past.csv --future future.csv"):
        message = run(f"{data} --column units --exog price --gaps zero", 1)
        assert "no future 'price' for the series 'nut' at 2025-02-17" in message


def test_held_out_figures_match_a_plain_computation(run):
    found = run("wide.csv --horizon 7 --holdout 2 --level 0.8 --json")["held_out"]
    rows, inside, below = [], [], []
    for origin in (28, 35):
        forecasts = ci.forecast_many(UNITS[:origin], 7)
        for name, x in UNITS.items():
            past, later = np.trim_zeros(x[:origin].to_numpy(), "f"), x[origin:][:7].to_numpy()
            f, changes = forecasts[name], np.diff(past)
            levels = np.array([0.5, 0.75, 0.9, 0.95, 0.99])

            def loss(quantiles, later=later, levels=levels):
                return (
                    (later[:, None] - quantiles) * (levels - (later[:, None] < quantiles))
                ).mean()

            absolute = [
                np.abs(later - f.median).mean(),
                np.abs(later - past[-1]).mean(),
                np.abs(later - past[-7:]).mean(),
                loss(f.quantile(levels).to_numpy()),
                loss(np.quantile(past, levels, method="inverted_cdf")),
            ]
            rmsse = np.sqrt(((later - f.mean) ** 2).mean() / (changes**2).mean())
            rows.append([*absolute / np.abs(changes).mean(), rmsse])
            inside += list((f.quantile(0.1) <= later) & (later <= f.quantile(0.9)))
            below.append(later.sum() <= f.total().quantile(0.5))
    ours, last, season, history = found["accuracy"]
    figures = [ours["mase"], last["mase"], season["mase"], ours["pinball"], history["pinball"]]
    np.testing.assert_allclose([*figures, ours["rmsse"]], np.mean(rows, axis=0))
    interval, median, *_ = found["coverage"]
    assert (interval["counts"], median["totals"]) == (np.mean(inside), np.mean(below))


def test_the_page_holds_every_series_as_text_and_runs_only_its_own_script(run):
    pytest.importorskip("matplotlib")
    UNITS.assign(never=0, late=UNITS["nut"][-2:]).to_csv("mixed.csv")
    assert "last season" in run("mixed.csv --report page.html")
    page = Path("page.html").read_text("utf-8")
    assert "<b>" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    data, code = re.findall(r"(?s)<script[^>]*>(.*?)</script>", page)
    assert base64.b64encode(hashlib.sha256(code.encode()).digest()).decode() in page
    data = json.loads(data)
    assert sorted(data["names"]) == sorted([*NAMES, "never", "late"])
    assert (data["names"][0], data["statuses"][-1]) == ("bolt", "all zero")
    assert data["plots"][0].split(",")[:42] == UNITS["bolt"].astype(str).tolist()


def test_a_table_too_short_to_test_still_gets_its_page_and_a_bad_series_fails_alone(run):
    pytest.importorskip("matplotlib")
    table = LONG[:8].assign(open=[1, 1, 1, 0] * 2, units=3)
    pd.concat([table, LONG[8:12].assign(units=None)]).to_csv("short.csv", index=False)
    found = run("short.csv --column units --exposure open --report p.html -o out.csv --json")
    assert (found["held_out"], found["series"][3]["total"]["median"]) == (None, None)
    assert [each["status"] == "failed" for each in found["series"]] == [False, False, False, True]
    assert "were not tested" in Path("p.html").read_text("utf-8")
    assert Path("out.csv").read_text("utf-8").splitlines()[-1].startswith("nut,2025-01-08,,,")


def test_progress_goes_to_standard_error(run, capsys):
    assert main(["forecast", "wide.csv", "--holdout", "1", "--progress"]) == 0
    out, err = capsys.readouterr()
    assert "held-out periods" in err
    assert "%|" not in out


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("sparse.csv", 1, "--gaps zero"),
        ("wide.csv -o wide.csv", 2, "names the data file"),
        ("wide.csv -o a.csv --total-output a.csv", 2, "names the file of --output"),
        ("wide.csv -o nowhere/a.csv", 1, "nowhere/a.csv"),
        ("wide.csv -o a.xlsx", 2, ".csv or .parquet"),
        ("wide.csv -o a.csv --dist negbin", 2, "--dist does not apply"),
        ("wide.csv --dist negbin", 1, "--column"),
        ("wide.csv --pmf", 2, "--pmf does not apply"),
        ("wide.csv --quantiles 95", 1, "--quantiles"),
        ("wide.csv --future one.csv", 2, "--future does not apply"),
        ("past.csv --column units --exog price", 1, "with --future"),
    ],
)
def test_refusals(run, line, status, message):
    assert message in run(line, status)
