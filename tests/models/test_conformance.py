"""Every registered model passes check_model, and the check catches the faults that it names."""

import inspect

import numpy as np
import pytest

import countinar as ci
from countinar.testing import check_model
from tests.models.endemic import panels
from tests.models.outside import LinearAR

QUAKES = ci.datasets.load("earthquakes")
LOW = QUAKES // 5
WAVE = {"wave": 1 + np.sin(np.arange(len(QUAKES)) / 3)}


def lagged_mean(params, x):
    return params[0] + params[1] * np.concatenate([[19], x[:-1]])


#: Models with required arguments, and specifications that take other code than the default.
EXAMPLES = {
    "meanmodel": lambda: ci.MeanModel(QUAKES, lagged_mean, {"level": 8, "rho": 0.5}),
    "inar-negbin": lambda: ci.INAR(QUAKES, 2, "negbin"),
    "inar-covariates": lambda: ci.INAR(
        QUAKES, 1, "negbin", exog=WAVE, exposure=2, in_thinning=True
    ),
    "convolution-2": lambda: ci.ConvolutionAR(LOW, 2, exog=WAVE, link="identity"),
    "convolution-gp": lambda: ci.ConvolutionAR(QUAKES, dist="genpoisson"),
    "endemic-power-law": lambda: panels.model("everything"),
    "endemic-random": lambda: panels.model("random"),
    "ingarch-log": lambda: ci.INGARCH(QUAKES, dist="negbin", link="log", exog=WAVE, exposure=2),
    "glarma-negbin": lambda: ci.GLARMA(QUAKES, 1, [2], "negbin", exog=WAVE, exposure=2),
    "glarma-binomial": lambda: ci.GLARMA(QUAKES, 1, 0, "binomial", "score", WAVE, trials=60),
    "ingarch-logit": lambda: ci.INGARCH(
        QUAKES, 1, 0, "betabinom", "logit", trials=45 + np.arange(len(QUAKES)) % 4
    ),
    "ingarch-softplus": lambda: ci.INGARCH(QUAKES, dist="negbin", link="softplus", softness=9.0),
    "binomial": lambda: ci.BinomialAR(QUAKES, 60, "betabinom"),
    "inarma": lambda: ci.INARMA(ci.processes.INARMAProcess(0.4, 0.5, 1.5).simulate(300, rng=1)),
    "thinning-gp": lambda: ci.ThinningAR(QUAKES, "gp_qinar"),
    "outside": lambda: LinearAR(QUAKES, 2, exog=WAVE),
}


@pytest.mark.parametrize("key", dict.fromkeys([*ci.models.registered_models(), *EXAMPLES]))
def test_the_model_conforms(key):
    check_model(EXAMPLES[key]() if key in EXAMPLES else ci.models.registered_models()[key])


@pytest.mark.parametrize("model", ci.models.registered_models().values())
def test_tags_match_the_constructor(model):
    takes = inspect.signature(model).parameters
    for tag in ("exog", "exposure", "trials", "missing"):
        assert getattr(model.tags, tag) == (tag in takes), tag


class LooksAhead(LinearAR):
    def predictive(self, params):
        laws, times = super().predictive(params)
        return self.family.at(laws.mean + 1e-3 * self.data.counts[times], params[-1:]), times


class SimulatesOtherwise(LinearAR):
    def simulate(self, params, steps, size, history, future, rng):
        paths = super().simulate(params, steps, size, history, future, rng)
        return paths + 3 * (size > 1)


class StopsShort(LinearAR):
    def estimate(self, start_params=None, **options):
        return ci.models.Estimate(0.9 * super().estimate(start_params, **options).params)


class WrongScore(LinearAR):
    def score(self, params):
        return super().score(params) + 1

    def estimate(self, start_params=None, **options):
        return LinearAR(self.data).estimate(start_params, **options)


@pytest.mark.parametrize(
    ("model", "check"),
    [
        (LooksAhead, "no look ahead"),
        (SimulatesOtherwise, "forecasts"),
        (StopsShort, "maximum"),
        (WrongScore, "maximum"),
    ],
)
def test_faults_are_caught(model, check):
    with pytest.raises(AssertionError, match=f"'{check}'"):
        check_model(model, QUAKES)
