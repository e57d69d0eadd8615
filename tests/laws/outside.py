"""Families in plain Python, as a user would write them."""

import numpy as np
from scipy import special, stats

from countinar.laws import Family, Parameter


class PlainNegbin(Family):
    """The built-in "negbin1" from SciPy, so that every fit has a known answer."""

    name = "plain_negbin"
    parameters = (Parameter("dispersion", lower=1.001, upper=1e4),)

    def logpmf(self, k, mean, shape):
        size = mean / (shape[0] - 1)
        ways = special.gammaln(k + size) - special.gammaln(size) - special.gammaln(k + 1)
        return ways - size * np.log(shape[0]) + k * np.log1p(-1 / shape[0])

    def variance(self, mean, shape):
        return shape[0] * mean


class PlainBinomial(Family):
    name = "plain_binomial"
    bounded = True

    def logpmf(self, k, mean, shape, trials):
        return stats.binom.logpmf(k, trials, mean / trials)

    def variance(self, mean, shape, trials):
        return mean * (1 - mean / trials)
