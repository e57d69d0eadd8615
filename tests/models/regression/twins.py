"""Slow, plain forms of INAR with covariates and of Joe's chains, from their definitions."""

import itertools

import mpmath
import numpy as np
import pandas as pd
from scipy import stats

from tests.reference import reference_path


def abel(k, intensity, eta):
    """The generalised Poisson probability G(k; intensity)."""
    if k <= 0:
        return mpmath.exp(-intensity) * (k == 0)
    spread = mpmath.mpf(intensity) + eta * k
    return intensity * spread ** (k - 1) * mpmath.exp(-spread) / mpmath.factorial(k)


def convolution_transition(x, past, alpha, mean, dispersion=1):
    """P(x | past) in Joe's chain, with lag 1 first, in numbers that cannot underflow."""
    eta = 1 - mpmath.mpf(dispersion) ** -0.5
    own = mean * (1 - eta)
    whole, top = own / (1 - sum(alpha)), max(x, *past) + 1

    def table(intensity):
        return dict(enumerate(abel(k, intensity, eta) for k in range(top)))

    new = table(own)
    if len(past) == 1:
        (y,), shared = past, table(alpha[0] * whole)
        joint = sum(shared[r] * new[y - r] * new[x - r] for r in range(min(x, y) + 1))
        return joint / abel(y, whole, eta)
    (y, v), (a1, a2, a3) = past, alpha
    three, near, ends, middle = (table(a * whole) for a in (a3, a1, a2, 1 - 2 * a1 - a3))
    joint = 0
    for s, j in itertools.product(range(min(y, v) + 1), repeat=2):
        for i, k in itertools.product(range(y - s - j + 1), range(v - s - j + 1)):
            if s + i + k <= x:
                parts = three[s] * near[i] * near[j] * ends[k] * middle[y - s - i - j]
                joint += parts * new[v - s - j - k] * new[x - s - i - k]
    shared, rest = table((a1 + a3) * whole), table((1 - a1 - a3) * whole)
    return joint / sum(shared[n] * rest[y - n] * rest[v - n] for n in range(min(y, v) + 1))


def inar_pmf(past, alpha, innovation):
    """The pmf after `past`, on as many counts as the innovations' pmf has."""
    pmf = np.asarray(innovation)
    for count, chance in zip(past, alpha, strict=True):
        pmf = np.convolve(pmf, stats.binom.pmf(np.arange(count + 1), count, chance))
    return pmf[: len(innovation)]


def thinning(logits, effect):
    odds = np.exp(np.asarray(logits) + effect)
    return odds / (1 + odds.sum())


def enumerate_paths(pmf_after, past, future, size):
    """Each path through `future` (a count, or None for any below `size`), with its probability."""
    paths = {tuple(past): 1.0}
    for step, known in enumerate(future):
        longer = {}
        for path, chance in paths.items():
            pmf = pmf_after(step, path[::-1][: len(past)])
            for count in range(size) if known is None else [known]:
                if chance * pmf[count] > 1e-16:
                    longer[(*path, count)] = chance * pmf[count]
        paths = longer
    weights = np.array(list(paths.values()))
    return np.array(list(paths))[:, len(past) :], weights / weights.sum()


def check_derivatives(model, params, step=1e-6):
    """The analytic gradient and Hessian against differences, one-sided at a lower bound."""
    parameters = model.parameters
    point = np.array([p.transform.to_search(v) for p, v in zip(parameters, params, strict=True)])

    def both(at):
        public = np.array([p.transform.to_public(v) for p, v in zip(parameters, at, strict=True)])
        return np.append(model.loglike(public), model.score(public))

    moves = step * np.eye(len(point))
    rows = [4 * both(point + move) - both(point + 2 * move) - 3 * both(point) for move in moves]
    numerical, params = np.array(rows) / (2 * step), np.asarray(params, dtype=float)
    analytic = np.column_stack([model.score(params), model.hessian(params)])
    np.testing.assert_allclose(analytic, numerical, rtol=2e-5, atol=2e-6 * abs(analytic).max())


def padded_close(found, expected, atol):
    width = max(len(found), len(expected))
    pair = (np.pad(pmf, (0, width - len(pmf))) for pmf in (found, expected))
    np.testing.assert_allclose(*pair, rtol=0, atol=atol)


def recorded_arguments(case):
    """Those of cocoReg for one of the cases recorded from R."""
    table = pd.read_csv(reference_path("data", f"{case['data']}.csv"))
    time, given, columns = np.arange(1, len(table) + 1), case["args"], {}
    for each in given["xreg"]:
        kind, centred = each["type"], time - each.get("center", 0)
        if kind in ("cos", "sin"):
            column = getattr(np, kind)(2 * np.pi * centred / each["period"])
        elif kind == "column":
            column = table[each["name"].split("^")[0]] ** each.get("power", 1)
        else:
            column = centred / each["scale"] if kind == "trend" else np.ones(len(time))
        columns[each["name"]] = column
    return {
        **given,
        "data": table["count"].to_numpy(),
        "xreg": pd.DataFrame(columns) if columns else None,
    }
