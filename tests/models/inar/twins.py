"""Slow, obvious versions of the INAR formulas, on SciPy's laws."""

import numpy as np
from scipy import stats
from scipy.special import gammaln, logsumexp

#: Shapes for each family, on the public scale.
SHAPES = {
    "poisson": [],
    "geometric": [],
    "negbin": [1.7],
    "genpoisson": [2.2],
    "zip": [0.3],
    "zinb": [2.5, 0.25],
}


def innovation_logpmf(name, k, mean, *shapes):
    k = np.asarray(k, dtype=float)
    if name in ("zip", "zinb"):
        zeros = shapes[-1]
        base = "poisson" if name == "zip" else "negbin"
        logs = np.log1p(-zeros) + innovation_logpmf(base, k, mean / (1 - zeros), *shapes[:-1])
        return np.where(k == 0, np.logaddexp(logs, np.log(zeros) if zeros else -np.inf), logs)
    if name == "genpoisson":
        theta = 1 - shapes[0] ** -0.5
        rate = mean * (1 - theta)
        return np.log(rate) + (k - 1) * np.log(rate + theta * k) - rate - theta * k - gammaln(k + 1)
    size = {"poisson": np.inf, "geometric": 1}.get(name) or shapes[0]
    if size == np.inf:
        return stats.poisson.logpmf(k, mean)
    return stats.nbinom.logpmf(k, size, size / (size + mean))


def log_transition(count, past, alpha, logpmf):
    """log P(count | past), lag 1 first, convolving in logarithms."""
    survivors = np.zeros(1)
    for trials, a in zip(past, alpha, strict=True):
        binomial = stats.binom.logpmf(np.arange(min(trials, count) + 1), trials, a)
        product = np.full(len(survivors) + len(binomial) - 1, -np.inf)
        for k, term in enumerate(survivors):
            span = slice(k, k + len(binomial))
            product[span] = np.logaddexp(product[span], term + binomial)
        survivors = product[: count + 1]
    return logsumexp(survivors + logpmf(count - np.arange(len(survivors))))


def log_likelihood(x, p, name, params):
    x = np.asarray(x, dtype=float)
    windows = np.lib.stride_tricks.sliding_window_view(x, p + 1)[:, ::-1]
    windows = windows[~np.isnan(windows).any(axis=1)].astype(np.int64)
    windows, weights = np.unique(windows, axis=0, return_counts=True)

    def logpmf(k):
        return innovation_logpmf(name, k, *params[p:])

    return weights @ [log_transition(row[0], row[1:], params[:p], logpmf) for row in windows]


def transition_pmf(past, alpha, pmf):
    for trials, a in zip(past, alpha, strict=True):
        pmf = np.convolve(pmf, stats.binom.pmf(np.arange(trials + 1), trials, a))
    return pmf


def enumerate_paths(past, alpha, pmf, steps):
    """Every continuation of `past` (oldest first) with its probability."""
    paths = {tuple(past): 1.0}
    for _ in range(steps):
        paths = {
            (*path, count): weight * chance
            for path, weight in paths.items()
            for count, chance in enumerate(transition_pmf(path[::-1][: len(alpha)], alpha, pmf))
        }
    return paths


def law_of(paths, function, width):
    """The pmf of a function of the path."""
    values, weights = zip(*((function(path), w) for path, w in paths.items()), strict=True)
    pmf = np.bincount(values, weights, minlength=width)[:width]
    return pmf / sum(weights)
