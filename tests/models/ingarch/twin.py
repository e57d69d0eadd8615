"""A slow, plain INGARCH model, written from its definition alone."""

import math

import numpy as np
from scipy import optimize, special, stats


def means(theta, y, *, p, q, link, init, exog=None, external=(), exposure=None, **more):
    n, k = len(y), 0 if exog is None else exog.shape[1]
    e = np.ones(n) * more.get("trials", 1) if exposure is None else exposure
    b, a = theta[1 : 1 + len(p)], theta[1 + len(p) : 1 + len(p) + len(q)]
    eta = theta[1 + len(p) + len(q) :][:k]

    def transformed(value, t):
        if link == "logit":
            return math.log((value + 0.5) / (e[t] - value + 0.5))
        return math.log((value + 1) / e[t]) if link == "log" else value / e[t]

    def fed_back(u):
        c = more.get("softness", 1)
        return c * np.logaddexp(0, u / c) if link == "softplus" else u

    level = theta[0] / (1 - sum(b) - sum(a))
    if link == "softplus":
        level = optimize.brentq(
            lambda v: v - fed_back(theta[0] + v * (sum(b) + sum(a))),
            0,
            1e15,
            xtol=1e-15,
            maxiter=500,
        )

    seen = [transformed(y[t], t) for t in range(n) if not np.isnan(y[t])]
    v = {
        "marginal": level,
        "iid": fed_back(theta[0]),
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
        m[t] = fed_back(m[t])
        if init == "estimate" and t == 0:
            m[t] = v
        nu = m[t] + sum(eta[j] * exog[t, j] for j in range(k) if external[j])
        out[t] = e[t] * {"log": math.exp, "logit": special.expit}.get(link, float)(nu)
        z[t] = transformed(out[t] if np.isnan(y[t]) else y[t], t)
    return out


DISTS = ("poisson", "negbin", "negbin1", "genpoisson", "neyman", "zip", "zinb")


def log_pmf(dist, y, mean, shape, trials=None):
    """`shape` holds the public parameters."""
    if dist == "poisson":
        return stats.poisson.logpmf(y, mean)
    if dist == "geometric":
        return stats.nbinom.logpmf(y, 1, 1 / (1 + mean))
    if dist == "binomial" or (dist == "betabinom" and shape[0] == 0):
        return stats.binom.logpmf(y, trials, mean / trials)
    if dist == "betabinom":
        size, q = 1 / shape[0] - 1, mean / trials
        return stats.betabinom.logpmf(y, trials, q * size, (1 - q) * size)
    if dist == "cmp":
        return cmp_log_pmf(y, mean, shape[0])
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


def cmp_log_pmf(y, mean, nu):
    k = np.arange(int(max(y.max(), 3 * mean.max()) + 40 + 40 / nu))[:, None]
    log_rate, log_factorials = nu * np.log(mean + 0.5), nu * special.gammaln(k + 1)
    for _ in range(100):
        logs = special.log_softmax(k * log_rate - log_factorials, axis=0)
        first, second = ((np.exp(logs) * (k - mean) ** j).sum(axis=0) for j in (1, 2))
        step = first / (second - first**2)
        if abs(step).max() < 1e-13:
            break
        log_rate -= step.clip(-1 - nu, 1 + nu)
    return logs[y.astype(int), np.arange(len(y))]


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
