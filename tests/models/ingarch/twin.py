"""A slow, plain INGARCH model, written from its definition alone."""

import math

import numpy as np
from scipy import stats


def means(theta, y, *, p, q, link, init, exog=None, external=(), exposure=None, **_):
    n, k = len(y), 0 if exog is None else exog.shape[1]
    e = np.ones(n) if exposure is None else exposure
    b, a = theta[1 : 1 + len(p)], theta[1 + len(p) : 1 + len(p) + len(q)]
    eta = theta[1 + len(p) + len(q) :][:k]

    def transformed(value, t):
        return math.log((value + 1) / e[t]) if link == "log" else value / e[t]

    seen = [transformed(y[t], t) for t in range(n) if not np.isnan(y[t])]
    v = {
        "marginal": theta[0] / (1 - sum(b) - sum(a)),
        "iid": theta[0],
        "firstobs": seen[0],
        "zero": 0,
        "mean": np.mean(seen),
        "estimate": theta[min(1 + len(p) + len(q) + k, len(theta) - 1)],
    }[init]
    z, m, out = {}, {}, np.empty(n)
    for t in range(n):
        m[t] = theta[0]
        m[t] += sum(c * z.get(t - lag, v) for c, lag in zip(b, p, strict=True))
        m[t] += sum(c * m.get(t - lag, v) for c, lag in zip(a, q, strict=True))
        m[t] += sum(eta[j] * exog[t, j] for j in range(k) if not external[j])
        if init == "estimate" and t == 0:
            m[t] = v
        nu = m[t] + sum(eta[j] * exog[t, j] for j in range(k) if external[j])
        out[t] = e[t] * (math.exp(nu) if link == "log" else nu)
        z[t] = transformed(out[t] if np.isnan(y[t]) else y[t], t)
    return out


def log_pmf(dist, y, mean, shape):
    """`shape` holds the public parameters."""
    if dist == "poisson":
        return stats.poisson.logpmf(y, mean)
    if dist in ("negbin", "negbin1"):
        size = shape[0] if dist == "negbin" else mean / (shape[0] - 1)
        return stats.nbinom.logpmf(y, size, size / (size + mean))
    if dist == "genpoisson":
        g = 1 - shape[0] ** -0.5
        total = mean * (1 - g) + g * y
        return np.log(mean * (1 - g) / total) + stats.poisson.logpmf(y, total)
    if dist == "neyman":
        clusters, each = np.arange(300)[:, None], shape[0] - 1
        joint = stats.poisson.pmf(clusters, mean / each) * stats.poisson.pmf(y, each * clusters)
        return np.log(joint.sum(axis=0))
    extra = shape[-1]
    base = log_pmf("poisson" if dist == "zip" else "negbin", y, mean / (1 - extra), shape)
    return np.log(extra * (y == 0) + (1 - extra) * np.exp(base))


def draw(rng, dist, mean, shape):
    if dist in ("zip", "zinb"):
        base = draw(rng, "poisson" if dist == "zip" else "negbin", mean / (1 - shape[-1]), shape)
        return base * (rng.random() >= shape[-1])
    if dist in ("negbin", "negbin1"):
        size = shape[0] if dist == "negbin" else mean / (shape[0] - 1)
        return rng.poisson(rng.gamma(size, mean / size))
    if dist == "neyman":
        return rng.poisson((shape[0] - 1) * rng.poisson(mean / (shape[0] - 1)))
    if dist == "genpoisson":
        g = 1 - shape[0] ** -0.5
        total = born = rng.poisson(mean * (1 - g))
        while born:
            born = rng.poisson(g * born)
            total += born
        return total
    return rng.poisson(mean)


def simulate(rng, n, theta, dist="poisson", link="identity", effects=None):
    """A first-order series; `theta` is (intercept, b, a, shapes), `effects` are internal."""
    w, b, a, *shape = theta
    m = z = w / (1 - a - b)
    out = np.empty(n, dtype=np.int64)
    for t in range(n):
        m = w + b * z + a * m + (0 if effects is None else effects[t])
        out[t] = draw(rng, dist, math.exp(m) if link == "log" else m, shape)
        z = math.log1p(out[t]) if link == "log" else out[t]
    return out


def slopes(function, point, step=1e-4):
    """Derivatives by fourth-order central differences; the last axis is the parameter."""
    columns = []
    for move in np.eye(len(point)) * step:
        near = function(point + move) - function(point - move)
        far = function(point + 2 * move) - function(point - 2 * move)
        columns.append((8 * near - far) / (12 * step))
    return np.stack(columns, axis=-1)
