"""A family with no kernel gives, in every model, what its built-in twin gives."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import countinar as ci
from countinar import laws
from tests.laws.outside import PlainBinomial, PlainNegbin

QUAKES = ci.datasets.load("earthquakes").to_numpy()[:70]
MODELS = {
    "ingarch": lambda dist: ci.INGARCH(QUAKES, 1, 0, dist, "log"),
    "inar": lambda dist: ci.INAR(QUAKES, 1, dist),
}


@pytest.fixture
def registered():
    yield laws.register_law(PlainNegbin).name
    laws.unregister_law(PlainNegbin.name)


@pytest.mark.parametrize("model", MODELS)
def test_everything_follows_from_logpmf_and_variance(model, registered, tmp_path):
    fit, peer = MODELS[model](registered).fit(), MODELS[model]("negbin1").fit()
    assert fit.llf == pytest.approx(peer.llf, abs=1e-8)
    assert_allclose(fit.params, peer.params, rtol=1e-5)
    assert_allclose(fit.bse, peer.bse, rtol=1e-3)
    assert_allclose(fit.scores(), peer.scores(), rtol=1e-5)
    ours, theirs = (each.forecast(2, rng=1) for each in (fit, peer))
    assert_allclose(ours.pmf[:, :40], theirs.pmf[:, :40], atol=2e-3)
    assert ours.total().mean == pytest.approx(theirs.total().mean, rel=0.01)
    assert fit.process.simulate(400, rng=1).mean() == pytest.approx(QUAKES.mean(), abs=3)
    assert (fit.bootstrap(4, rng=1, n_jobs=2).bse > 0).all()
    fit.save(tmp_path / "fit.json")
    assert ci.load(tmp_path / "fit.json").llf == pickle.loads(pickle.dumps(fit)).llf
    assert copy.deepcopy(fit).llf == pytest.approx(fit.llf)


def test_quasi_likelihood_bounded_and_zero_inflated_forms():
    qmle = ci.INGARCH(QUAKES, dist=PlainNegbin).fit("qmle")
    assert_allclose(qmle.params[:3], ci.INGARCH(QUAKES).fit().params)
    assert qmle.params["dispersion"] == pytest.approx(
        np.mean(qmle.resid**2 / qmle.fittedvalues), 0.1
    )
    counts = np.where(np.arange(70) % 6, QUAKES, 0)
    for plain, built_in, options in [
        (PlainBinomial, "binomial", {"x": QUAKES, "link": "logit", "trials": 50}),
        (laws.zero_inflated(PlainNegbin), "zero_inflated_negbin1", {"x": counts, "p": 0}),
    ]:
        ours, theirs = (ci.INGARCH(q=0, dist=dist, **options).fit() for dist in (plain, built_in))
        assert ours.llf == pytest.approx(theirs.llf, abs=1e-7)
        assert_allclose(ours.bse, theirs.bse, rtol=1e-3)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_in_the_family_is_raised_as_itself(model, error):
    class Broken(PlainNegbin):
        calls = 0

        def logpmf(self, k, mean, shape):
            self.calls += 1
            if self.calls > 10:
                raise error("from the family")
            return super().logpmf(k, mean, shape)

    with pytest.raises(error, match="from the family"):
        MODELS[model](Broken).fit()


def test_an_unregistered_family_is_not_saved(tmp_path):
    with pytest.raises(ci.UnsupportedError, match="register_law"):
        MODELS["ingarch"](PlainNegbin).fit().save(tmp_path / "fit.json")


def test_three_parameters_are_refused():
    family = type("Wide", (PlainNegbin,), {"parameters": tuple(map(laws.Parameter, "abc"))})
    with pytest.raises(ci.UnsupportedError, match="at most 2"):
        ci.INGARCH(QUAKES, dist=family).fit()


def test_moment_estimates_of_innovations():
    plain, negbin1, negbin = (
        ci.INAR(QUAKES, 1, dist).fit("cls") for dist in (PlainNegbin, "negbin1", "negbin")
    )
    assert_allclose(plain.cov_params(), negbin1.cov_params(), rtol=1e-5)
    _, mean, size = negbin.params
    by_delta_method = np.array([0, 1 / size, -mean / size**2])  # dispersion = 1 + mean / size
    variance = by_delta_method @ negbin.cov_params() @ by_delta_method
    assert negbin1.bse["dispersion"] == pytest.approx(np.sqrt(variance), rel=1e-6)
    narrow = ci.processes.INARProcess(0.4, laws.ConwayMaxwellPoisson(3, 2.5)).simulate(4000, rng=1)
    for method in "ml", "cls":
        fit = ci.INAR(narrow, 1, "cmp").fit(method)
        assert (abs(fit.params - [0.4, 3, 2.5]) < 4.5 * fit.bse).all()
    with pytest.raises(ci.UnsupportedError, match="both parameters"):
        ci.INAR(QUAKES, 1, "zero_inflated_cmp").fit("moments")
