import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import countinar as ci
from countinar.monitor import Cusum, Shewhart
from tests.monitor import twins
from tests.reference import recorded_cases


def inar(mean, alpha=0.5):
    return ci.processes.INARProcess(alpha, ci.laws.Poisson(mean))


def inarch(intercept, alpha=0.5):
    return ci.processes.INGARCHProcess(intercept, [alpha])


@pytest.mark.parametrize(
    "case", recorded_cases("surveillance", "cases", lambda case: case["kind"] == "run_length")
)
def test_recorded_designs(case):
    def built(value):
        if not isinstance(value, dict):
            return value
        return {"inar": inar, "inarch": inarch}[value["kind"]](value["intercept"], value["alpha"])

    options = {name: built(value) for name, value in case["args"].items()}
    chart = getattr(ci.monitor, options.pop("chart").title())(**options, target_arl=case["target"])
    found = [chart.h, chart.arl(), chart.arl(built(case["actual"]))]
    assert_allclose(found, [case["results"][key] for key in ("h", "arl", "arl_actual")], rtol=1e-8)


@pytest.mark.parametrize("h", [0, 6, 12.5, 22])
def test_independent_counts_have_a_geometric_run_length(h):
    assert Shewhart(inar(4, 0), h).arl() == pytest.approx(1 / stats.poisson.sf(h, 4), rel=1e-8)


@pytest.mark.parametrize(
    ("score", "k", "h"), [("count", 2.5, 3), ("pearson", 0.3, 9), ("lr", 0, 2)]
)
def test_run_lengths_match_a_dense_solve(score, k, h):
    x = np.arange(45)
    usual, raised = (stats.poisson((a + 0.3 * x)[:, None]) for a in (1.2, 2))
    scores = {
        "count": x + 0 * x[:, None],
        "pearson": (x - usual.mean()) / usual.std(),
        "lr": raised.logpmf(x) - usual.logpmf(x),
    }[score]
    steps = np.floor((scores - k) / 0.5 + 0.5 + 1e-9).astype(int)
    start = np.linalg.matrix_power(usual.pmf(x), 60)[0]
    shifted = inarch(2, 0.3)
    chart = Cusum(inarch(1.2, 0.3), k, h, None, score, shifted if score == "lr" else None, 0.5)
    wanted = twins.cusum_arl(raised.pmf(x), start, steps, 2 * h)
    assert chart.arl(shifted) == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize(
    ("chart", "options", "target"),
    [
        (Cusum, {"k": 4.5}, 200),
        (Cusum, {"k": 0.5, "score": "pearson", "grid": 0.25}, 1e5),
        (Shewhart, {"score": "pearson"}, 370),
        (Shewhart, {"score": "pearson"}, 1.2),
    ],
)
def test_the_design_is_the_least_limit_that_reaches_the_target(chart, options, target):
    designed = chart(inar(2), target_arl=target, **options)
    assert chart(inar(2), h=designed.h - designed.grid, **options).arl() < target <= designed.arl()


@pytest.mark.parametrize("options", [{"k": 5, "h": 6}, {"k": 0.5, "h": 2, "score": "pearson"}])
def test_running_the_chart_and_simulating_it_give_the_exact_run_length(options):
    chart = Cusum(inar(2), **options)
    exact = chart.arl()
    simulated = Cusum(inar(2), **options, method="simulation", n_paths=3000, rng=1).arl()
    assert (exact.method, simulated.method) == ("exact", "simulation")
    assert abs(simulated - exact) < 4 * simulated.se < 0.1 * exact
    paths = inar(2).simulate(1000, 1000, rng=2).T
    found = chart.run(paths)
    assert_array_equal(found.alarm, paths > found.upper)
    lengths = found.alarm.argmax(axis=0) + (chart.score == "count")
    assert abs(lengths.mean() - exact) < 4 * stats.sem(lengths)


def test_other_processes_are_designed_by_simulation():
    process = ci.processes.INGARCHProcess(1, [0.3], [0.4])
    chart = Cusum(process, k=4, target_arl=100, n_paths=2000, rng=3)
    check = Cusum(process, k=4, h=chart.h, n_paths=2000, rng=4).arl()
    below = Cusum(process, k=4, h=chart.h - 1, n_paths=2000, rng=4).arl()
    assert below - 5 * below.se < 100 < check + 5 * check.se


@pytest.mark.parametrize(
    ("process", "means", "variances"),
    [
        (ci.processes.INGARCHProcess(1, [0.25], [0.5]), [4, 5, 4.75, 3.875], [4, 5, 4.75, 3.875]),
        (inar(1, [0.5, 0.25]), [4, 6, 6, 3.5], [2.75, 3.75, 4, 2.625]),
    ],
)
def test_residuals_of_higher_orders_use_the_whole_past(process, means, variances):
    x = np.array([8, np.nan, 2, 12])
    chart = Shewhart(process, 2.5, score="pearson", n_paths=400, rng=1)
    found = chart.run(x)
    assert_allclose(found.expected, means)
    assert_allclose(found.statistic, (x - means) / np.sqrt(variances), atol=0.025)
    assert found.alarm.tolist() == (x > found.upper).tolist() == [False, False, False, True]
    rate = chart.run(process.simulate(20_000, rng=2)).alarm.mean()
    assert chart.arl() * rate == pytest.approx(1, abs=0.25)


def test_a_run_keeps_labels_skips_gaps_and_restarts():
    x = pd.Series([7, None, 9, 8, 2], index=list("abcde"), dtype=float)
    found = Cusum(inar(2), k=5, h=5).run(x)
    assert found.statistic.to_dict() == {"a": 2, "b": 2, "c": 6, "d": 3, "e": 0}
    assert found.upper.tolist() == [10, 8, 8, 10, 7]
    assert found.alarm.tolist() == [False, False, True, False, False]


def test_residuals_use_the_last_count_and_any_outlier_signals():
    found = Shewhart(inar(2), 3, score="pearson").run([4, 10, 300, 150, 10**9, 4])
    assert_allclose(found.expected[1:4], [4, 7, 152])
    assert found.statistic[1] == pytest.approx(6 / np.sqrt(3), abs=0.025)
    assert found.alarm.tolist() == [False, True, True, False, True, False]


def test_a_chart_that_cannot_signal_runs_for_ever():
    assert Shewhart(inar(2), h=1000).arl() == np.inf


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: Cusum(inar(2)), ci.ParameterError, "target_arl"),
        (lambda: Cusum(inar(2), h=1, target_arl=9), ci.ParameterError, "either"),
        (lambda: Cusum(inar(2), h=1, score="lr"), ci.ParameterError, "shifted"),
        (lambda: Cusum([1, 2], h=1), ci.ParameterError, "process"),
        (lambda: Cusum(inar(2), h=-1), ci.ParameterError, "h must"),
        (lambda: Cusum(inar(2), h=1e7).arl(), ci.LimitError, "grid"),
        (
            lambda: Cusum(inar(2, [0.2, 0.2]), h=1, score="lr", shifted=inar(3)),
            ci.UnsupportedError,
            "first",
        ),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()
