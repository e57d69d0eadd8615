"""A slow, plain semi-parametric likelihood, and series to try it on."""

import math
from functools import reduce

import numpy as np


def simulate(alpha, innovation_mean, n, seed):
    rng, p = np.random.default_rng(seed), len(alpha)
    x = np.full(n + 50, round(innovation_mean / (1 - sum(alpha))))
    for t in range(p, len(x)):
        x[t] = rng.binomial(x[t - p : t][::-1], alpha).sum() + rng.poisson(innovation_mean)
    return x[50:]


def binomial(trials, a):
    return [math.comb(trials, k) * a**k * (1 - a) ** (trials - k) for k in range(trials + 1)]


def survivors(past, alpha):
    return reduce(np.convolve, map(binomial, map(int, past), alpha), np.ones(1))


def design(x, alpha, size):
    """Row t holds P(survivors = x[t] - k) for k < size. NaN marks a gap."""
    p, rows = len(alpha), []
    for t in range(p, len(x)):
        if not np.isnan(x[t - p : t + 1]).any():
            count, past = int(x[t]), np.asarray(x[t - p : t][::-1], dtype=int)
            law = dict(enumerate(survivors(past, alpha)))
            rows.append([law.get(count - k, 0.0) for k in range(size)])
    return np.array(rows)


def log_likelihood(x, alpha, pmf):
    return np.log(design(x, alpha, len(pmf)) @ pmf).sum()


def gap(x, alpha, pmf):
    """By Jensen's inequality no pmf gains more than this."""
    matrix = design(x, alpha, len(pmf))
    return (matrix.T @ (1 / (matrix @ pmf))).max() - len(matrix)


def slope(x, alpha, pmf, step=1e-6):
    """The gradient in alpha, by a one-sided formula of the second order."""
    heights = [
        [log_likelihood(x, alpha + i * step * axis, pmf) for i in range(3)]
        for axis in np.eye(len(alpha))
    ]
    return np.array(heights) @ [-1.5, 2, -0.5] / step
