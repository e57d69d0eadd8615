import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import countinar as ci
from tests.reference import series

pytestmark = pytest.mark.filterwarnings("ignore::countinar.BoundaryWarning")
QUAKES = ci.datasets.load("earthquakes")


def test_tic_matches_the_worked_values():
    choice = ci.select_order(series("ecoli"), 5, 4, criterion="tic")
    tic = choice.table.set_index(["p", "q"])["tic"]
    assert tic.index[0] == (1, 1)
    worked = {(1, 1): -53838.425729, (0, 0): -52858.75362, (1, 0): -53714.74932}
    worked |= {(4, 0): -53829.70740, (2, 1): -53831.48465, (1, 2): -53831.51533}
    assert tic[list(worked)].tolist() == pytest.approx(list(worked.values()), abs=1e-3)


def test_every_candidate_is_judged_on_the_same_counts():
    choice = ci.select_order(QUAKES, 3, dist="poisson")
    table, common = choice.table.set_index("model"), QUAKES.to_numpy()[3:]
    assert choice.nobs == len(common)
    iid = stats.poisson.logpmf(common, common.mean()).sum()
    assert table.loc["Poisson INGARCH(0,0)", "bic"] == pytest.approx(np.log(104) - 2 * iid)
    shortened = ci.INAR(QUAKES.to_numpy()[2:], 1, "poisson").fit()
    assert table.loc["Poisson INAR(1)", "llf"] == pytest.approx(shortened.llf)
    assert table["bic"].is_monotonic_increasing
    assert choice.best.nobs == len(QUAKES)


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([0.0, 0.3]), st.sampled_from(["identity", "log"]))
@pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")
def test_the_likelihood_never_falls_as_the_order_grows(seed, alpha, link):
    x = ci.processes.INARProcess([alpha], ci.laws.NegativeBinomial(2, 3)).simulate(60, rng=seed)
    table = ci.select_order(x, 3, 2, link=link).table
    for _, group in table.groupby(["family", "dist"]):
        llf = group.pivot(index="p", columns="q", values="llf").to_numpy()
        assert not (np.diff(llf, axis=0) < -1e-6).any()
        assert not (np.diff(llf, axis=1) < -1e-6).any()


def test_finds_the_family_order_and_law_of_a_long_series():
    x = ci.processes.INARProcess([0.3, 0.5], ci.laws.Poisson(1)).simulate(3000, rng=1)
    assert ci.select_order(x).best.model.name == "Poisson INAR(2)"


def test_held_out_score_is_that_of_a_fit_to_the_head():
    x = QUAKES.to_numpy()
    choice = ci.select_order(x, 1, dist=["semiparametric", "poisson"], criterion="rankprob")
    fit = ci.INAR(x[:80]).fit(solver="native").append(x[80:])
    expected = fit.scores(individual=True)["rankprob"].loc[80:].mean()
    row = choice.table.set_index("model").loc["semi-parametric INAR(1)"]
    assert row["rankprob"] == pytest.approx(expected)
    assert np.isnan(row["aic"])


def test_gaps_leave_one_common_sample():
    x = QUAKES.astype(float).mask(QUAKES.index == 1950)
    choice = ci.select_order(x, 2, missing="skip")
    assert choice.nobs == 107 - 2 - 3
    assert choice.table["llf"].notna().all()


def test_covariates_restrict_the_search_to_models_that_take_them():
    strikes, output = ci.datasets.load("strikes"), ci.datasets.covariates("strikes")
    choice = ci.select_order(strikes, 1, exog=output, link="log")
    families = set(choice.table["family"])
    assert families >= {"ingarch", "glarma"}
    assert all(ci.models.registered_models()[family].tags.exog for family in families)
    assert "output" in choice.best.params


@pytest.mark.parametrize(
    ("x", "options", "error"),
    [
        (QUAKES, {"dist": "semiparametric"}, ci.ParameterError),
        (QUAKES, {"family": "inar", "criterion": "tic"}, ci.ParameterError),
        (QUAKES, {"family": "inar", "dist": "binomial"}, ci.ParameterError),
        (QUAKES, {"dist": []}, ci.ParameterError),
        (QUAKES, {"max_p": 500}, ci.LimitError),
        (QUAKES, {"exposure": [1, 2]}, ci.CovariateError),
        (QUAKES, {"exog": -np.arange(107), "family": "ingarch"}, ci.CovariateError),
        ([1, 2, 3], {}, ci.TooShortError),
        ([4] * 50, {}, ci.DegenerateSeriesError),
    ],
)
def test_bad_requests(x, options, error):
    with pytest.raises(error):
        ci.select_order(x, **options)


@pytest.mark.parametrize("criterion", ["bic", "rankprob"])
def test_gaps_that_empty_the_common_sample_are_refused(criterion):
    x = np.where(np.arange(107) % 3 == 0, np.nan, QUAKES)
    with pytest.raises(ci.TooShortError, match=r"gaps leave 0.*Lower max_p"):
        ci.select_order(x, criterion=criterion, missing="skip")
    assert ci.select_order(x, 1, missing="skip").nobs == 35
    assert ci.select_order(x, family="ingarch", missing="skip").nobs == 71


def test_gaps_that_empty_the_part_before_the_holdout_are_refused():
    x = np.where((np.arange(107) % 3 == 0) & (np.arange(107) < 82), np.nan, QUAKES)
    with pytest.raises(ci.TooShortError, match="common sample has 0"):
        ci.select_order(x, criterion="rankprob", missing="skip")


def test_a_constant_common_sample_is_refused():
    with pytest.raises(ci.DegenerateSeriesError, match="all the same"):
        ci.select_order([7] + [0] * 40)
