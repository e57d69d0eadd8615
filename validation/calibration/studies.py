"""Every test and interval, a row each. A new one adds a row to `STUDIES`."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

import countinar as ci
from countinar import stats
from countinar.processes import DARProcess, INARProcess, INGARCHProcess
from validation.calibration.study import Coverage, Size, Study


def inar(mean: float, persistence: float) -> INARProcess:
    return INARProcess([persistence], ci.laws.Poisson(mean * (1 - persistence)))


def negbin_inar(mean: float, persistence: float) -> INARProcess:
    """Innovations with twice the Poisson variance."""
    new = mean * (1 - persistence)
    return INARProcess([persistence], ci.laws.NegativeBinomial(new, new))


def inarch(mean: float, persistence: float, **options: Any) -> INGARCHProcess:
    return INGARCHProcess(mean * (1 - persistence), persistence, **options)


def ingarch(mean: float, persistence: float, **options: Any) -> INGARCHProcess:
    return INGARCHProcess(mean * (1 - persistence), persistence / 2, persistence / 2, **options)


def bounded_inarch(mean: float, persistence: float) -> INGARCHProcess:
    return inarch(mean, persistence, dist="betabinom", trials=100, corr=0.02)


def alternating(mean: float, persistence: float) -> INGARCHProcess:
    return INGARCHProcess(mean * (1 + persistence), -persistence, link="softplus")


def shifted(mean: float, persistence: float) -> Callable[[int, Any], np.ndarray]:
    """An INARCH(1) whose mean rises by 40% in the middle."""
    before, after = inarch(mean, persistence), inarch(1.4 * mean, persistence)
    return lambda n, rng: np.append(
        before.simulate(n // 2, rng=rng), after.simulate(n - n // 2, rng=rng)
    )


def wave(n: int) -> np.ndarray:
    return np.cos(2 * np.pi * np.arange(n) / 12)


def seasonal_inar(mean: float, persistence: float) -> SimpleNamespace:
    """A Poisson INAR(1) whose innovations follow a season."""

    def simulate(n: int, size: int, rng: np.random.Generator) -> np.ndarray:
        model = ci.INAR(np.full(n, round(mean)), innovation="poisson", exog=wave(n))
        fit = model.fix(seasonal_truth(mean, persistence))
        return fit.bootstrap_samples(int(rng.integers(2**62)), 0, size)

    return SimpleNamespace(simulate=simulate)


def seasonal_truth(mean: float, persistence: float) -> list[float]:
    return [persistence, np.log(mean * (1 - persistence)), 0.4]


def convolution_truth(mean: float, persistence: float) -> list[float]:
    return [*[persistence / 3] * 3, mean * (1 - persistence)]


def convolution(mean: float, persistence: float) -> ci.processes.ConvolutionARProcess:
    *alpha, new = convolution_truth(mean, persistence)
    return ci.processes.ConvolutionARProcess(alpha, new)


def glarma_truth(mean: float, persistence: float) -> list[float]:
    """The lag-1 autocorrelation is about half of `persistence`, at any mean from 1 on."""
    return [np.log(mean), 0.5 * persistence / max(mean, 1) ** 0.5, 0.4]


def glarma(mean: float, persistence: float) -> SimpleNamespace:
    """A Poisson GLARMA(1,0) with a season."""

    def simulate(n: int, size: int, rng: Any) -> np.ndarray:
        model = ci.GLARMA(np.ones(n), 1, 0, exog=wave(n))
        fit = model.fix(glarma_truth(mean, persistence))
        paths = fit.bootstrap_samples(int(rng.integers(2**62)), 0, size)
        return paths[paths[:, 0] >= 0]

    return SimpleNamespace(simulate=simulate)


def binomial_ar(mean: float, persistence: float, corr: float = 0) -> ci.processes.Process:
    return ci.processes.BinomialARProcess(20, mean / 20, persistence, corr)


def inarma_truth(mean: float, persistence: float) -> list[float]:
    return [persistence, 0.5, mean * (1 - persistence) / 1.5]


def known_shift(x: np.ndarray, rng: Any) -> Any:
    return stats.intervention_test(ci.INGARCH(x, q=0).fit(), len(x) // 2, n_resamples=19, rng=rng)


def unknown_shift(x: np.ndarray, rng: Any) -> Any:
    fit = ci.INGARCH(x, q=0).fit()
    return stats.detect_interventions(fit, 1, n_resamples=19, max_interventions=0, rng=rng)


def semiparametric_intervals(x: np.ndarray) -> Any:
    """The rows of ``conf_int()`` for alpha, without the bootstrap that the other rows need."""
    return ci.INAR(x).fit(solver="native")._alpha_intervals(0.05)


def inar_truth(mean: float, persistence: float) -> list[float]:
    return [persistence, mean * (1 - persistence)]


def inarch_truth(mean: float, persistence: float) -> list[float]:
    return [mean * (1 - persistence), persistence]


def ingarch_truth(mean: float, persistence: float) -> list[float]:
    return [mean * (1 - persistence), persistence / 2, persistence / 2]


def intervals_of(model: Callable[..., Any], method: str = "ml", **options: Any) -> Any:
    return lambda x: model(x, **options).fit(method).conf_int()


def after_fit(test: Any, q: int = 1, **options: Any) -> Any:
    return stats.after_fit(partial(test, **options), partial(ci.INGARCH, q=q))


WIDER = {"dist": "negbin1", "dispersion": 1.5}
wide_inarch, wide_ingarch = partial(inarch, **WIDER), partial(ingarch, **WIDER)
on_inarch = partial(Size, process=inarch, alternative=wide_inarch)
on_ingarch = partial(Size, process=ingarch, alternative=wide_ingarch, share=0.5)
on_inar = partial(
    Size,
    process=inar,
    alternative=lambda mean, persistence: DARProcess(ci.laws.Poisson(mean), persistence),
    warp_speed=True,
    max_mean=50,
)
intervention = partial(Size, process=inarch, alternative=shifted, share=0.15, max_n=120)
of_inar = partial(Coverage, process=inar, truth=inar_truth, share=0.15, max_n=120, max_mean=50)
of_inarch = partial(Coverage, process=inarch, truth=inarch_truth, share=0.1, max_n=120)

#: With B resamples and 0.05 (B + 1) whole, a test has about the size that it has with many.
STUDIES: list[Study] = [
    Size(
        name="serial_test",
        process=wide_inarch,
        test=partial(stats.serial_test, n_resamples=39),
        alternative=lambda mean, _: inar(mean, 0.2),
        persistences=(0,),
    ),
    on_inar(name="pgf_test", test=stats.pgf_test, share=0.3),
    on_inar(name="pgf_test, Poisson", share=0.5,
            test=partial(stats.pgf_test, innovation="poisson")),
    on_inarch(name="compounding_test", test=stats.compounding_test),
    on_inarch(
        name="compounding_test, moments", test=partial(stats.compounding_test, estimator="moments")
    ),
    on_ingarch(name="compounding_test, q=1", test=partial(stats.compounding_test, q=1)),
    on_ingarch(name="variance_test", test=after_fit(stats.variance_test)),
    Size(
        name="variance_test, size 10",
        process=partial(inarch, dist="negbin", size=10),
        test=after_fit(stats.variance_test, q=0, null="negbin", size=10),
        alternative=partial(inarch, dist="negbin", size=4),
    ),
    Size(
        name="variance_test, a function",
        process=wide_inarch,
        test=after_fit(stats.variance_test, q=0, null=lambda mean: 1.5 * mean),
        alternative=inarch,
    ),
    on_inarch(name="dispersion_test, INARCH(1)", test=after_fit(stats.dispersion_test, q=0)),
    on_ingarch(name="dispersion_test, INGARCH(1,1)", test=after_fit(stats.dispersion_test)),
    *(
        on_inarch(
            name=test.__name__,
            test=lambda null, test=test: partial(test, means=null),
            takes_null=True,
        )
        for test in (stats.specification_test, stats.neumann_test)
    ),
    intervention(name="intervention_test", test=known_shift),
    intervention(name="detect_interventions", test=unknown_shift),
    of_inar(name="semi-parametric INAR(1), alpha", intervals=semiparametric_intervals,
            truth=lambda _, persistence: [persistence]),
    of_inar(name="Poisson INAR(1)", intervals=intervals_of(ci.INAR, innovation="poisson")),
    of_inar(name="Poisson INAR(1), least squares",
            intervals=intervals_of(ci.INAR, "cls", innovation="poisson")),
    of_inar(name="negative binomial INAR(1)", process=negbin_inar,
            truth=lambda mean, a: [a, mean * (1 - a), mean * (1 - a)],
            intervals=intervals_of(ci.INAR, innovation="negbin")),
    of_inar(name="Poisson INAR(1) with a season", process=seasonal_inar, truth=seasonal_truth,
            intervals=lambda x: ci.INAR(x, 1, "poisson", exog=wave(len(x))).fit().conf_int(),
            max_mean=50, share=0.05),
    of_inar(name="Poisson convolution AR(2)", process=convolution, truth=convolution_truth,
            intervals=intervals_of(ci.ConvolutionAR, p=2), max_mean=5, share=0.05),
    of_inar(name="Poisson GLARMA(1,0) with a season", process=glarma, truth=glarma_truth,
            intervals=lambda x: ci.GLARMA(x, 1, 0, exog=wave(len(x))).fit().conf_int()),
    of_inar(name="binomial AR(1)", process=binomial_ar, truth=lambda mean, rho: [mean / 20, rho],
            intervals=intervals_of(ci.BinomialAR, trials=20), max_mean=5),
    of_inar(name="beta-binomial AR(1)", process=partial(binomial_ar, corr=0.1), max_mean=5,
            truth=lambda mean, rho: [mean / 20, rho, 0.1],
            intervals=intervals_of(ci.BinomialAR, trials=20, dist="betabinom")),
    of_inar(name="Poisson INARMA(1,1)", truth=inarma_truth, max_mean=5, share=0.1,
            process=lambda *design: ci.processes.INARMAProcess(*inarma_truth(*design)),
            intervals=intervals_of(ci.INARMA)),
    of_inarch(name="Poisson INARCH(1)", intervals=intervals_of(ci.INGARCH, q=0)),
    of_inarch(name="negative binomial INARCH(1)", process=wide_inarch, max_mean=50,
              truth=lambda *design: [*inarch_truth(*design), 1.5], share=0.05,
              intervals=intervals_of(ci.INGARCH, q=0, dist="negbin1")),
    of_inarch(name="beta-binomial INARCH(1)", process=bounded_inarch, max_mean=50, share=0.05,
              truth=lambda mean, a: [mean * (1 - a) / 100, a, 0.02],
              intervals=intervals_of(ci.INGARCH, q=0, dist="betabinom", trials=100)),
    of_inarch(name="Conway-Maxwell-Poisson INARCH(1)", process=partial(inarch, dist="cmp", nu=2),
              truth=lambda *design: [*inarch_truth(*design), 2], max_mean=50, max_n=120, share=0.05,
              intervals=intervals_of(ci.INGARCH, q=0, dist="cmp")),
    of_inarch(name="softplus INARCH(1), negative", process=alternating, share=0.05,
              truth=lambda mean, a: [mean * (1 + a), -a],
              intervals=intervals_of(ci.INGARCH, q=0, link="softplus")),
    of_inarch(name="Poisson INGARCH(1,1)", process=ingarch, truth=ingarch_truth, share=0.05,
              max_mean=50, intervals=intervals_of(ci.INGARCH)),
]  # fmt: skip
