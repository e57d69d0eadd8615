from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import countinar as ci
from countinar.laws._families import FAMILIES
from countinar.processes import INGARCHProcess
from countinar.processes._clusters import Clusters
from countinar.processes._forecast_distribution import invert_pgf
from countinar.processes._ingarch_forecast import ingarch_forecast
from countinar.processes._interpolation import interpolated
from countinar.processes._mixture import Mixture, tabulate
from countinar.processes._recursion import PathInputs

COUNTS = np.arange(130)
EXOG = np.array([[0.5, 1.0], [0.0, 0.2], [1.0, 0.7]])
EXPOSURE = np.array([0.8, 1.3, 1.1])


def outlook(process, steps, start=2, start_means=1.5, exog=None, exposure=None, n_paths=20_000):
    state = process._given_state(start, start_means)
    return ingarch_forecast(
        process._recursion, state, PathInputs(steps, exog, exposure), 7, n_paths
    )


def enumerate_three_steps(pmf_at, log, exposure):
    """Sums over the first two counts, for the process of `three_step_process`."""
    inverse = np.exp if log else np.asarray
    z0, m0 = (np.log(3), np.log(1.5)) if log else (2, 1.5)
    z1 = np.log((COUNTS + 1) / exposure[0]) if log else COUNTS / exposure[0]
    z2 = np.log((COUNTS + 1) / exposure[1]) if log else COUNTS / exposure[1]
    base = 0.3 + 0.4 * EXOG[:, 0]
    m1 = base[0] + 0.3 * z0 + 0.1 * z0 + 0.2 * m0
    m2 = base[1] + 0.3 * z1 + 0.1 * z0 + 0.2 * m1
    m3 = base[2] + 0.3 * z2[None, :] + (0.1 * z1 + 0.2 * m2)[:, None]
    first = pmf_at(exposure[0] * inverse(m1 + 0.25 * EXOG[0, 1]))
    pairs = first[:, None] * [pmf_at(m) for m in exposure[1] * inverse(m2 + 0.25 * EXOG[1, 1])]
    third, total = np.zeros(len(COUNTS)), np.zeros(3 * len(COUNTS))
    for i, j in zip(*np.nonzero(pairs > 1e-15), strict=True):
        term = pairs[i, j] * pmf_at(exposure[2] * inverse(m3[i, j] + 0.25 * EXOG[2, 1]))
        third += term
        total[i + j : i + j + len(COUNTS)] += term
    return np.array([first, pairs.sum(axis=0), third]), total


def three_step_process(**options):
    return INGARCHProcess(0.3, [0.3, 0.1], 0.2, exog_coefs=[0.4, 0.25], external=[0, 1], **options)


def padded(pmf, width=600):
    return np.pad(pmf, [(0, 0)] * (pmf.ndim - 1) + [(0, width)])[..., :width]


def test_worked_values():
    result = outlook(INGARCHProcess(1, 0.4, 0.3), 3, start=5, start_means=10)
    assert result.method == "exact"
    assert_allclose(result.pmf[:, 3], [0.089235078360, 0.132439134226, 0.158044304242], atol=1e-12)
    assert_allclose(result.log_probability(0, 150), stats.poisson.logpmf(150, 6), rtol=1e-9)


@pytest.mark.parametrize("exposure", [None, np.full(3, 2.0), EXPOSURE])
@pytest.mark.parametrize("dist", ["poisson", "negbin1", "genpoisson", "neyman"])
def test_exact_laws_equal_enumeration(dist, exposure):
    process = three_step_process(dist=dist, **({} if dist == "poisson" else {"dispersion": 1.3}))
    result = outlook(process, 3, exog=EXOG, exposure=exposure)
    pmf, total = enumerate_three_steps(
        lambda mean: process._recursion.law(float(mean)).pmf(COUNTS),
        False,
        np.ones(3) if exposure is None else exposure,
    )
    assert result.method == "exact"
    assert_allclose(padded(result.pmf), padded(pmf), atol=1e-12)
    assert_allclose(padded(result.total()), padded(total), atol=1e-12)
    assert_allclose(result.mean, pmf @ COUNTS, rtol=1e-10)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_simulated_laws_are_near_enumeration(link):
    result = outlook(
        three_step_process(dist="negbin", size=9, link=link), 3, 2, 1.5, EXOG, EXPOSURE
    )
    pmf, total = enumerate_three_steps(
        lambda mean: FAMILIES["negbin"].law(float(mean), [9]).pmf(COUNTS),
        link == "log",
        EXPOSURE,
    )
    assert result.method == "simulation"
    assert_allclose(padded(result.pmf[0]), padded(pmf[0]), atol=1e-14)
    # An average of conditional probabilities varies less than a frequency does.
    for found, expected in [(result.pmf, pmf), (result.total(), total)]:
        margin = 5 * np.sqrt(padded(expected) / 20_000) + 1e-9
        assert (np.abs(padded(found) - padded(expected)) < margin).all()
    assert_allclose(result.log_probability(2, 4), np.log(result.pmf[2, 4]), rtol=1e-9)
    assert -np.inf < result.log_probability(2, 10**5) < -1000


def test_steps_before_the_shortest_lag_are_exact_for_any_law():
    process = INGARCHProcess(0.2, {3: 0.5}, dist="negbin", size=2, link="log")
    result = outlook(process, 3, start=[3, 8, 0])
    means = np.exp(0.2) * np.sqrt([4, 9, 1])
    laws = stats.nbinom.pmf(np.arange(600), 2, (2 / (2 + means))[:, None])
    assert result.method == "exact"
    assert_allclose(padded(result.pmf), laws, atol=1e-14)
    assert_allclose(
        padded(result.total()), np.convolve(np.convolve(*laws[:2]), laws[2])[:600], atol=1e-14
    )


def test_a_long_horizon_reaches_the_stationary_moments():
    process = INGARCHProcess(1, {1: 0.3, 7: 0.2}, 0.3, dist="negbin1", dispersion=2)
    last = outlook(process, 3000).pmf[-1]
    counts = np.arange(len(last))
    assert_allclose([last @ counts, last @ (counts - 5) ** 2], [5, process.var], rtol=1e-9)


@given(
    st.sampled_from([("poisson", 0, 0), ("negbin", 3, 0), ("zip", 0.4, 0), ("neyman", 6, 0)]),
    st.floats(0.01, 60),
    st.floats(0, 1),
)
def test_condensing_barely_moves_the_mixture(law, centre, spread):
    family, shape = FAMILIES[law[0]], (float(law[1]), float(law[2]))
    means = centre * np.exp(spread * np.random.default_rng(0).uniform(-2, 1, 80))
    condensed = tabulate([[Mixture.condensed(family, shape, means, 1 / 80)]])[0]
    counts = np.arange(len(condensed))
    full = np.mean(
        [family.law(mean, family.to_public(shape)).pmf(counts) for mean in means], axis=0
    )
    assert np.abs(condensed - full).sum() < 5e-5


def test_a_very_long_tail_is_gathered_and_reported():
    process = INGARCHProcess(1, 0.95, dist="negbin", size=0.7)
    with pytest.warns(ci.ApproximationWarning, match="last column"):
        result = outlook(process, 30, start=3000, n_paths=4000)
    assert_allclose(result.pmf.sum(axis=1), 1, rtol=1e-12)
    assert result.pmf[:, -1].max() < 0.005 + 5 * np.sqrt(0.005 / 4000)
    assert_allclose(result.mean, 20 + 2980 * 0.95 ** np.arange(1, 31), rtol=1e-12)


@pytest.mark.parametrize("dist", ["negbin1", "neyman"])
def test_interpolation_of_a_wide_law_loses_nothing(dist):
    process = INGARCHProcess(2, {1: 0.7, 3: 0.25}, dist=dist, dispersion=30)
    clusters = Clusters(process._recursion, np.array([300.0, 40, 25, 2, 2, 2]))
    for log_pgf in (clusters.by_step, clusters.total):
        expected = invert_pgf(log_pgf)
        assert expected.shape[1] > 2500  # so that the grid is fine enough to be interpolated
        assert_allclose(invert_pgf(partial(interpolated, log_pgf)), expected, rtol=0, atol=1e-15)
