import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import countinar as ci
from countinar._ext.bindings.stats import nested_seed
from countinar.core._errors import collect_warnings
from countinar.stats import _pgf
from countinar.stats._batch import find_block_form, one_block
from tests import reference
from tests.models.inar.plain_drost import simulate, survivors


def plain_statistic(x, alpha, pmf, order, weight):
    """The integral, term by term, in extended precision."""
    x, p = np.asarray(x), len(alpha)
    pasts = np.array([x[t - order : t][::-1] for t in range(order, len(x))])
    size = max(x.max(), pasts[:, :p].sum(axis=1).max()) + len(pmf) + 1
    rows = np.zeros((len(pasts), size), dtype=np.longdouble)
    for row, past, count in zip(rows, pasts, x[order:], strict=True):
        law = np.convolve(survivors(past[:p], alpha), pmf)
        row[: len(law)] = law
        row /= row.sum()
        row[count] -= 1

    def moments(values):
        return np.longdouble(weight + 1) / (np.add.outer(values, values) + weight + 1)

    kernel = np.prod([moments(lagged) for lagged in pasts.T], axis=0)
    total = ((rows @ moments(np.arange(size)) @ rows.T) * kernel).sum()
    return float(len(x) * total / len(pasts) ** 2)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 9), min_size=10, max_size=30),
    st.lists(st.sampled_from([0.0, 0.1, 0.3]), max_size=3),
    st.integers(0, 5),
    st.sampled_from([0, 0.5, 2, 5, 40]),
)
def test_statistic_is_the_integral(x, alpha, extra, weight):
    order, pmf = max(len(alpha) + extra, 1), [0.5, 0.0, 0.3, 0.2]
    found = ci.stats.pgf_statistic(x, alpha, pmf, order, weight)
    assert found == pytest.approx(plain_statistic(x, alpha, pmf, order, weight), rel=1e-10, abs=0)


@pytest.mark.parametrize("weight", [0, 5, 1000])
@pytest.mark.parametrize(("mean", "order"), [(20, 1), (20, 2), (20, 5), (200, 1), (200, 2)])
def test_statistic_stays_accurate_at_large_counts(mean, order, weight):
    x = simulate([0.5], mean / 2, 120, 1)
    fit = ci.INAR(x).fit(solver="native")
    arguments = x, fit.alpha, fit.innovation_pmf, order, weight
    expected = plain_statistic(*arguments)
    assert ci.stats.pgf_statistic(*arguments) == pytest.approx(expected, rel=1e-8, abs=0)


def test_statistic_with_an_outlier_and_a_law():
    x = [0, 2, 1, 700, 3, 0, 1, 1]
    expected = plain_statistic(x, [0.2], stats.poisson.pmf(np.arange(40), 1.5), 2, 0)
    for law in (stats.poisson(1.5), ci.laws.Poisson(1.5)):
        assert ci.stats.pgf_statistic(x, 0.2, law, 2, 0) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("alpha", "order", "weight", "expected"),
    [
        (0.5, 1, 5, 0.0170745298556),
        (0.5, 2, 0, 0.00506625097288),
        ([0.4, 0.2], 2, 2, 0.0162274656378),
    ],
)
def test_worked_statistics(alpha, order, weight, expected):
    x = reference.series("goldparticle")
    found = ci.stats.pgf_statistic(x, alpha, [0.5, 0.3, 0.2], order, weight)
    assert found == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("name", "order", "statistic", "pvalue"),
    [
        ("goldparticle", 1, 3.88440e-4, 0.55),
        ("goldparticle", 2, 1.73564e-3, 0.21),
        ("polio", 1, 6.76497e-3, 0.002),
        ("polio", 2, 1.51099e-2, 0.0005),
    ],
)
def test_worked_tests(name, order, statistic, pvalue):
    test = ci.stats.pgf_test(reference.series(name), order=order, n_resamples=2000, rng=0)
    assert test.statistic == pytest.approx(statistic, rel=1e-5)
    assert abs(test.pvalue - pvalue) < 5 * np.sqrt(2 * pvalue * (1 - pvalue) / 2000)


@pytest.mark.parametrize("innovation", ["semiparametric", "poisson", "negbin"])
def test_replicates_are_refitted_series_of_the_null(innovation):
    x = simulate([0.4], 2, 150, 2)
    test = ci.stats.pgf_test(x, order=2, innovation=innovation, n_resamples=300, rng=1)
    expected = []
    with collect_warnings():
        for path in test.fit.process.simulate(150, 300, rng=2):
            fit = ci.INAR(path, innovation=innovation).fit(solver="native")
            expected.append(ci.stats.pgf_statistic(path, fit.alpha, fit.innovation_pmf, 2))
    assert stats.ks_2samp(test.null_distribution, expected).pvalue > 1e-5


def test_pvalue_counts_tiny_statistics_properly():
    test = ci.stats.pgf_test(simulate([0.5], 100, 60, 3), order=2, n_resamples=39, rng=0)
    assert test.statistic < 1e-10
    assert test.pvalue == (1 + np.sum(test.null_distribution >= test.statistic)) / 40


def test_seed_fixes_the_result_for_any_number_of_threads():
    x = simulate([0.5], 1, 200, 4)
    one, two = (ci.stats.pgf_test(x, n_resamples=500, rng=7, n_jobs=jobs) for jobs in (1, 2))
    np.testing.assert_array_equal(one.null_distribution, two.null_distribution)
    assert pickle.loads(pickle.dumps(one)).pvalue == one.pvalue


@pytest.mark.parametrize("innovation", ["semiparametric", "poisson"])
def test_block_form_is_the_public_test(innovation, monkeypatch):
    paths = np.array([simulate([0.4], 1, 80, 5), simulate([0.4], 3, 80, 6), np.full(80, 2)])
    test = partial(ci.stats.pgf_test, order=2, innovation=innovation, n_resamples=49)
    with one_block():
        full, warp = (find_block_form(test)(paths, 9, 10, quick) for quick in (False, True))
    for i in range(2):
        monkeypatch.setattr(_pgf, "job_seed", lambda _, i=i: nested_seed(9, 10 + i))
        single = test(paths[i])
        assert full.statistic[i] == warp.statistic[i] == pytest.approx(single.statistic, rel=1e-9)
        assert full.pvalue[i] == single.pvalue
        assert warp.resampled[i] == pytest.approx(single.null_distribution[0], rel=1e-9)
    assert np.isnan([full.statistic[2], full.pvalue[2], warp.resampled[2]]).all()


def test_size_and_power():
    test = partial(ci.stats.pgf_test, order=2)
    null, longer = (ci.processes.INARProcess(a, stats.poisson(1)) for a in (0.5, [0.5, 0.3]))
    size = ci.rejection_rate(null, test, 500, 2000, warp_speed=True, rng=0).rate
    assert abs(size - 0.05) < 5 * np.sqrt(2 * 0.05 * 0.95 / 2000)
    assert ci.rejection_rate(longer, test, 500, 300, warp_speed=True, rng=0).rate > 0.5


def test_a_parametric_null_sees_the_wrong_law():
    process = ci.processes.INARProcess(0.3, ci.laws.NegativeBinomial(2, 0.5))
    x = process.simulate(500, rng=0)
    assert ci.stats.pgf_test(x, innovation="poisson", n_resamples=199, rng=0).pvalue == 1 / 200


def test_order_zero_tests_independence():
    assert ci.stats.pgf_test(simulate([0.7], 1, 300, 7), p=0, n_resamples=99, rng=0).pvalue == 0.01


def test_gaps_leave_out_their_windows():
    x = simulate([0.5], 1, 100, 8).astype(float)
    padded = np.concatenate([[np.nan, 3, np.nan], x, [np.nan]])
    test = ci.stats.pgf_test(padded, missing="skip", n_resamples=19, rng=0)
    assert test.statistic == pytest.approx(ci.stats.pgf_test(x, n_resamples=1).statistic, rel=1e-6)


@pytest.mark.parametrize("innovation", ["semiparametric", "poisson"])
def test_constant_replicates_count_as_perfect_fits(innovation):
    test = ci.stats.pgf_test([0, 0, 0, 0, 2, 0, 0], innovation=innovation, n_resamples=199, rng=0)
    assert test.n_failed == 0
    assert (test.null_distribution == 0).any()


def test_a_saturated_model_fits_exactly():
    assert ci.stats.pgf_statistic([0, 0, 1, 1, 0], [], [0.5, 0.5]) == 0


def test_difference_map_integrates_to_the_statistic():
    x = simulate([0.5], 1, 100, 9)
    test = ci.stats.pgf_test(x, weight=0, n_resamples=9, rng=0)
    u, v, difference = test.difference(points=401)
    integral = np.trapezoid(np.trapezoid(difference**2, v), u)
    assert len(x) * integral == pytest.approx(test.statistic, rel=1e-3)
    np.testing.assert_allclose(difference[-1], 0, atol=1e-12)  # u = 1 leaves the lag's own pgf


def test_difference_map_is_drawn():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    test = ci.stats.pgf_test(simulate([0.5], 10, 60, 9), order=2, n_resamples=9, rng=0)
    ax = figure.subplots()
    assert test.plot_difference(lag=2, ax=ax) is ax
    assert ax.collections or ax.images


@pytest.mark.parametrize(
    ("x", "options", "error"),
    [
        ([], {}, ci.TooShortError),
        ([1, 2], {}, ci.TooShortError),
        ([1, 2, 0, 1], {"order": 3}, ci.TooShortError),
        (
            [1, 2, None, 0, 1, None, 3, 1, None, 2, 2],
            {"order": 2, "missing": "skip"},
            ci.TooShortError,
        ),
        ([3] * 20, {}, ci.DegenerateSeriesError),
        ([1, None, 2, 0], {}, ci.MissingValueError),
        ([1, 0, 2, 0], {"p": 2, "order": 1}, ci.ParameterError),
        ([1, 0, 2, 0], {"weight": -1}, ci.ParameterError),
        ([1, 0, 2, 0], {"innovation": "normal"}, ci.ParameterError),
        ([1, 0, 2, 0], {"n_resamples": 0}, ci.ParameterError),
        ([1, 0, 2, 0], {"n_resamples": 10**9}, ci.LimitError),
    ],
)
def test_bad_input(x, options, error):
    with pytest.raises(error):
        ci.stats.pgf_test(x, **options)


def test_a_collapsed_alpha_does_not_inflate_the_size():
    process = ci.processes.INARProcess([0.2], ci.laws.Poisson(11.2))
    tests = [partial(ci.stats.pgf_test, resample_from=rule) for rule in ("auto", "fit")]
    default, paper = ci.rejection_rate(process, tests, 120, 1500, warp_speed=True, rng=1)
    assert default.rate < 0.07 < paper.rate
