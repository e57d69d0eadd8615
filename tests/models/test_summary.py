"""What the summary of a fit shows."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import countinar as ci

QUAKES = ci.datasets.load("earthquakes")


def rows(fit):
    table = fit.summary().parts[1]
    return {row[0]: dict(zip(table.header, row, strict=True)) for row in table.rows}


def test_it_names_the_series_and_its_dates():
    assert "earthquakes: 107 values, 1900 to 2006" in str(ci.INGARCH(QUAKES).fit().summary())
    assert "Series: 107 values\n" in str(ci.INGARCH(QUAKES.to_numpy()).fit().summary())


def test_z_and_p_are_those_of_a_two_by_two_table():
    group = np.arange(107) >= 80
    row = rows(ci.INGARCH(QUAKES, 0, 0, link="log", exog={"late": group}).fit())["late"]
    early, late = QUAKES[~group], QUAKES[group]
    z = np.log(late.mean() / early.mean()) / np.sqrt(1 / late.sum() + 1 / early.sum())
    assert float(row["z"]) == pytest.approx(z, abs=0.005)
    assert float(row["p"].strip("<")) == pytest.approx(2 * stats.norm.sf(abs(z)), abs=0.001)


def test_no_test_is_shown_for_a_value_that_cannot_be_zero():
    shown = rows(ci.INAR(QUAKES, innovation="zinb").fit())
    assert [name for name, row in shown.items() if row["p"]] == ["alpha.L1"]
    assert shown["zero_prob"]["95% lower"] == 0


def test_a_free_pmf_is_condensed():
    fit = ci.INAR(QUAKES).fit(solver="native")
    shown = rows(fit)
    assert list(shown) == list(fit.params.index[fit.params > 1e-4])
    assert all(0 <= row["95% lower"] <= row["95% upper"] <= 1 for row in shown.values())
    assert f"other probabilities ({len(fit.params) - len(shown)}) are 0" in str(fit.summary())


def test_near_a_bound_the_upper_end_is_that_of_the_likelihood_ratio():
    # Three events in 20 periods: the log-likelihood is 3 log(mean) - 20 mean.
    upper = ci.INAR([0] * 17 + [1] * 3, 0, "poisson").fit().conf_int().loc["lambda", "upper"]
    fall = 20 * upper - 3 - 3 * np.log(upper / 0.15)
    assert fall == pytest.approx(1.96**2 / 2, rel=0.02)


@pytest.mark.filterwarnings("ignore::countinar.BoundaryWarning")
def test_profile_intervals_reach_the_cutoff_of_an_outside_search():
    model = ci.INARMA(ci.processes.INARMAProcess(0.5, 0.5, 2).simulate(60, rng=1))
    fit = model.fit()
    for alpha in fit.conf_int().loc["alpha.L1"].clip(1e-6, 0.99):
        best = minimize(
            lambda rest, alpha=alpha: -model.loglike(np.array([alpha, *rest])),
            fit.params.iloc[1:],
            bounds=[(0, 1), (1e-3, 50)],
        )
        assert alpha == 1e-6 or fit.llf + best.fun > 0.95 * 1.96**2 / 2
