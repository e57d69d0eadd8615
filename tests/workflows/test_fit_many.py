from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

import countinar as ci

PATHS = ci.processes.INGARCHProcess(1.0, [0.5], [0.2]).simulate(120, size=12, rng=0)
MONTHS = pd.period_range("2010-01", periods=120, freq="M", name="month")
WIDE = pd.DataFrame(PATHS.T, index=MONTHS, columns=[f"s{i}" for i in range(12)])
LONG = WIDE.reset_index().melt("month", var_name="shop", value_name="sold")
ignore_cautions = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")


@ignore_cautions
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ci.INGARCH, {}),
        (partial(ci.INGARCH, dist="negbin", link="log"), {"method": "qmle"}),
        (ci.INAR, {"solver": "native"}),
        (lambda x: ci.INAR(x, 2, "zip"), {}),
        (ci.ThinningAR, {}),
        (lambda x: ci.INGARCH(x, 1 + (x.name in ("s3", "s4")), 0), {}),
        (lambda x: ci.INGARCH(x, exposure=np.full(120, 1 + int(x.name[1:]))), {}),
    ],
)
def test_estimates_are_those_of_single_fits(model, options):
    estimates = ci.fit_many(WIDE, model, fit_options=options).estimates
    for name, column in WIDE.items():
        rows, single = estimates[estimates["series"] == name], model(column).fit(**options).params
        assert rows["parameter"].tolist() == single.index.tolist()
        np.testing.assert_allclose(rows["estimate"], single, rtol=1e-12, atol=1e-14)


def test_every_layout_gives_the_same_estimates():
    expected = ci.fit_many(WIDE, ci.INGARCH).params
    columns = {"series": "shop", "time": "month"}
    shuffled = LONG.sample(frac=1, random_state=0)
    known = LONG.set_axis(["ds", "unique_id", "y"], axis=1)
    for many in (
        ci.fit_many(LONG, ci.INGARCH, **columns),
        ci.fit_many(shuffled, ci.INGARCH, **columns),
        ci.fit_many(LONG, ci.INGARCH, series="shop", value="sold"),
        ci.fit_many(known, ci.INGARCH),
        ci.fit_many(WIDE.reset_index()[::-1], ci.INGARCH, time="month"),
        ci.fit_many(pl.DataFrame(PATHS.T, schema=list(WIDE), orient="row"), ci.INGARCH),
        ci.fit_many({name: column.tolist() for name, column in WIDE.items()}, ci.INGARCH),
    ):
        pd.testing.assert_frame_equal(many.params.loc[expected.index], expected)


@ignore_cautions
def test_inference_tests_and_forecasts_are_those_of_single_fits():
    tests = [partial(ci.stats.serial_test, method="asymptotic"), ci.stats.dispersion_test]
    many = ci.fit_many(WIDE, ci.INGARCH, inference=True, tests=tests, horizon=2)
    fit = ci.INGARCH(WIDE["s5"]).fit()

    def of(frame):
        return frame[frame["series"] == "s5"]

    assert of(many.status)["aic"].item() == pytest.approx(fit.aic)
    assert of(many.estimates)["std_error"].tolist() == pytest.approx(fit.bse.tolist())
    pvalues = [tests[0](WIDE["s5"]).pvalue, tests[1](fit).pvalue]
    assert of(many.tests)["pvalue"].tolist() == pytest.approx(pvalues)
    forecast = of(many.forecasts).set_index("time")[["mean", "median", "lower", "upper"]]
    pd.testing.assert_frame_equal(forecast, fit.forecast(2).to_frame(), check_names=False)


def test_one_bad_series_never_stops_the_rest():
    frame = WIDE.astype(object)
    frame.iloc[5, :4] = [-1, 0.5, None, "many"]
    frame["s4"], frame["s5"], frame["s6"] = 0, 3, None
    frame.iloc[2:, 7] = None
    frame.iloc[:30, 8] = None

    def model(x):
        return 1 / 0 if x.name == "s9" else ci.INGARCH(x)

    with pytest.warns(ci.DataWarning, match="9 of 12"):
        many = ci.fit_many(frame, model, horizon=1, inference=True)
    reasons = many.status.set_index("series").query("status == 'failed'")["reason"]
    causes = [
        "negative",
        "fractional",
        "missing",
        "'many'",
        "zero",
        "varies",
        "missing",
        "at least",
    ]
    for reason, cause in zip(reasons, [*causes, "ZeroDivisionError"], strict=True):
        assert cause in reason
    assert "2010-06" in reasons["s0"]
    assert many.forecasts["series"].tolist() == ["s8", "s10", "s11"]
    assert many.status["length"][8] == 90


def test_absent_and_repeated_rows_of_a_long_frame_are_not_passed_over():
    frame = pd.concat([LONG.drop(index=7), LONG.iloc[[130]]])
    with pytest.warns(ci.DataWarning, match="2 of 12"):
        reasons = ci.fit_many(frame, ci.INGARCH, series="shop", time="month").status["reason"]
    assert "missing value at position 7 (2010-08)" in reasons[0]
    assert "2010-11 has more than one row" in reasons[1]


def test_an_estimate_on_a_bound_is_flagged():
    frame = {"alternating": [1, 6] * 30, "also": [0, 4] * 30}
    many = ci.fit_many(frame, partial(ci.INAR, innovation="poisson"))
    assert many.status["status"].tolist() == ["boundary"] * 2


def test_a_seed_gives_the_same_for_any_n_jobs():
    run = partial(
        ci.fit_many, WIDE, ci.INAR, tests=partial(ci.stats.pgf_test, n_resamples=19), rng=1
    )
    one, two = run(n_jobs=1), run(n_jobs=2)
    for part in ("status", "estimates", "tests"):
        pd.testing.assert_frame_equal(getattr(one, part), getattr(two, part), check_exact=True)


@pytest.mark.parametrize(
    ("frame", "model", "options"),
    [
        (LONG, ci.INGARCH, {}),
        (LONG, ci.INGARCH, {"series": "store"}),
        (LONG, ci.INGARCH, {"series": "shop"}),
        (LONG.assign(month="1 May"), ci.INGARCH, {"series": "shop", "time": "month"}),
        (WIDE.set_axis(["a"] * 12, axis=1), ci.INGARCH, {}),
        ([1, 2, 3], ci.INGARCH, {}),
        (WIDE, "INGARCH", {}),
        (WIDE, len, {}),
        (WIDE, partial(ci.INGARCH, dist="normal"), {}),
        (WIDE, ci.INGARCH, {"fit_options": {"method": "best"}}),
        (WIDE, ci.INGARCH, {"fit_options": {"speed": 3}}),
    ],
)
def test_a_fault_of_the_call_itself_is_raised(frame, model, options):
    with pytest.raises(ci.ParameterError):
        ci.fit_many(frame, model, **options)


@pytest.mark.parametrize(
    "bad",
    [["<5", *PATHS[1, 1:]], ["n/a", *map(str, PATHS[1, 1:])], [*PATHS[1, 1:], "<5"], ["<5"] * 120],
)
def test_stray_text_fails_only_its_own_series(bad):
    with pytest.warns(ci.DataWarning, match="1 of 2"):
        many = ci.fit_many(pd.DataFrame({"a": PATHS[0], "z": bad}), ci.INGARCH)
    assert many.params.index.tolist() == ["a"]


@pytest.mark.parametrize("times", [MONTHS, MONTHS.to_timestamp(), MONTHS.astype(str)])
def test_a_column_of_times_is_not_taken_for_a_series(times):
    with pytest.raises(ci.ParameterError, match="time="):
        ci.fit_many(pd.DataFrame({"month": times, "a": PATHS[0]}), ci.INGARCH)


def test_categorical_times_are_read_as_their_labels():
    x, days = ci.datasets.load("strikes").to_numpy(), pd.date_range("2020-01-05", periods=108)

    def long(layout):
        return pd.DataFrame({"unique_id": "a", "ds": pd.Categorical(days.strftime(layout)), "y": x})

    assert ci.fit_many(long("%Y-%m-%d"), ci.INGARCH).params.iloc[0].tolist() == pytest.approx(
        ci.INGARCH(x).fit().params.tolist()
    )
    with pytest.raises(ci.ParameterError, match="ISO"):
        ci.fit_many(long("%d/%m/%Y"), ci.INGARCH)
