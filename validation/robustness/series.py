"""Series of every temper, most of which follow none of the models that are fitted to them."""

import math

import numpy as np
from scipy.signal import lfilter

import countinar as ci


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def pick(rng, choices):
    """One of a sequence, or one key of a mapping from choices to weights."""
    if not isinstance(choices, dict):
        return choices[rng.integers(len(choices))]
    left = rng.random() * sum(choices.values())
    return next(key for key, weight in choices.items() if (left := left - weight) <= 0)


def _law(rng, mean):
    dispersion = 1 + log_uniform(rng, 0.05, 30)
    return pick(
        rng,
        [
            lambda: ci.laws.Poisson(mean),
            lambda: ci.laws.NegativeBinomial(mean, mean / (dispersion - 1)),
            lambda: ci.laws.GeneralizedPoisson(mean, dispersion),
            lambda: ci.laws.ZeroInflatedPoisson(mean, rng.uniform(0, 0.8)),
        ],
    )()


def inar(rng, n, mean, dependence):
    alpha = dependence * rng.dirichlet(np.ones(pick(rng, {1: 3, 2: 1})))
    process = ci.processes.INARProcess(alpha, _law(rng, mean * (1 - dependence)))
    return process.simulate(n, rng=rng, start=[round(mean)] * len(alpha), burn_in=20)


def ingarch(rng, n, mean, dependence):
    share = rng.random()
    law = pick(rng, [{}, {"dist": "negbin", "size": log_uniform(rng, 1, 100)}])
    process = ci.processes.INGARCHProcess(
        mean * (1 - dependence), [dependence * share], [dependence * (1 - share)], **law
    )
    return process.simulate(n, rng=rng, burn_in=20)


def _autoregression(rng, n, rho):
    noise = rng.standard_normal(n)
    noise[1:] *= math.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], noise)


def latent(rng, n, mean, dependence):
    spread, sign = log_uniform(rng, 0.05, 1.5), pick(rng, {1: 3, -1: 1})
    return rng.poisson(
        mean * np.exp(spread * _autoregression(rng, n, sign * dependence) - spread**2 / 2)
    )


def underdispersed(rng, n, mean, dependence):
    spread = math.sqrt(mean) * rng.uniform(0.05, 0.8)
    return np.rint(mean + spread * _autoregression(rng, n, dependence)).clip(0)


def trend(rng, n, mean, _):
    shape = np.exp(np.linspace(0, rng.uniform(-6, 6), n))
    return rng.poisson(mean * shape / shape.mean())


def seasonal(rng, n, mean, _):
    shape = np.exp(rng.uniform(0, 3) * np.sin(2 * np.pi * np.arange(n) / pick(rng, [4, 7, 12, 52])))
    return rng.poisson(mean * shape / shape.mean())


def clockwork(rng, n, mean, _):
    """No noise at all: a constant, a step, a ramp or an alternation."""
    times = np.arange(n)
    shape = pick(rng, [np.ones(n), times > n // 2, times < n // 3, times / n, times % 2])
    return np.rint(shape * math.ceil(mean))


SOURCES = {
    inar: 30,
    ingarch: 30,
    latent: 20,
    underdispersed: 6,
    trend: 6,
    seasonal: 6,
    clockwork: 2,
}


def draw_series(rng, n, mean):
    """Floats with NaN in the gaps, and a description."""
    dependence = pick(
        rng,
        {0.0: 1, rng.uniform(0, 0.9): 6, 1 - log_uniform(rng, 0.001, 0.1): 2.5, 0.999: 0.5},
    )
    source = pick(rng, SOURCES)
    x = np.array(source(rng, n, mean, dependence), dtype=float)
    words = [f"{source.__name__} n={n} mean={mean:.3g} dependence={dependence:.3f}"]
    if rng.random() < 0.12:
        places = rng.choice([0, n - 1, *rng.integers(n, size=6)], rng.integers(1, 4))
        x[places] = np.rint((mean + 1) * log_uniform(rng, 3, 300))
        words.append("outliers")
    if rng.random() < 0.1:
        x[_stretch(rng, n, 0.9)] = 0
        words.append("zeros")
    if rng.random() < 0.12:
        scattered = rng.random(n) < rng.uniform(0, 0.5)
        x[pick(rng, [scattered, _stretch(rng, n, 0.5)])] = np.nan
        words.append("gaps")
    return x, ", ".join(words)


def _stretch(rng, n, longest_share):
    length = math.ceil(n * rng.uniform(0, longest_share))
    first = pick(rng, [0, n - length, rng.integers(n - length + 1)])
    return slice(first, first + length)
