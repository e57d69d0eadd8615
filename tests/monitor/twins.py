"""Slow, plain versions of the detectors, written from their definitions."""

import numpy as np
from scipy import optimize, stats


def _glm(design, y, offset, weights):
    """Poisson regression by reweighted least squares: coefficients, means, inverse information."""
    mean = y + 0.5
    for _ in range(40):
        inverse = np.linalg.inv(design.T @ (design * (weights * mean)[:, None]))
        working = np.log(mean) - offset + y / mean - 1
        beta = inverse @ design.T @ (weights * mean * working)
        mean = np.exp(design @ beta + offset)
    return beta, mean, inverse


def farrington(x, t, period, years, w, levels, skip, trend, limit, alpha, bound, exposure):
    """The expected count and the bound at row t."""
    anchors = [t - i * period for i in range(years, -1, -1)]
    level = {row: 0 for anchor in anchors for row in range(anchor - w, anchor + w + 1)}
    for anchor in anchors[:-1] if levels > 1 else []:
        between = np.arange(anchor + w + 1, anchor + period - w)
        for j, block in enumerate(np.array_split(between, levels - 1)):
            level |= dict.fromkeys(block, j + 1)
    rows = np.array([row for row in level if row < t - skip and not np.isnan(x[row])])
    y, offset = x[rows], np.log(exposure[rows] / exposure[t])
    codes = np.array([level[row] for row in rows])
    factor = (codes[:, None] == np.unique(codes)).astype(float)
    for with_trend in (True, False):
        design = np.column_stack([factor, rows - t]) if with_trend else factor
        df, weights = len(y) - design.shape[1], np.ones(len(y))
        for _ in range(2):
            beta, mean, inverse = _glm(design, y, offset, weights)
            phi = max(1, (weights * (y - mean) ** 2 / mean).sum() / df)
            hat = mean * np.einsum("ij,jk,ik->i", design, inverse, design)
            r = 1.5 * (y ** (2 / 3) * mean ** (-1 / 6) - mean**0.5) / np.sqrt(abs(phi * (1 - hat)))
            weights = np.maximum(r, limit) ** (-2.0 * (r > limit))
            weights /= weights.mean()
        m, v = np.exp(beta[0]), phi * inverse[0, 0]
        pvalue = 2 * stats.t.sf(abs(beta[-1]) / np.sqrt(phi * inverse[-1, -1]), df)
        if years >= 3 and pvalue < trend and m <= y.max():
            break
    z = stats.norm.isf(alpha)
    if bound == "delta":
        return m, (m ** (2 / 3) + z * 2 / 3 * m ** (1 / 6) * np.sqrt(phi + m * v)) ** 1.5
    centre = m * np.exp(z * np.sqrt(v)) if bound == "muan" else m
    return m, negbin(centre, phi).isf(alpha)


def negbin(mean, phi):
    return stats.poisson(mean) if phi == 1 else stats.nbinom(mean / (phi - 1), 1 / phi)


def log_ratios(x, means, size, k):
    if np.isinf(size):
        return k * x - means * np.expm1(k)
    return k * x - (x + size) * np.log((size + means * np.exp(k)) / (size + means))


def glr_statistic(x, means, size):
    """The largest log ratio over every start and every rise."""

    def best(j):
        def loss(k):
            return -np.nansum(log_ratios(x[j:], means[j:], size, k))

        return -optimize.minimize_scalar(loss, bounds=(0, 8), options={"xatol": 1e-8}).fun

    return max(0, *map(best, range(len(x))))


def cusum_arl(moves, start, steps, limit):
    """By a dense solve on the pairs (statistic, count)."""
    n = len(start)
    staying = np.zeros((limit + 1, n, limit + 1, n))
    for level, x, following in np.ndindex(limit + 1, n, n):
        if (after := max(level + steps[x, following], 0)) <= limit:
            staying[level, x, after, following] = moves[x, following]
    size = n * (limit + 1)
    return start @ np.linalg.solve(np.eye(size) - staying.reshape(size, size), np.ones(size))[:n]
