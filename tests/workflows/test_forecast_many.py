"""forecast_many against the known distributions of simulated panels, and its result's methods."""

import pickle
from functools import cache, reduce

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import countinar as ci
from countinar.workflows.panel._forecast_inputs import PanelInputs
from countinar.workflows.panel._forecast_passes import Plan, forecast_block
from tests.reference import reference_path
from validation import forecast_accuracy

LEVELS = np.array([0.5, 0.75, 0.9, 0.95, 0.99])
SIZES = np.geomspace(1, 40, 40)
TIMES = np.arange(54)[:, None]


def draw(means, size=1e6, seed=0):
    return stats.nbinom(size, size / (size + means)).rvs(random_state=seed)


def regret(forecasts, means, size=1e6):
    """The expected pinball loss, over that of the true distributions."""
    truth = stats.nbinom(size, size / (size + means[-len(forecasts.mean) :]))
    future = truth.rvs((50, *forecasts.mean.shape), random_state=1)

    def loss(quantile):
        errors = [future - np.asarray(quantile(q)) for q in LEVELS]
        return sum(
            np.maximum(q * e, (q - 1) * e).mean() for q, e in zip(LEVELS, errors, strict=True)
        )

    return loss(forecasts.quantile) / loss(truth.ppf)


@pytest.mark.parametrize(
    ("shape", "size", "period"),
    [
        (1 + 0 * TIMES, 1e6, 12),
        (1 + 0 * TIMES, 0.3, 1),
        (np.exp(0.6 * np.sin(TIMES * np.pi / 6)), 20, 12),
        (np.array([1, 1, 1, 1.2, 1.5, 2, 1e-9])[TIMES % 7], 20, 7),
        (np.exp(0.02 * TIMES), 20, 1),
        (np.exp(-0.03 * TIMES), 20, 1),
    ],
    ids=["steady", "lumpy", "season", "closed day", "growth", "decline"],
)
def test_forecasts_are_nearly_as_good_as_the_truth(shape, size, period):
    means = SIZES * shape
    assert regret(ci.forecast_many(draw(means, size)[:-6], 6, period), means, size) < 1.12


def test_intervals_cover_a_dependent_process():
    process = ci.processes.INGARCHProcess(1.0, [0.4], [0.4], dist="negbin1", dispersion=2.5)
    counts = process.simulate(68, size=300, rng=0).T
    forecasts, future = ci.forecast_many(counts[:60], 8), counts[60:]
    ends = forecasts.interval(0.9)
    assert 0.88 <= ((future >= ends["lower"]) & (future <= ends["upper"])).mean(axis=None) <= 0.97
    assert (future > forecasts.quantile(0.99)).mean(axis=None) <= 0.025
    ends, totals = forecasts.total().interval(0.9), future.sum(axis=0)
    assert 0.85 <= ((totals >= ends["lower"]) & (totals <= ends["upper"])).mean() <= 0.97


def test_a_new_series_borrows_the_season_and_the_effect_of_a_promotion():
    promo = np.random.default_rng(0).random((54, 40)) < 0.2
    promo[:, -1] = TIMES[:, 0] == 50
    means = SIZES * np.exp(0.8 * np.sin(TIMES * np.pi / 6) + promo)
    counts = np.where((TIMES < 42) & (SIZES[-1] == SIZES), np.nan, draw(means))[:48]
    inputs = {"exog": {"promo": promo[:48]}, "future": {"promo": promo[48:]}}
    forecasts = ci.forecast_many(counts, 6, 12, **inputs)
    assert forecasts.status["status"].iloc[-1] == "short"
    assert_allclose(forecasts.mean[39], means[48:, -1], rtol=0.3)


@pytest.mark.parametrize("counts", [[5], [1, 3, 2, 8], [3] * 40 + [5000], 2 ** np.arange(12)])
def test_distant_means_stay_near_what_was_seen(counts):
    assert ci.forecast_many(counts, 200).mean.max(axis=None) < 20 * max(counts)


def test_distant_means_of_short_sparse_series_are_not_inflated():
    means = np.full((34, 100), 0.5)
    forecasts = ci.forecast_many(draw(means, 1)[:10], 24)
    assert 0.4 < forecasts.mean.iloc[-1].mean() < 1


def test_exposure_scales_the_forecast():
    exposure = np.random.default_rng(0).choice([1, 10], (54, 40))
    inputs = {"exposure": exposure[:48], "future": {"exposure": exposure[48:]}}
    forecasts = ci.forecast_many(draw(SIZES * exposure)[:48], 6, **inputs)
    assert regret(forecasts, SIZES * exposure) < 1.12


def test_without_pooling_no_series_affects_another():
    counts = draw(SIZES[:5] + 0 * TIMES)
    alone = ci.forecast_many(counts[:, :1], 3, 12)
    assert_array_equal(ci.forecast_many(counts, 3, 12, pool=False).mean[0], alone.mean[0])


def test_workers_blocks_and_order_change_nothing():
    frame = pd.DataFrame(draw(np.geomspace(0.1, 30, 280) + 0 * TIMES[:12]))
    first = ci.forecast_many(frame, 2, n_jobs=1, rng=1)
    assert_array_equal(
        ci.forecast_many(frame.iloc[:, ::-1], 2, n_jobs=2).var[frame.columns], first.var
    )
    inputs, plan = PanelInputs(frame, 2), Plan(2, (), True, False)
    blocks = [inputs.block(200, 80), inputs.block(0, 3), inputs.block(3, 197)]
    for step in pickle.loads(pickle.dumps(plan.passes())):
        plan = step.learn(plan, reduce(step.merge, [step.summarise(plan, b) for b in blocks]))
    piece = forecast_block(plan, blocks[1])
    part = ci.workflows.ManyForecasts(
        [piece], frame.columns[:3], inputs.index, inputs.future_index, ()
    )
    assert_array_equal(part.var, first.var.iloc[:, :3])


@cache
def awkward():
    nothing = [np.nan] * 30
    columns = {
        "ok": draw(np.full(30, 6.0)),
        "constant": [5] * 30,
        "all zero": [0] * 30,
        "short": [0] * 29 + [4],
        "ended early": [3, 1, 4, *nothing[3:]],
        "empty": nothing,
    }
    months = pd.period_range("2020-01", periods=30, freq="M")
    return ci.forecast_many(pd.DataFrame(columns, index=months), 3)


def test_every_series_gets_a_forecast_and_a_status():
    forecasts = awkward()
    assert forecasts.status["status"].tolist() == list(forecasts)
    assert forecasts.status["nobs"].tolist() == [30, 30, 30, 1, 3, 0]
    assert forecasts.median["constant"].tolist() == [5, 5, 5]
    assert (forecasts.prob_above(0)["all zero"].between(1e-4, 0.1)).all()
    assert "ended early" in repr(forecasts)


def test_the_frames_agree_with_each_series_own_forecast():
    forecasts, totals = awkward(), awkward().total()
    for name in forecasts:
        own, counts = forecasts[name], np.arange(forecasts[name].pmf.shape[1])
        assert own.mean.index.equals(pd.period_range("2022-07", periods=3, freq="M"))
        assert_allclose(own.pmf @ counts, forecasts.mean[name], rtol=1e-6)
        assert_allclose(own.var, forecasts.var[name], rtol=1e-6)
        assert_allclose(own.prob_above(2.5), forecasts.prob_above(2.5)[name], atol=1e-9)
        assert_array_equal(own.quantile(0.9), forecasts.quantile([0.1, 0.9])[0.9][name])
        assert totals[name].quantile(0.9) == own.total().quantile(0.9) == totals.quantile(0.9)[name]
    assert_allclose(totals.mean, forecasts.mean.sum(), rtol=1e-5)
    stock = totals.quantile(0.95)
    assert (totals.prob_above(stock[::-1]) <= 0.05).all()
    assert (totals.prob_above(stock - 1) > 0.05).all()


def test_the_long_table_and_a_pickled_copy():
    forecasts = awkward()
    table = pickle.loads(pickle.dumps(forecasts)).to_frame([0.9])
    assert table.columns.tolist() == ["unique_id", "ds", "mean", "q0.9"]
    wide = table.pivot(index="ds", columns="unique_id", values="q0.9")[list(forecasts)]
    assert_frame_equal(wide, forecasts.quantile(0.9), check_names=False)


def test_bad_requests_are_named():
    with pytest.raises(KeyError, match="no series 'other'"):
        awkward()["other"]
    with pytest.raises(ci.ParameterError, match="q must"):
        awkward().quantile(90)
    with pytest.raises(ci.ParameterError, match="one for each series"):
        awkward().prob_above({"ok": 3})


def test_plot_draws_the_named_series():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    axes = awkward().plot(["ok", "empty"])
    assert [ax.get_title() for ax in axes] == ["ok", "empty"]
    pyplot.close(axes[0].figure)


def test_progress_can_be_asked_for(capsys):
    ci.forecast_many(draw(SIZES + 0 * TIMES), 1, pool=False, progress=True)
    assert "forecasts" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "best_peer"), [("flu_bybw", 3.37), ("singles", 0.330)])
def test_it_beats_the_best_peer_on_real_series(name, best_peer):
    cases = list(forecast_accuracy.cases(reference_path("data"), name))
    scores = forecast_accuracy.score(forecast_accuracy.ours, cases)
    assert scores["loss"] < best_peer
    assert scores["covered"] >= 0.88
    assert scores["above 99%"] <= 0.025
