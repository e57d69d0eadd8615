"""The laws' textbook formulas in mpmath, and a check of draws against a pmf."""

from functools import reduce

import mpmath as mp
import numpy as np
from scipy import stats


def poisson(k, mean):
    return k * mp.log(mean) - mean - mp.loggamma(k + 1)


def negbin(k, mean, inverse_size):
    r = 1 / inverse_size
    coefficient = mp.loggamma(k + r) - mp.loggamma(r) - mp.loggamma(k + 1)
    return coefficient - r * mp.log1p(mean / r) + k * mp.log(mean / (r + mean))


def genpoisson(k, mean, excess):
    theta = 1 - 1 / mp.sqrt(1 + excess)
    lam = mean * (1 - theta)
    return mp.log(lam) + (k - 1) * mp.log(lam + theta * k) - lam - theta * k - mp.loggamma(k + 1)


def neyman(k, mean, excess):
    rate = mean / excess * mp.exp(-excess)
    if k <= 300:
        touchard = reduce(lambda total, number: total * rate + number, _partitions(k)[::-1], 0)
    else:
        centre = int(k / mp.lambertw(k / rate).real)
        reach = int(8 * np.sqrt(centre))
        clusters = range(max(1, centre - reach), centre + reach)
        touchard = mp.fsum(mp.exp(poisson(n, rate) + k * mp.log(n)) for n in clusters)
    return rate - mean / excess + k * mp.log(excess) - mp.loggamma(k + 1) + mp.log(touchard)


def _partitions(k, known={0: [1]}):  # noqa: B006
    for n in range(len(known), k + 1):
        row = known[n - 1]
        known[n] = [j * a + b for j, (a, b) in enumerate(zip([*row, 0], [0, *row], strict=True))]
    return known[k]


def betabinom(k, mean, corr, trials):
    a, b = (share * (1 / corr - 1) for share in (mean / trials, 1 - mean / trials))
    terms = (
        (trials + 1, k + a, trials - k + b, a + b),
        (k + 1, trials - k + 1, trials + a + b, a, b),
    )
    return mp.fsum(map(mp.loggamma, terms[0])) - mp.fsum(map(mp.loggamma, terms[1]))


def cmp(k, mean, log_nu):
    nu, spread = mp.exp(log_nu), float(mp.sqrt(mean / mp.exp(log_nu)))
    counts = range(max(0, int(mean - 17 * spread) - 9), int(mean + 17 * spread + 50 / nu) + 30)
    log_factorials = [mp.loggamma(j + 1) for j in counts]
    log_rate = nu * mp.log(mean + 0.5) if mean > 1 else mp.log(mean / (1 + mean))
    for _ in range(200):  # Newton's method, whose slope is the variance
        weights = [
            mp.exp(j * log_rate - nu * f) for j, f in zip(counts, log_factorials, strict=True)
        ]
        total = mp.fsum(weights)
        first, second = (
            mp.fdot(weights, [(j - mean) ** n for j in counts]) / total for n in (1, 2)
        )
        step = first / (second - first**2)
        if abs(step) < 1e-45:
            return k * log_rate - nu * mp.loggamma(k + 1) - mp.log(total)
        log_rate -= max(min(step, nu + 1), -nu - 1)
    raise AssertionError("no rate gives this mean")


def inflated(k, zeros, log_base):
    return mp.log((k == 0) * zeros + (1 - zeros) * mp.exp(log_base))


#: The log pmf from the count, the mean and the kernels' two shapes.
LOG_PMF = {
    "poisson": lambda k, m, a, b: poisson(k, m),
    "geometric": lambda k, m, a, b: negbin(k, m, mp.mpf(1)),
    "negbin": lambda k, m, a, b: negbin(k, m, a),
    "negbin1": lambda k, m, a, b: negbin(k, m, a / m),
    "genpoisson": lambda k, m, a, b: genpoisson(k, m, a),
    "neyman": lambda k, m, a, b: neyman(k, m, a),
    "zip": lambda k, m, a, b: inflated(k, a, poisson(k, m / (1 - a))),
    "zinb": lambda k, m, a, b: inflated(k, b, negbin(k, m / (1 - b), a)),
}


def assert_drawn_from(draws, pmf):
    """A chi-square test at the level of five standard errors; rare counts are pooled."""
    draws, pmf = np.ravel(draws), np.ravel(pmf)
    observed = np.bincount(np.minimum(draws, len(pmf) - 1), minlength=len(pmf))
    assert not observed[:-1][pmf[:-1] == 0].any()
    expected = pmf * len(draws)
    cells = np.empty(len(pmf), dtype=int)
    cell, filled = 0, 0.0
    for k, (share, rest) in enumerate(zip(expected, np.cumsum(expected[::-1])[::-1], strict=True)):
        if filled >= 30 and rest >= 30:
            cell, filled = cell + 1, 0.0
        cells[k], filled = cell, filled + share
    observed, expected = np.bincount(cells, observed), np.bincount(cells, expected)
    assert cell > 0
    assert stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), cell) > 6e-7
