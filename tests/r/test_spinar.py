import numpy as np
import pytest
from scipy import stats

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.r import spinar
from countinar.r.spinar._bootstrap import summarise
from tests import reference

LAWS = {"poi": "poisson", "geo": "geometric", "nb": "negbin"}
X = ci.processes.INARProcess(0.5, ci.laws.NegativeBinomial(1.5, 2)).simulate(120, rng=1)


def cases(keep):
    return reference.recorded_cases("spinar", "cases", keep)


def call(case, **extra):
    x = case["series"] if case["data"] is None else reference.series(case["data"])
    with collect_warnings() as caught:
        result = getattr(spinar, case["fn"])(x, **case["args"], **extra)
    assert not any(isinstance(warning, ci.ConvergenceWarning) for warning in caught)
    return result


def objective(case, parameters):
    """What spINAR minimises, at parameters in its layout."""
    x, args = reference.series(case["data"]), case["args"]
    p, distr = args["p"], args.get("distr")
    alpha, rest = np.split(np.asarray(parameters, dtype=float), [p])
    if distr is None:
        steps = np.diff(rest)
        penalty = (
            args.get("penal1", 0) * np.abs(steps).sum() + args.get("penal2", 0) * steps @ steps
        )
        return (len(x) - p) * penalty - ci.INAR(x, p).fix([*alpha, *rest]).llf
    if distr != "poi":
        odds = (1 - rest[-1]) / rest[-1]
        rest = [odds] if distr == "geo" else [rest[0] * odds, rest[0]]
    return -ci.INAR(x, p, LAWS[distr]).fix([*alpha, *rest]).llf


@pytest.mark.parametrize("case", cases(lambda case: case["results"]["objective"] is not None))
def test_objective_at_the_recorded_parameters(case):
    results = case["results"]
    assert objective(case, results["parameters"]) == pytest.approx(results["objective"], rel=1e-8)


@pytest.mark.parametrize("case", cases(lambda case: case["args"].get("type") == "mom"))
def test_recorded_moment_estimates(case):
    results, found = case["results"], call(case, compat=True)
    assert list(found.index) == results["names"]
    assert found.tolist() == pytest.approx(results["parameters"], rel=1e-8, abs=1e-8)
    found, exact = call(case), results.get("exact")
    if exact is None:
        assert found.tolist() == pytest.approx(results["parameters"], rel=1e-8, abs=1e-8)
    elif exact["r"] is None:
        assert found["r"] == 1e8
        mean = found["r"] * (1 - found["prob"]) / found["prob"]
        assert mean == pytest.approx(exact["innovation_mean"], rel=1e-7)
    else:
        assert [found["r"], found["prob"]] == pytest.approx([exact["r"], exact["prob"]], rel=1e-8)


@pytest.mark.parametrize("case", cases(lambda case: case["args"].get("type") == "ml"))
def test_recorded_likelihood_estimates(case):
    results, found = case["results"], call(case)
    assert list(found.index) == results["names"]
    best = results.get("best_real_size", results["best"])
    assert objective(case, found) <= best["objective"] + 1e-6
    if case["args"]["distr"] == "nb":
        whole = call(case, compat=True)
        assert whole["r"].is_integer()
        assert objective(case, whole) <= results["best"]["objective"] + 1e-6
    else:
        assert found.tolist() == pytest.approx(results["parameters"], rel=5e-3, abs=5e-3)


@pytest.mark.parametrize("case", cases(lambda case: case["fn"] != "spinar_est_param"))
def test_recorded_semiparametric_estimates(case):
    results, found = case["results"], call(case)
    slack = 1e-5 if case["args"].get("penal1") else 1e-6
    assert len(found) == len(results["parameters"])
    assert objective(case, found) <= results["objective"] + slack
    if objective(case, found) > results["best"]["objective"] + slack:
        assert objective(case, call(case, search="global")) <= results["best"]["objective"] + slack


@pytest.mark.parametrize("case", reference.recorded_cases("spinar", "constant"))
def test_recorded_constant_series(case):
    found = call(case)
    assert found.tolist() == case["results"]["parameters"]
    assert list(getattr(found, "index", [])) == (case["results"]["names"] or [])


@pytest.mark.parametrize("case", reference.recorded_cases("spinar", "boot"))
def test_recorded_bootstraps(case):
    results, args = case["results"], case["args"]
    draws, first = np.array(results["parameters_star"]), results["x_star_first"]
    series = np.zeros((len(first), len(draws)))
    boot = summarise(np.array(results["parameters"]), series, draws, args["level"])
    for name in ("bs_ci_percentile", "bs_ci_hall"):
        np.testing.assert_allclose(boot[name], results[name], atol=1e-8)
    assert str(boot).split("\n") == results["print"]
    refit = spinar.spinar_est_param(first, args["p"], args["type"], args["distr"])
    np.testing.assert_allclose(refit, draws[0], atol=1e-8)
    ours = call(case, rng=1)
    assert ours.x_star.shape == series.shape
    for mine, theirs in zip(ours.parameters_star.T, draws.T, strict=True):
        assert stats.mannwhitneyu(mine, theirs).pvalue > 1e-5


def test_faces_agree_with_the_models():
    np.testing.assert_allclose(spinar.spinar_est(X, 1), ci.INAR(X).fit().params, atol=1e-6)
    penalised = spinar.spinar_penal(X, 1, 0.1, 0.5)
    np.testing.assert_allclose(penalised, ci.INAR(X).fit(l1=0.1, l2=0.5).params, atol=1e-6)
    np.testing.assert_array_equal(spinar.spinar_penal_val(X, 1, False, 0.1, 0.5), penalised)
    found = spinar.spinar_est_param(X, 1, "ml", "nb")
    law = stats.nbinom(found["r"], found["prob"])
    pmf = ci.INAR(X, 1, "negbin").fit().innovation_pmf
    np.testing.assert_allclose(law.pmf(np.arange(len(pmf))), pmf)


def test_orders_above_two():
    x = spinar.spinar_sim(4000, 3, [0.3, 0.1, 0.3], [0.5, 0.3, 0.2], rng=2)
    assert spinar.spinar_est(x, 3)[:3] == pytest.approx([0.3, 0.1, 0.3], abs=5 / np.sqrt(4000))


def test_validation():
    with pytest.warns(ci.DataWarning, match="penal1"):
        found = spinar.spinar_penal_val(X, 1, True, over="L2", folds=2)
    assert list(found) == ["parameters", "penal2_opt"]
    expected = spinar.spinar_penal(X, 1, 0, found.penal2_opt)
    np.testing.assert_allclose(found["parameters"], expected, atol=1e-6)
    with pytest.warns(ci.DegenerateSeriesWarning):
        flat = spinar.spinar_penal_val([1] * 20, 1, True, over="both")
    assert (flat.parameters.tolist(), flat.penal1_opt, flat.penal2_opt) == ([1, 1, 0], 0, 0)


def test_simulation_starts_from_its_innovations():
    assert spinar.spinar_sim(4, 1, 1, [0, 1], prerun=0).tolist() == [1, 2, 3, 4]
    assert spinar.spinar_sim(4, 2, [0, 0], [0, 1, 0], prerun=0).tolist() == [1, 2, 1, 1]
    assert spinar.spinar_sim(3, 2, [0, 1], [0, 1, 0], prerun=1).tolist() == [2, 2, 3]
    assert spinar.spinar_sim(2, 1, 1, [0, 1]).tolist() == [501, 502]
    with pytest.warns(ci.DataWarning, match="rescaled"):
        x = spinar.spinar_sim(10_000, 1, 0.5, [0.2, 0.2], rng=1)
    assert x.mean() == pytest.approx(1, abs=5 * np.sqrt(2 / 3 * 3 / 10_000))


@pytest.mark.parametrize(
    "options",
    [
        {"setting": "sp"},
        {"setting": "p", "type": "mom", "distr": "geo"},
        {"setting": "p", "type": "ml", "distr": "nb"},
        {"setting": "p", "type": "ml", "distr": "nb", "compat": True},
        {"setting": "p", "type": "mom", "distr": "nb", "compat": True},
    ],
    ids=str,
)
def test_bootstrap_rows_are_the_estimates_of_its_columns(options):
    boot = spinar.spinar_boot(X, 1, 30, **options, rng=1, n_jobs=2)
    again = spinar.spinar_boot(X, 1, 30, **options, rng=1, n_jobs=1, progress=False)
    np.testing.assert_array_equal(boot.parameters_star, again["parameters_star"])
    rest = {name: value for name, value in options.items() if name != "setting"}
    estimator = spinar.spinar_est_param if rest else spinar.spinar_est
    for series, row in zip(boot.x_star.T[:5], boot.parameters_star, strict=False):
        with collect_warnings():
            expected = np.trim_zeros(np.asarray(estimator(series, 1, **rest)), "b")
        np.testing.assert_allclose(row[: len(expected)], expected, atol=1e-6)
        assert not row[len(expected) :].any()


def test_bootstrap_cuts_the_innovations_only_when_asked():
    x = ci.processes.INARProcess(0.3, ci.laws.Poisson(150)).simulate(300, rng=1)
    assert spinar.spinar_boot(x, 1, 20, "p", rng=1).x_star.mean() == pytest.approx(x.mean(), abs=2)
    assert spinar.spinar_boot(x, 1, 20, "p", M=100, rng=1).x_star.mean() < 0.8 * x.mean()


def test_bootstrap_keeps_columns_of_zeros():
    with pytest.warns(ci.DegenerateSeriesWarning):
        boot = spinar.spinar_boot([3] * 12, 2, 1, "p", distr="geo")
    assert boot.parameters_star.tolist() == [[1, 0, 1]]
    assert boot.bs_ci_hall.loc["lower"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (spinar.spinar_est, (X, 0)),
        (spinar.spinar_est, ([1, -1, 2], 1)),
        (spinar.spinar_est, ([1, 2], 2)),
        (spinar.spinar_est_param, (X, 1, "mle", "poi")),
        (spinar.spinar_est_param, (X, 1, "ml", "zip")),
        (spinar.spinar_penal, (X, 1, -1)),
        (spinar.spinar_penal, (X, 1, "cv")),
        (spinar.spinar_penal_val, (X, 1, True)),
        (spinar.spinar_penal_val, (X, 1, "yes")),
        (spinar.spinar_penal_val, (X, 1, True, 0.1, 0.1, "L1")),
        (spinar.spinar_penal_val, (X, 1, True, None, 0, "L1", 61)),
        (spinar.spinar_sim, (5, 2, 0.5, [1])),
        (spinar.spinar_sim, (5, 1, 1.5, [1])),
        (spinar.spinar_sim, (5, 1, 0.5, [0, 0])),
        (spinar.spinar_sim, (5, 2, [0.9, 0.9], [0, 1])),
        (spinar.spinar_boot, (X, 1, 0, "p")),
        (spinar.spinar_boot, (X, 1, 10**7, "p")),
        (spinar.spinar_boot, (X, 1, 5, "np")),
    ],
)
def test_refusals(function, arguments):
    with pytest.raises(ci.CountinarError):
        function(*arguments)
