"""`fit_many`'s compiled batches against the same series fitted, and forecast, one at a time."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.testing import check_model

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
LEVELS = np.array([0.025, 0.5, 0.975])


def mixed_panel(rng=0, each=3, n=60):
    """Dependent, independent, sparse, dispersed, large and trending counts, and bad series."""
    rng, process = np.random.default_rng(rng), ci.processes.INGARCHProcess
    rows = [
        process(1.0, [0.4], [0.3]).simulate(n, each, rng),
        process(20.0, [0.6]).simulate(n, each, rng),
        rng.poisson(2, (each, n)),
        rng.poisson(0.1, (each, n)),
        rng.negative_binomial(1, 0.3, (each, n)),
        rng.poisson(np.arange(n) / 2, (1, n)),
        [np.zeros(n), np.arange(n) - 1, np.arange(n) / 2],
    ]
    return pd.DataFrame(np.vstack(rows).T, pd.date_range("2020-01-05", periods=n, freq="W"))


def one_at_a_time(frame, model, options=None, **arguments):
    """A function that returns finished fits leaves `fit_many` nothing to batch."""
    options = {**getattr(model, "func", model).batch_options, **(options or {})}

    def fit(x):
        with collect_warnings():  # fit_many warns of uneven times once, for the whole table
            built = model(x)
        return built.fit(**options)

    return ci.fit_many(frame, fit, **arguments)


def assert_same(many, alone):
    for table in ("status", "estimates", "forecasts"):
        pd.testing.assert_frame_equal(getattr(many, table), getattr(alone, table), rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "options", "horizon"),
    [
        (ci.INGARCH, {}, 12),
        (ci.INGARCH, {"cov_type": "sandwich"}, 2),
        (partial(ci.INGARCH, p=[1, 3], q=2, init="mean", drop_initial=True), {}, 6),
        (partial(ci.INGARCH, q=0, init="estimate"), {"method": "qmle"}, 3),
        (partial(ci.INGARCH, dist="negbin1"), {}, 5),
        (partial(ci.INGARCH, dist="genpoisson"), {"method": "qmle"}, 3),
        (partial(ci.INGARCH, dist="negbin"), {}, 1),
        (partial(ci.INGARCH, dist="zinb", p=[2], q=0, link="log"), {}, 2),
        (partial(ci.INGARCH, link="log"), {}, 1),
        (partial(ci.INAR, innovation="poisson"), {}, 12),
        (partial(ci.INAR, p=3, innovation="negbin"), {}, 5),
        (partial(ci.INAR, p=0, innovation="zip"), {}, 2),
        (partial(ci.INAR, innovation="geometric"), {"method": "cls"}, 2),
    ],
)
def test_a_batch_gives_what_single_fits_give(model, options, horizon):
    arguments = {"inference": True, "horizon": horizon, "rng": 1}
    many = ci.fit_many(mixed_panel(), model, fit_options=options, **arguments)
    assert many.status["status"].nunique() >= 3
    assert_same(many, one_at_a_time(mixed_panel(), model, options, **arguments))


def test_a_free_pmf_keeps_each_series_own_length():
    model, frame = partial(ci.INAR, p=2), mixed_panel()
    assert_same(ci.fit_many(frame, model, horizon=4), one_at_a_time(frame, model, horizon=4))


@pytest.mark.parametrize("layout", ["padded", "nullable", "long", "zeros", "uneven", "function"])
def test_every_layout_is_batched_with_its_own_times(layout):
    frame, arguments = mixed_panel(n=50), {"horizon": 2}
    frame.iloc[:5, :4] = frame.iloc[-5:, 4:8] = frame.iloc[20, 8] = np.nan
    if layout == "nullable":
        frame = frame.iloc[:, :-1].astype("Int64")
    elif layout == "uneven":
        frame = frame.drop(frame.index[[10, 30, 31]])
    elif layout in ("long", "zeros"):
        frame = frame.rename_axis("ds").reset_index().melt("ds", None, "unique_id", "y").dropna()
        frame = pd.concat([frame, frame.iloc[[500]]]).sample(frac=1, random_state=0)
        arguments["gaps"] = "zero" if layout == "zeros" else None
    model = (lambda x: ci.INGARCH(x)) if layout == "function" else ci.INGARCH
    many = ci.fit_many(frame, model, **arguments)
    assert_same(many, one_at_a_time(frame, ci.INGARCH, **arguments))


@pytest.mark.parametrize("kind", [ci.INGARCH, ci.INAR])
def test_like_series_need_no_object_each(kind, monkeypatch):
    paths = ci.processes.INGARCHProcess(1.0, [0.5]).simulate(200, size=400, rng=1)
    model = partial(kind, q=0) if kind is ci.INGARCH else partial(kind, innovation="poisson")
    made, construct = [], kind.__init__
    monkeypatch.setattr(kind, "__init__", lambda *a, **k: made.append(construct(*a, **k)))
    many = ci.fit_many(paths.T, model, 1, inference=True, horizon=12)
    assert len(many.forecasts) == 12 * 400
    assert many.estimates["std_error"].notna().all()
    assert len(made) < 100


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-2, 3), st.floats(0, 0.7), st.floats(0, 0.28), st.floats(1, 3), st.booleans())
def test_power_series_match_fourier_inversion(log_level, first, second, dispersion, is_inar):
    level, counts = 10**log_level, np.array([0, 2, 1, 3, 1]) * round(1 + 10**log_level)
    model = ci.INAR(counts, 2, "negbin1") if is_inar else ci.INGARCH(counts, dist="negbin1")
    params = [first, second, level] if is_inar else [level, first, second]
    params = np.array([[*params, dispersion]])
    means, quantiles = model.forecast_batch(counts[None], params, 4, LEVELS)
    if np.isnan(means).any():
        assert level > 30  # only large counts are left to the single forecast
    else:
        forecast = model.fix(params[0]).forecast(4)
        assert_allclose(means[0], forecast.mean, rtol=1e-10)
        assert_array_equal(quantiles[0].T, [forecast.quantile(q) for q in LEVELS])


def test_a_quantile_that_rounding_could_move_is_left_to_the_single_forecast():
    model = ci.INAR([0, 1, 0], 0)
    assert np.isnan(model.forecast_batch(np.array([[0, 1, 0]]), np.full((1, 2), 0.5), 1, LEVELS)[0])


@pytest.mark.parametrize(
    "model",
    [
        ci.INGARCH,
        partial(ci.INGARCH, p=2, dist="negbin1"),
        partial(ci.INGARCH, link="log", dist="negbin"),
        partial(ci.INAR, p=2, innovation="negbin"),
        ci.INAR,
    ],
)
def test_a_fit_that_skips_the_search_for_warnings_has_none(model):
    skipped = 0
    for _, x in mixed_panel(rng=1, each=8, n=100).iloc[:, :-3].items():
        built = model(x.to_numpy())
        with collect_warnings() as warned:
            fit = built.fit(**built.batch_options)
        assert list(map(str, warned)) == list(map(str, fit.fit_warnings))
        skipped += fit.estimate.is_regular
    assert skipped


def test_check_model_finds_a_batch_member_that_is_wrong():
    class Narrow(ci.INGARCH):
        fit_batch = ci.INGARCH.fit_batch

        def infer_batch(self, counts, params, **options):
            errors, llf = ci.INGARCH.infer_batch(self, counts, params, **options)
            return 0.99 * errors, llf

    with pytest.raises(AssertionError, match="infer_batch"):
        check_model(Narrow)
