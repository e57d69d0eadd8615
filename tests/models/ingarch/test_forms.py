"""Bounded counts, the softplus link and under-dispersion, against the plain twin and SciPy."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import countinar as ci
from countinar.cli import main
from countinar.models.ingarch._specification import INITS, NATURAL, SEARCH
from countinar.processes import INGARCHProcess
from tests import reference
from tests.models.ingarch import twin
from tests.models.ingarch.test_derivatives import check_criterion

SHAPES = {"betabinom": [0.1], "cmp": [1.7], "negbin": [4.0]}
FORMS = [("binomial", "identity"), ("betabinom", "logit"), ("poisson", "softplus")]
RNG = np.random.default_rng(5)
TRIALS = RNG.integers(4, 15, 150)
BOUNDED = INGARCHProcess(0.1, 0.4, 0.3, dist="binomial", trials=None).simulate(
    150, rng=1, trials=TRIALS
)


def example(dist, link, init="marginal", n=25):
    rng = np.random.default_rng(n)
    y = rng.binomial(TRIALS[:n], rng.beta(2, 2, n)).astype(float)
    y[[0, 5, 6, n - 1]] = np.nan
    options = {"p": [1, 3], "q": [1, 2], "dist": dist, "link": link, "init": init}
    options |= {"missing": "skip", "exog": rng.uniform(0, 2, (n, 2)), "external": [True, False]}
    values = [0.1, 0.2, 0.1, 0.15, 0.1, 0.05, 0.03]
    if "binom" in dist:
        options["trials"] = TRIALS[:n]
    if link == "softplus":
        options |= {"softness": 2.0, "external": [False] * 2, "exposure": rng.uniform(1, 2, n)}
    if link != "identity":
        values = [0.7, -0.4, 0.3, 0.35, -0.2, 0.5, -0.6]
    values += [0.4] * (init == "estimate") + SHAPES.get(dist, [])
    return ci.INGARCH(y, **options).fix(values), y, options


def twin_loglike(values, y, options, times=slice(None)):
    """At public parameters."""
    means, n_shapes = twin.means(values, y, **options), len(SHAPES.get(options["dist"], []))
    trials = np.broadcast_to(options.get("trials", 0), len(y))[times]
    shape = values[len(values) - n_shapes :]
    return twin.log_pmf(options["dist"], y[times], means[times], shape, trials).sum()


@pytest.mark.parametrize(
    ("dist", "link", "init"),
    [
        *((*form, init) for form in FORMS for init in INITS),
        ("cmp", "log", "marginal"),
        ("negbin", "softplus", "marginal"),
        ("geometric", "identity", "marginal"),
    ],
)
def test_likelihood_and_derivatives(dist, link, init):
    fit, y, options = example(dist, link, init)

    def means(theta):
        return twin.means(theta, y, **options)[fit._times]

    def value(theta):
        return twin_loglike(fit.model._spec.to_public(theta), y, options, fit._times)

    assert_allclose(fit.fittedvalues, means(fit._theta), rtol=1e-12)
    assert fit.llf == pytest.approx(value(fit._theta), rel=1e-11)
    size = fit.model._spec.n_mean
    assert_allclose(fit._gradients, twin.slopes(means, fit._theta[:size]), 1e-7, 1e-8)
    check_criterion(fit, "ml", SEARCH if link in ("log", "logit") else NATURAL, value)

    # The forecast's own recursion must end where the likelihood's does.
    inputs = {name: options[name][:1] for name in ("exog", "exposure", "trials") if name in options}
    longer = {**options, **{k: np.concatenate([options[k], v]) for k, v in inputs.items()}}
    expected = twin.means(fit._theta, np.append(y, np.nan), **longer)[-1]
    assert fit.forecast(1, **inputs).mean[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "options", "params", "llf"),
    [
        ("robbery_convictions", {"dist": "binomial"}, [0.01610, 0.18867, 0.77031], -350.183778),
        ("goldparticle", {"dist": "cmp"}, [0.26240, 0.38398, 0.44722, 1.69361], -521.740493),
        ("goldparticle", {"link": "softplus"}, [-0.29072, 0.54840, 0.43462], -533.901014),
    ],
)
def test_worked_maxima(name, options, params, llf):
    frame = pd.read_csv(reference.reference_path("data", f"{name}.csv"))
    fit = ci.INGARCH(frame["count"], trials=frame.get("trials"), **options).fit()
    assert_allclose(fit.params, params, atol=1e-5)
    assert fit.llf == pytest.approx(llf, abs=1e-6)


def assert_is_the_constrained_maximum(model, slack, bounds, start):
    """SLSQP, given every inequality in `slack`, finds nothing higher."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = model.fit()

    def loss(values):
        try:
            return -model.loglike(values)
        except ci.ParameterError:
            return 1e6

    assert fit.converged
    assert slack(fit.estimate.params).min() > -1e-9
    constraints = {"type": "ineq", "fun": slack}
    for first in start, 0.99 * fit.estimate.params:
        peer = optimize.minimize(
            loss, first, method="SLSQP", bounds=bounds, constraints=constraints
        )
        assert fit.llf >= -peer.fun - 1e-6 or slack(peer.x).min() < -1e-9
    return fit


def test_the_probability_stays_below_one_at_every_time():
    exog = np.random.default_rng(2).dirichlet([1, 1, 1], 150)[:, :2]
    counts = np.random.default_rng(3).binomial(8, np.minimum(0.2 + exog @ [1.3, 1.1], 1))
    model = ci.INGARCH(counts, 1, 0, "binomial", exog=exog, trials=8)
    fit = assert_is_the_constrained_maximum(
        model, lambda v: 1 - 1e-6 - v[0] - v[1] - exog @ v[2:], [(1e-8, 1)] * 4, [0.2] * 4
    )
    assert "the probability of a success can reach 1" in fit.active_bounds
    assert fit.params.sum() > 1.2  # no time has both covariates at their largest


def test_the_positive_softplus_coefficients_sum_to_less_than_one():
    rng, counts = np.random.default_rng(4), [50, 50, 50]
    for _ in range(150):
        counts.append(rng.poisson(20 + counts[-1] * 0.8 + counts[-2] * 0.5 - counts[-3] * 0.6))
    subsets = np.array([[i >> j & 1 for j in range(3)] for i in range(1, 8)])
    fit = assert_is_the_constrained_maximum(
        ci.INGARCH(counts, 3, 0, link="softplus"),
        lambda v: 1 - 1e-6 - subsets @ v[1:],
        None,
        [30, 0.3, 0.3, -0.1],
    )
    assert fit.params.iloc[1:3].sum() == pytest.approx(1, abs=2e-6)
    assert fit.active_bounds


@pytest.mark.parametrize(
    "options",
    [
        {"dist": "betabinom", "link": "logit", "trials": 12, "corr": 0.1},
        {"dist": "cmp", "link": "softplus", "nu": 2.5},
    ],
    ids=str,
)
def test_negative_dependence_is_recovered(options):
    intercept, shape = 0.3 if "trials" in options else 4, options.get("corr", options.get("nu"))
    x = INGARCHProcess(intercept, -0.4, 0.3, **options).simulate(1000, rng=6)
    taken = {name: value for name, value in options.items() if name not in ("corr", "nu")}
    fit = ci.INGARCH(x, **taken).fit()
    assert (abs(fit.params - [intercept, -0.4, 0.3, shape]) < 4.5 * fit.bse).all()


@pytest.mark.parametrize("link", ["identity", "logit"])
def test_bounded_forecasts_equal_enumeration(link):
    options = {"p": [1], "q": [1], "dist": "betabinom", "link": link, "init": "marginal"}
    values = [0.1, 0.4, 0.3, 0.2]
    forecast = (
        ci.INGARCH(BOUNDED, **options, trials=TRIALS).fix(values).forecast(2, trials=[5, 3], rng=1)
    )
    joint = np.empty((6, 4))
    for first in range(6):
        y = np.append(BOUNDED, [first, 0]).astype(float)
        means = twin.means(values, y, **options, trials=np.append(TRIALS, [5, 3]))[-2:]
        joint[first] = np.exp(
            twin.log_pmf("betabinom", first, means[0], [0.2], 5)
            + twin.log_pmf("betabinom", np.arange(4), means[1], [0.2], 3)
        )
    assert_allclose(forecast.pmf[0], joint.sum(axis=1), atol=1e-13)
    assert_allclose(forecast.pmf[1], [*joint.sum(axis=0), 0, 0], atol=0.006)
    totals = np.bincount(np.add.outer(range(6), range(4)).ravel(), joint.ravel())
    assert_allclose(forecast.total().pmf, totals, atol=0.02)


@pytest.mark.parametrize(
    "process",
    [
        INGARCHProcess(2, 0.5, dist="betabinom", trials=9, corr=0.2),
        INGARCHProcess(0.4, -0.6, dist="binomial", link="logit", trials=9),
        INGARCHProcess(3, -1.5, link="softplus", softness=0.5),
        INGARCHProcess(0.7, 0.5, dist="cmp", nu=3),
    ],
    ids=repr,
)
def test_moments_agree_with_paths(process):
    path = process.simulate(60_000, rng=7)
    pmf = process.stationary_pmf()
    assert (process.mean, process.var) == pytest.approx(
        stats.rv_discrete(values=(range(len(pmf)), pmf)).stats()
    )
    assert_allclose(np.bincount(path, minlength=len(pmf)) / len(path), pmf, atol=0.015)
    assert np.corrcoef(path[1:], path[:-1])[0, 1] == pytest.approx(process.acf(1)[1], abs=0.02)


def test_the_fitted_process_with_fixed_and_varying_trials():
    fixed = ci.INGARCH(BOUNDED, dist="binomial", trials=20).fix([0.1, 0.3, 0.4]).process
    assert fixed.mean == pytest.approx(20 * 0.1 / 0.3)
    varying = ci.INGARCH(BOUNDED, dist="binomial", trials=TRIALS).fix([0.1, 0.3, 0.4]).process
    assert varying.simulate(9000, trials=30, rng=1).mean() == pytest.approx(10, abs=0.3)
    with pytest.raises(ci.UnsupportedError, match="varying trials"):
        _ = varying.mean


def test_anscombe_residuals_of_bounded_counts():
    fit = ci.INGARCH([0, 3, 5, 2], 0, 0, "binomial", trials=5).fix([0.3])
    integrals = [
        integrate.quad(lambda m: (m - m * m / 5) ** (-1 / 3), 1.5, y)[0] for y in (0, 3, 5, 2)
    ]
    assert_allclose(fit.resid_anscombe, np.array(integrals) / 1.05 ** (1 / 6), rtol=1e-6)


def test_a_separating_covariate_is_reported():
    counts = np.where(np.arange(150) % 10, BOUNDED, TRIALS)
    model = ci.INGARCH(counts, 1, 0, "binomial", "logit", np.arange(150) % 10 == 0, trials=TRIALS)
    with pytest.warns(ci.BoundaryWarning, match="probabilities are 1"):
        model.fit()


def bounded(**options):
    return ci.INGARCH(BOUNDED, **{"dist": "binomial", "trials": TRIALS, **options})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bounded(trials=3), "above its trials"),
        (lambda: bounded(trials=None), "needs trials"),
        (lambda: bounded(dist="poisson"), "no upper bound"),
        (lambda: bounded(link="log"), '"identity" or "logit"'),
        (lambda: bounded(link="softplus"), '"identity" or "logit"'),
        (lambda: bounded(exposure=2), "Leave out exposure"),
        (lambda: bounded().fit("qmle"), "maximum likelihood"),
        (lambda: bounded().fix([0.4, 0.3, 0.3]), "sum to less than 1"),
        (lambda: bounded().fit().forecast(2), "future values as trials"),
        (lambda: bounded().fit().append([9], trials=[8]), "above its trials"),
        (lambda: ci.stats.intervention_test(bounded().fit(), 40, 1), "unbounded counts"),
        (lambda: ci.INGARCH(TRIALS, dist="binomial", trials=TRIALS).fit(), "equals its trials"),
        (lambda: ci.INGARCH(BOUNDED, link="logit"), "for bounded counts"),
        (lambda: ci.INGARCH(BOUNDED, softness=2), "softness belongs"),
        (lambda: ci.INGARCH(BOUNDED, link="softplus", softness=0), "softness must"),
        (lambda: ci.INGARCH(BOUNDED, link="softplus", exog=TRIALS, external=True), "external"),
        (lambda: ci.INGARCH(BOUNDED, link="softplus").fix([1, 0.7, 0.4]), "positive coefficients"),
        (lambda: ci.INGARCH(BOUNDED, link="softplus").fix([1, 0.2, -1]), "sizes"),
        (lambda: ci.INGARCH(BOUNDED, dist="cmp").fit("wls"), "no weights"),
        (lambda: ci.INGARCH(BOUNDED, dist="gamma"), "distribution of counts"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ci.CountinarError, match=message):
        call()


def test_select_order_tries_what_the_data_call_for():
    narrow = INGARCHProcess(6, -0.5, dist="cmp", link="softplus", nu=3).simulate(200, rng=8)
    assert ci.select_order(narrow, 1, 0).best.model.name == (
        "Conway-Maxwell-Poisson softplus INGARCH(1,0)"
    )
    asked = ci.select_order(narrow, 1, 0, family="ingarch", dist="poisson", link="identity")
    assert len(asked.table) == 2
    chosen = ci.select_order(BOUNDED, 1, 0, family="ingarch", trials=TRIALS).best
    assert chosen.model.name == "binomial INGARCH(1,0)"


def test_the_command_reads_a_column_of_trials(tmp_path, capsys):
    path, saved, future = (str(tmp_path / name) for name in ("beds.csv", "fit.json", "next.csv"))
    frame = pd.DataFrame({"used": [*BOUNDED, None, None], "beds": [*TRIALS, 7, 30]})
    frame.to_csv(path, index=False)
    frame[["beds"]].tail(2).to_csv(future, index=False)
    fit = bounded().fit()
    fit.save(saved)
    for source in [path, "--column", "used"], [saved, "--future", future]:
        assert main(["forecast", *source, "--trials", "beds", "--json"]) == 0
        means = [step["mean"] for step in json.loads(capsys.readouterr().out)["forecast"]]
        assert_allclose(means, fit.forecast(2, trials=[7, 30]).mean)
    given = ["--intercept=1", "--past-obs=0.4", "--dist=betabinom", "--corr=0.1", "--trials=3"]
    for source, largest in ([saved], TRIALS), (given, 3):
        assert main(["simulate", *source, "--json"]) == 0
        assert (np.array(json.loads(capsys.readouterr().out)["paths"]) <= largest).all()
