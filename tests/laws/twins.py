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
