"""Likelihood, estimates and standard errors, against the plain twin and R's recorded results."""

import warnings

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import countinar as ci
from tests.models.endemic import panels, twin
from tests.models.endemic.recorded import arguments
from tests.reference import recorded_cases

FIXED = [name for name in panels.SPECIFICATIONS if name != "random"]


def on_search_scale(values, names):
    return np.where(names.str.startswith("size"), 1 / values, values)


def twin_scores(x, params, options):
    """Central differences of each log probability."""
    point, columns = on_search_scale(params.to_numpy(), params.index), []
    for move in 1e-6 * np.eye(len(point)):
        ends = [on_search_scale(point + sign * move, params.index) for sign in (1, -1)]
        logs = [
            twin.log_probabilities(x, dict(zip(params.index, end, strict=True)), options)
            for end in ends
        ]
        columns.append((logs[0] - logs[1]) / 2e-6)
    return np.column_stack(columns)


@pytest.mark.parametrize(
    "case", recorded_cases("surveillance", "cases", lambda c: c["kind"] == "hhh4")
)
def test_the_recorded_fits_of_hhh4(case):
    (x, options), r = arguments(case), case["results"]
    model = ci.EndemicEpidemic(x, **options)
    fit, errors = model.fit(), np.array(r.get("bse_joint", r["bse"]))
    assert (list(fit.params.index), fit.nobs) == (r["names"], r["nobs"])
    assert (abs(fit.params - r["params"]) < 0.01 * errors).all()
    assert_allclose(fit.bse, errors, rtol=1e-3)
    random = r.get("random", {})
    assert_allclose(fit.random_variance, [each["variance"] for each in random.values()], rtol=1e-3)
    effects = pd.DataFrame({part: each["effects"] for part, each in random.items()}, x.columns)
    theirs = model.fix(r["params"], effects)
    assert_allclose(theirs.llf, r["llf"], rtol=1e-9)
    fitted = theirs.fittedvalues.to_numpy()
    assert_allclose(
        fitted[tuple(np.transpose(r["cells"]))], np.array(r["fitted"], float), rtol=1e-9
    )
    assert_allclose(np.nansum(fitted), r["fitted_sum"], rtol=1e-9)
    if rolling := case.get("one_step"):
        found = fit.one_step(rolling["start"])
        assert_allclose(found.mean[: rolling["rows"]], r["one_step"]["mean"], rtol=1e-4)
        assert_allclose(found.size.iloc[: rolling["rows"], 0], r["one_step"]["size"], rtol=1e-4)


@pytest.mark.parametrize("name", FIXED)
def test_values_and_derivatives_are_the_twins(name):
    x, options = panels.with_gaps(), panels.SPECIFICATIONS[name]
    x.iloc[40] *= 60  # past the kernel's table
    model = panels.model(name, x, missing="skip")
    names = pd.Index([parameter.name for parameter in model.parameters])
    values = model.start_params() + np.random.default_rng(1).uniform(-0.01, 0.01, len(names))
    params, fit = pd.Series(values, names), model.fix(values)
    logs = twin.log_probabilities(x, params, options)
    assert_allclose([fit.llf, fit.nobs], [logs.sum(), len(logs)], rtol=1e-11)
    assert_allclose(model.loglike_obs(values), logs, rtol=1e-9)
    summands = twin.components(x, params, options)
    assert_allclose(list(fit.components.values()), summands + 0 * summands.sum(axis=0), rtol=1e-11)
    assert_allclose(fit.weights, twin.weight_matrix(params, options), rtol=1e-12)
    assert_allclose(model.score(values), twin_scores(x, params, options).sum(0), 1e-5, 1e-4)
    point = on_search_scale(values, names)
    ups, downs = (
        np.array([model.score(on_search_scale(point + move, names)) for move in moves])
        for moves in (1e-6 * np.eye(len(names)), -1e-6 * np.eye(len(names)))
    )
    assert_allclose(model.hessian(values), (ups - downs) / 2e-6, rtol=1e-5, atol=1e-4)


def test_a_short_range_power_law_among_many_units():
    """Sparse weights take other loops than dense ones do."""
    order = ci.neighbour_order([(k, k + 1) for k in range(160)])
    x = pd.DataFrame(np.random.default_rng(2).poisson(1, (6, 161)))
    options = dict.fromkeys(["endemic", "ar", "neighbour"], ci.Terms())
    options |= {"weights": ci.PowerLaw(order, 2), "lags": 2}
    fit = ci.EndemicEpidemic(x, **options).fix([-1, -1, -1, 1.5, 0.4, 3])
    scores = twin_scores(x, fit.params, options).sum(axis=0)
    assert_allclose(fit.model.score(fit.estimate.params), scores, rtol=1e-5)
    assert_allclose(fit.fittedvalues, twin.components(x, fit.params, options).sum(0), rtol=1e-12)
    assert_allclose(fit.max_eigenvalue, 2 / np.e, rtol=1e-8)  # each row of weights sums to 1


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(-12, 14), st.floats(-9, 30), st.sampled_from([0, 1, 7, 255, 256, 10**6]))
def test_the_likelihood_keeps_its_digits(log_mean, log_size, count):
    fit = ci.EndemicEpidemic([1, count]).fix([log_mean, np.exp(log_size)])
    with mpmath.workdps(60):
        mean, size = mpmath.exp(log_mean), mpmath.mpf(fit.params["size"])
        exact = mpmath.loggamma(count + size) - mpmath.loggamma(size) - mpmath.loggamma(count + 1)
        exact += count * mpmath.log(mean / (mean + size)) - size * mpmath.log1p(mean / size)
    assert_allclose(fit.llf, float(exact), rtol=1e-11)


@pytest.mark.parametrize("name", ["by_unit", "everything"])
def test_covariances_by_blocks_are_the_dense_ones(name):
    fit = panels.model(name, size="shared").fit()
    values = fit.estimate.params
    scale = np.where(fit.params.index == "size", -(values**2), 1)
    inverse = scale[:, None] * np.linalg.inv(-fit.model.hessian(values))
    scores = twin_scores(panels.counts(), fit.params, panels.SPECIFICATIONS[name])
    units = np.outer(fit.bse, fit.bse)
    assert_allclose(fit.cov_params() / units, inverse * scale / units, atol=1e-8)
    assert_allclose(np.diag(fit.cov_params()), fit.bse**2, rtol=1e-9)
    sandwich = inverse @ scores.T @ scores @ inverse.T
    assert_allclose(fit.cov_params("sandwich") / units, sandwich / units, atol=1e-4)


def test_one_series_with_an_ar_part_is_an_inarch_model():
    x = ci.datasets.load("strikes")
    fit = ci.EndemicEpidemic(x, ar=ci.Terms(), dist="poisson").fit()
    before, after = x.to_numpy()[:-1], x.to_numpy()[1:]
    level, rho = np.exp(fit.params)
    ratios = after / (level + rho * before) - 1
    assert_allclose([ratios.sum(), ratios @ before], 0, atol=1e-3)


def test_labels_are_matched_in_any_order():
    options, flip = panels.SPECIFICATIONS["power_law"], slice(None, None, -1)
    exog = {"income": panels.INCOME[flip], "rain": panels.RAIN.iloc[flip, flip]}
    shuffled = panels.model(
        "power_law",
        endemic=ci.Terms(harmonics=2, exog=exog, offset=panels.GROWING.iloc[:, flip]),
        weights=ci.PowerLaw(options["weights"].order.iloc[flip, [3, 1, 2, 0, 7, 6, 4, 5]], 3),
    )
    assert_allclose(shuffled.fit().params, panels.model("power_law").fit().params, rtol=1e-12)
    matrix = sparse.csr_array(panels.TRAVEL.to_numpy())
    assert panels.model("poisson", weights=matrix).fit().llf == panels.model("poisson").fit().llf


def test_the_two_rules_for_gaps():
    x = panels.counts().astype(float)
    x.loc[x.index[50], "h"] = np.nan
    # The gap, and after it the unit and its one neighbour; or the whole next row.
    assert panels.model("poisson", x, missing="skip").fit().nobs == 129 * 8 - 3
    assert panels.model("poisson", x, missing="skip_rows").fit().nobs == 129 * 8 - 9


def test_a_part_that_is_not_needed_is_named():
    x = pd.DataFrame(np.tile([[9, 1], [0, 7], [8, 0], [1, 12]], (10, 1)))
    with pytest.warns(ci.BoundaryWarning, match="ar.intercept runs to minus infinity"):
        fit = ci.EndemicEpidemic(x, ar=ci.Terms(trend=True)).fit()
    without = ci.EndemicEpidemic(x).fit()
    assert fit.converged
    assert_allclose(fit.llf, without.llf, atol=1e-6)
    with pytest.warns(ci.IdentificationWarning, match="ar.intercept, ar.trend"):
        assert_allclose(fit.bse[without.params.index], without.bse, rtol=1e-5)


def test_a_unit_without_cases_leaves_the_others_alone():
    options = {"endemic": ci.Terms("unit"), "ar": ci.Terms("unit"), "size": "unit"}
    x = panels.counts()[["a", "d"]]
    alone = ci.EndemicEpidemic(x, **options).fit()
    with pytest.warns(ci.BoundaryWarning, match="endemic.intercept.z runs to minus infinity"):
        fit = ci.EndemicEpidemic(x.assign(z=0), **options).fit()
    with pytest.warns(ci.IdentificationWarning):
        assert_allclose(fit.bse[alone.params.index], alone.bse, rtol=1e-4)
    assert_allclose(fit.params[alone.params.index], alone.params, rtol=1e-4)


def test_poisson_limits_and_variances_of_zero_are_named():
    x = pd.DataFrame(np.tile([[3, 4, 5], [4, 5, 3], [5, 3, 4]], (10, 1))).iloc[2:]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ci.EndemicEpidemic(x, ci.Terms("random")).fit()
    assert {each.category for each in caught} == {ci.BoundaryWarning, ci.PoissonLimitWarning}
    assert fit.active_bounds == ("the variance of the endemic intercepts is 0",)
    assert_allclose(fit.params, [np.log(4), np.inf], rtol=1e-5)
    assert_allclose(fit.bse, [(4 * 81) ** -0.5, np.inf], rtol=1e-4)
    assert np.isnan(fit.aic)
    assert 0 < fit.conf_int().loc["size", "lower"] < np.inf


def test_one_step_refits_to_the_rows_before():
    x = panels.counts()
    rolling = panels.model("random").fit().one_step(127)
    for row in (127, 129):
        earlier = panels.model("random", x[:row]).fit()
        assert_allclose(rolling.mean.loc[x.index[row]], earlier.forecast().mean.iloc[0], rtol=1e-4)
    logs = [earlier.forecast()[unit].logpmf([x[unit].iloc[-1]]).iloc[0] for unit in x]
    assert_allclose(-rolling.scores(True)["logarithmic"].loc[x.index[-1]], logs, rtol=1e-4)
    assert (
        rolling.quantile(0.9).iloc[-1].tolist() == earlier.forecast().quantile(0.9).iloc[0].tolist()
    )


def test_a_saved_fit_keeps_its_effects_and_follows_new_rows(tmp_path):
    x = panels.counts()
    fit = panels.model("random", x[:120]).fit().append(x[120:125].iloc[:, ::-1])
    fit.save(tmp_path / "fit.json")
    loaded = ci.load(tmp_path / "fit.json")
    assert loaded.random_effects.equals(fit.random_effects)
    assert loaded.random_variance.equals(fit.random_variance)
    assert_allclose(loaded.bse, fit.bse)
    x.iloc[127, 2] = 200
    found = ci.monitor.predictive(loaded, x[125:], alpha=1e-4)
    options = panels.SPECIFICATIONS["random"]
    means = twin.components(x, fit.params, options, fit.random_effects).sum(axis=0)
    assert_allclose(found.expected, means[125:])
    assert np.argwhere(found.alarm.to_numpy()).tolist() == [[2, 2]]


def test_the_plot_stacks_the_parts_of_each_unit():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    fit = panels.model("poisson").fit()
    axes = fit.plot_components(["b", "d"])
    assert [ax.get_title("left") for ax in axes] == ["b", "d"]
    tops = [area.get_paths()[0].vertices[:, 1].max() for area in axes[1].collections]
    assert_allclose(tops[::2], [fit.components["endemic"]["d"].max(), fit.fittedvalues["d"].max()])
    assert len(fit.plot_diagnostics()) == 5
    pyplot.close("all")
