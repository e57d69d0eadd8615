"""The campaign's cases. Each follows from its number alone."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

import countinar as ci
from validation.robustness.series import draw_series, log_uniform, pick

SEED = 1987
CASES_PER_SERIES = 4
#: Ranges and their weights, so that the costly corners are present but rare.
LENGTHS = {(10, 100): 80, (100, 1000): 12, (1000, 10**5): 0.15, (10**5, 10**5): 0.02}
MEANS = {(0.01, 0.3): 12, (0.3, 30): 70, (30, 1000): 12, (1000, 10**5): 6}
LAWS = ("poisson", "negbin", "negbin1", "genpoisson", "neyman", "zip", "zinb")
QUASI = ("qmle", "negbin_qmle", "exponential_qmle", "ls", "wls")


@dataclass
class Case:
    """`model(x, **specification).fit(**options)`; `rng` is for whatever else is left to chance."""

    group: str
    story: str
    model: Any
    x: np.ndarray
    specification: dict
    options: dict
    rng: np.random.Generator

    def __str__(self):
        shown = {
            name: f"<{np.shape(value)}>" if isinstance(value, np.ndarray) else value
            for name, value in self.specification.items()
        }
        return f"{self.group} {shown} {self.options} on {self.story}"


@lru_cache(maxsize=1)
def _draw_block(block):
    """The kind of model and the series that a block of cases share."""
    rng = np.random.default_rng([SEED, 0, block])
    group = pick(rng, {group: weight for group, (weight, _, _) in GROUPS.items()})
    _, budget, power = GROUPS[group]
    budget *= pick(rng, {1: 199, 100: 1})
    while True:
        n = round(log_uniform(rng, *pick(rng, LENGTHS)))
        mean = log_uniform(rng, *pick(rng, MEANS))
        # Small counts repeat their windows, so that a longer series of them costs no more.
        if min(n, 30 * (1 + mean) ** (2 * power)) * mean**power <= budget:
            x, story = draw_series(rng, n, mean)
            present = x[~np.isnan(x)]
            if (len(present) and np.ptp(present)) or rng.random() < 0.05:  # constant: refused
                return group, x, story


def _is_heavy(x):
    """Whether the series is kept to the cheaper models."""
    return np.nansum(x) > 1e4


def parametric_inar(rng, x):
    p = pick(rng, {1: 9, 2: 1} if _is_heavy(x) else {0: 3, 1: 62, 2: 27, 3: 7, 6: 1})
    innovation = pick(rng, ("poisson", "geometric", "negbin", "genpoisson", "zip", "zinb"))
    method = pick(rng, {"ml": 4, "moments": 1, "cls": 1})
    return ci.INAR, {"p": p, "innovation": innovation}, {"method": method}


def semiparametric_inar(rng, x):
    p = pick(rng, {1: 9, 2: 1} if _is_heavy(x) else {0: 4, 1: 50, 2: 36, 3: 10})
    options = {"method": pick(rng, {"ml": 4, "moments": 1, "cls": 1}), "solver": "native"}
    if options["method"] == "ml" and rng.random() < (0.3 if p < 2 else 0.05):
        options["search"] = "global"
    return ci.INAR, {"p": p}, options


def cvxpy_inar(rng, x):
    return ci.INAR, {"p": pick(rng, {1: 4, 2: 1})}, {"method": pick(rng, {"ml": 4, "cls": 1})}


def penalised_inar(rng, x):
    size = log_uniform(rng, 1e-3, 100)
    choices = [{"l1": size}, {"l2": size}, {"l1": size, "l2": 1}, {"shape": "decreasing"}]
    options = {"l2": "cv"} if rng.random() < 0.01 else pick(rng, choices)
    return ci.INAR, {"p": pick(rng, {1: 4, 2: 1})}, options


def thinning(rng, x):
    return ci.ThinningAR, {"kind": pick(rng, ("nb_rcinar", "nb_inar", "nb_iinar", "gp_qinar"))}, {}


def inar_with_covariates(rng, x):
    innovation = pick(rng, ci.laws.family_names(bounded=False))
    if innovation in ("neyman", "cmp") and np.nansum(x) > 1e3:
        innovation = "negbin"
    specification = {"p": pick(rng, {1: 7, 2: 3}), "innovation": innovation}
    specification["exog"] = np.column_stack([_covariate(rng, len(x), "log") for _ in range(2)])
    specification["in_thinning"] = [rng.random() < 0.3, False]
    if rng.random() < 0.3:
        specification["exposure"] = log_uniform(rng, 1e-3, 1e7) * np.exp(rng.random(len(x)))
    return ci.INAR, specification, {}


def convolution(rng, x):
    p = pick(rng, (1, 2)) if (np.nan_to_num(x) ** 3).sum() < 3e5 else 1
    specification = {"p": p, "dist": pick(rng, ("poisson", "genpoisson"))}
    if rng.random() < 0.5:
        specification["exog"] = _covariate(rng, len(x), "log")
        specification["link"] = pick(rng, ("log", "identity"))
    return ci.ConvolutionAR, specification, {}


def _trials(rng, x):
    return max(round(np.nan_to_num(x).max() * pick(rng, {1: 1, 1.5: 2, 100: 1})), 2)


def glarma(rng, x):
    p, q = pick(rng, {(0, 1): 4, (1, 0): 4, (1, 1): 1, (1, (2,)): 1, (0, (1, 7)): 1, (2, 0): 1})
    specification = {"p": p, "q": q, "dist": pick(rng, ("poisson", "negbin", "binomial"))}
    specification["residuals"] = pick(rng, {"pearson": 5, "score": 4, "identity": 1})
    if specification["dist"] == "binomial":
        specification["trials"] = _trials(rng, x)
    if rng.random() < 0.6:
        specification["exog"] = np.column_stack([_covariate(rng, len(x), "log") for _ in range(2)])
    if rng.random() < 0.2:
        specification["exposure"] = log_uniform(rng, 1e-3, 1e7) * np.exp(rng.random(len(x)))
    return ci.GLARMA, specification, {}


def binomial_ar(rng, x):
    dist = pick(rng, ("binomial", "betabinom"))
    return ci.BinomialAR, {"trials": _trials(rng, x), "dist": dist}, {}


def inarma(rng, x):
    return ci.INARMA, {}, {}


def ingarch(rng, x):
    n = len(x)
    dist = pick(rng, {**dict.fromkeys(LAWS, 1), "poisson": 20 if n > 1000 else 5})
    if dist == "neyman" and _is_heavy(x) and rng.random() < 0.9:
        dist = "poisson"
    orders = {(1, 1): 42, (1, 0): 30, (2, 0): 15, (0, 0): 2, (2, 1): 6, (1, 2): 0.5, (2, 2): 0.5}
    p, q = pick(rng, {**orders, ((1, 7), 1): 3, (1, (4,)): 2, (5, 3): 0.04})
    link = pick(rng, {"identity": 2, "log": 1})
    init = pick(rng, ("marginal", "marginal", "iid", "firstobs", "zero", "mean", "estimate"))
    specification = {"p": p, "q": q, "dist": dist, "link": link, "init": init}
    method = pick(rng, {"ml": 4, **dict.fromkeys(QUASI, 1)})
    if rng.random() < 0.15 and (q or init != "estimate"):
        specification["drop_initial"] = True
    if rng.random() < 0.25:
        columns = [_covariate(rng, n, link) for _ in range(rng.integers(1, 4))]
        specification["exog"] = np.column_stack(columns)
        specification["external"] = (rng.random(len(columns)) < 0.4).tolist()
    if rng.random() < 0.15:
        spread = np.exp(log_uniform(rng, 0.01, 1.5) * rng.standard_normal(n))
        specification["exposure"] = log_uniform(rng, 1e-3, 1e7) * spread
    plain = len(specification) == 5 and link == "identity" and init != "estimate"
    if plain and (q == 0 or p == q == 1) and rng.random() < 0.15:
        method = "moments"
    return ci.INGARCH, specification, {"method": method}


def ingarch_forms(rng, x):
    """Bounded counts, under-dispersion and the softplus link."""
    n, form = len(x), pick(rng, {"bounded": 3, "softplus": 3, "cmp": 1})
    p, q = pick(rng, {(1, 1): 10, (1, 0): 8, (2, 0): 3, (2, 1): 2, (0, 0): 1, (2, 2): 0.5})
    init = pick(rng, ("marginal", "marginal", "iid", "firstobs", "zero", "mean", "estimate"))
    specification = {"p": p, "q": q, "init": init}
    if form == "bounded":
        largest = max(np.nanmax([*x, 1]) * pick(rng, (1, 1, 1.5, 100)), 1) // 1
        varying = np.fmax(x, rng.integers(1, largest + 1, n))
        specification["trials"] = pick(rng, [np.full(n, largest), varying])
        specification["dist"] = pick(rng, ("binomial", "betabinom"))
        specification["link"] = pick(rng, ("identity", "logit"))
    elif form == "softplus" or _is_heavy(x):
        specification |= {"link": "softplus", "softness": pick(rng, {1.0: 4, 0.1: 1, 10.0: 1})}
        specification["dist"] = pick(rng, ("poisson", "poisson", "negbin", "zip"))
    else:
        specification |= {"dist": "cmp", "link": pick(rng, ("identity", "log", "softplus"))}
    if rng.random() < 0.25:
        columns = [_covariate(rng, n, specification["link"]) for _ in range(rng.integers(1, 4))]
        specification["exog"] = np.column_stack(columns)
    return ci.INGARCH, specification, {"method": "ml"}


def _covariate(rng, n, link):
    times = np.arange(n)
    noise = rng.standard_normal(n)
    wave = np.sin(2 * np.pi * times / 12 + rng.random())
    event = rng.integers(1, n)
    column = pick(rng, [noise, noise, wave, times / n, times >= event, times == event]) * 1.0
    if link == "identity":
        column -= column.min()
    return column * pick(rng, {1: 4, log_uniform(rng, 1e-6, 1e6): 1})


def power_mean(params, x):
    last = np.concatenate([[x.mean()], x[:-1]])
    return params[0] + params[1] * (last + 1) ** params[2]


def threshold_mean(params, x):
    last = np.concatenate([[x.mean()], x[:-1]])
    return params[0] + np.where(last <= x[0], params[1], params[2]) * last


def mean_model(rng, x):
    x[np.isnan(x)] = 0  # it takes no gaps
    specification = {
        "means": pick(rng, (power_mean, threshold_mean)),
        "start": [x.mean() / 2 + 0.01, 0.5, 0.5],
        "bounds": [(1e-6, None), (0, 2), (0, 2)],
        "dist": "negbin",
        "size": 5,
    }
    return ci.MeanModel, specification, {"method": pick(rng, QUASI)}


#: For each kind of model its weight, and a budget for n * mean**power. One series in 200 may pass
#: its budget 100-fold.
GROUPS = {
    ingarch: (54, np.inf, 1),
    ingarch_forms: (10, 1e6, 1),
    parametric_inar: (30, 1e4, 1),
    semiparametric_inar: (11, 1e4, 1),
    thinning: (4, 3e3, 1),
    inar_with_covariates: (3, 2e3, 1),
    convolution: (3, 2e3, 1),
    glarma: (6, np.inf, 1),
    binomial_ar: (2, 3e3, 1),
    inarma: (1, 1e4, 2),
    cvxpy_inar: (0.3, 3e3, 1),
    penalised_inar: (0.15, 300, 1),
    mean_model: (0.3, 1e3, 0.3),
}


def draw_case(number):
    group, x, story = _draw_block(number // CASES_PER_SERIES)
    rng, x = np.random.default_rng([SEED, 1, number]), x.copy()
    model, specification, options = group(rng, x)
    if np.isnan(x).any():
        specification["missing"] = "skip"
    return Case(group.__name__, story, model, x, specification, options, rng)
