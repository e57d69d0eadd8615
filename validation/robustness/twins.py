"""Our maxima against a multi-start SciPy search of plain twin likelihoods."""

import warnings
from collections import defaultdict
from itertools import count

import numpy as np
from scipy import optimize, stats

import countinar as ci
from tests.models.inar.twins import innovation_logpmf
from tests.models.ingarch import twin
from tests.processes.thinning_twins import KINDS
from validation.robustness.cases import draw_case

STARTS = 5
#: The twins are slow, so they get the campaign's short series of small counts.
LONGEST, LARGEST = 60, 40
#: Beyond these the twins' formulas lose their digits.
SHAPE_RANGES = {"size": (1e-3, 1e5), "dispersion": (1.001, 1e3), "zero_prob": (0, 0.99)}
EDGE = 1 - 1e-6


def _windows(x, p):
    rows = np.lib.stride_tricks.sliding_window_view(x, p + 1)[:, ::-1]
    return np.unique(rows[~np.isnan(rows).any(axis=1)].astype(int), axis=0, return_counts=True)


def _survivor_matrix(windows, alpha):
    """Entry (w, k) is the probability that the survivors leave room for an innovation of k."""
    counts = np.arange(windows[:, 0].max() + 1)
    laws = np.tile(counts == 0, (len(windows), 1)).astype(float)
    for past, a in zip(windows[:, 1:].T, alpha, strict=True):
        thinned = stats.binom.pmf(counts, past[:, None], min(max(a, 0), 1))
        laws = np.array(
            [np.convolve(*pair)[: len(counts)] for pair in zip(laws, thinned, strict=True)]
        )
    needed = windows[:, :1] - counts
    return np.take_along_axis(laws, needed.clip(0), axis=1) * (needed >= 0)


def _shape_starts(rng, names):
    draws = {"size": 10 ** rng.uniform(-1, 2), "dispersion": 1 + 10 ** rng.uniform(-1, 1)}
    return [draws.get(name, rng.uniform(0, 0.6)) for name in names]


def _lag_starts(rng, n_lags):
    return rng.dirichlet(np.ones(n_lags)) * rng.random() ** 0.5 if n_lags else np.empty(0)


def parametric_inar(case, fit):
    """Each of these gives the log-likelihood, a random start, the bounds, and the lags' places."""
    p, name = case.specification["p"], case.specification["innovation"]
    windows, weights = _windows(case.x, p)
    shapes, counts = fit._names[p + 1 :], np.arange(windows[:, 0].max() + 1)

    def height(theta):
        pmf = np.exp(innovation_logpmf(name, counts, *theta[p:]))
        return weights @ np.log(_survivor_matrix(windows, theta[:p]) @ pmf)

    def start():
        alpha = _lag_starts(case.rng, p)
        return [*alpha, np.nanmean(case.x) * (1 - alpha.sum()), *_shape_starts(case.rng, shapes)]

    bounds = [(0, EDGE)] * p + [(1e-8, None)] + [SHAPE_RANGES[shape] for shape in shapes]
    return height, start, bounds, slice(p)


def semiparametric_inar(case, fit):
    p = case.specification["p"]
    windows, weights = _windows(case.x, p)

    def height(alpha):
        """The profile, by the EM algorithm."""
        matrix = _survivor_matrix(windows, alpha)
        pmf = np.ones(matrix.shape[1])
        for _ in range(100):
            pmf *= (weights / (matrix @ pmf)) @ matrix / weights.sum()
        return weights @ np.log(matrix @ pmf)

    return height, lambda: _lag_starts(case.rng, p), [(0, EDGE)] * p, slice(p)


def thinning(case, fit):
    windows, weights = _windows(case.x, 1)
    kind = case.specification["kind"]

    def height(theta):
        mean, dispersion, rho = theta
        size = mean / (dispersion - 1)
        own = {
            "nb_iinar": (size, 1 / ((dispersion - 1) * (1 - rho))),
            "gp_qinar": (mean / dispersion**0.5, 1 - dispersion**-0.5),
        }.get(kind, (size, 1 / dispersion))
        return weights @ np.log([KINDS[kind][1](x, y, *own, rho) for y, x in windows])

    def start():
        return [np.nanmean(case.x), *_shape_starts(case.rng, ["dispersion"]), case.rng.random()]

    return height, start, [(1e-4, 1e3), SHAPE_RANGES["dispersion"], (1e-6, 0.999)], slice(2, 3)


def ingarch(case, fit):
    spec, x = fit.model._spec, case.x
    settings = case.specification | {"p": spec.obs_lags, "q": spec.mean_lags}
    times, shapes, is_log = fit.model._times(), spec.family.shape_names, spec.link == "log"
    rates = (x + is_log) / settings.get("exposure", 1)
    level = np.nanmean(np.log(rates) if is_log else rates)
    top = 10 * (np.nanmax(abs(np.log(rates))) + 1 if is_log else np.nanmax(rates))

    def height(theta):
        means = twin.means(theta, x, **settings)[times]
        return twin.log_pmf(spec.dist, x[times], means, theta[spec.n_mean :]).sum()

    def start():
        lags = _lag_starts(case.rng, spec.n_lags)
        lags *= case.rng.choice([1, 1, -1 if is_log else 1], spec.n_lags)
        effects, first = [0] * len(spec.external), [level] * (spec.init == "estimate")
        return [level * (1 - lags.sum()), *lags, *effects, *first, *_shape_starts(case.rng, shapes)]

    floor = None if is_log else 1e-8 * min(level, 1)
    bounds = [(floor, None), *[(-EDGE * is_log, EDGE)] * spec.n_lags]
    bounds += [(None if is_log else 0, None)] * len(spec.external)
    bounds += [(-top if is_log else floor, top)] * (spec.init == "estimate")
    return height, start, bounds + [SHAPE_RANGES[s] for s in shapes], slice(1, 1 + spec.n_lags)


TWINS = {f.__name__: f for f in (parametric_inar, semiparametric_inar, thinning, ingarch)}


def best_point(case, fit):
    """The highest point that SciPy reaches, and its log-likelihood."""
    height, start, bounds, lags = TWINS[case.group](case, fit)

    def loss(theta):
        try:
            value = height(theta) if abs(theta[lags].sum()) < 1 else -np.inf
        except (ArithmeticError, ValueError):
            return 1e6
        return -value if np.isfinite(value) else 1e6

    stationary = {"type": "ineq", "fun": lambda theta: EDGE**2 - theta[lags].sum() ** 2}
    settings = {"bounds": bounds, "constraints": stationary, "options": {"maxiter": 40}}
    ends = [optimize.minimize(loss, start(), method="SLSQP", **settings).x for _ in range(STARTS)]
    best = min(ends, key=loss)
    return best, -loss(best)


def _suits(case):
    largest = 6 if case.group == "thinning" else LARGEST
    small = len(case.x) <= LONGEST and not (case.x > largest).any()
    orders = case.specification.get("p", 1) != 0 and case.specification.get("q") != 3
    return case.group in TWINS and small and orders and case.options.get("method", "ml") == "ml"


def shortfalls(first=0):
    """Yield a case's number, its kind, how far our maximum is below SciPy's, and SciPy's point."""
    for number in count(first):
        case = draw_case(number)
        if not _suits(case):
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                fit = case.model(case.x, **case.specification).fit(**case.options)
            except ci.CountinarError:
                continue
            if case.group == "ingarch" and fit.model._spec.origin:
                continue  # the twin starts every covariate from 0
            point, height = best_point(case, fit)
        kind = case.specification.get("link", case.options.get("search", ""))
        yield number, f"{case.group} {kind}".strip(), height - fit.llf, point


def report(rows):
    gaps = defaultdict(list)
    for number, kind, gap, _ in rows:
        gaps[kind].append((gap, number))
    print("| fits | cases | below by 0.001 | by 0.1 | by 1 | worst (case) | above by 0.001 |")
    print("|---|---|---|---|---|---|---|")
    for kind, pairs in sorted(gaps.items()):
        sizes, (worst, number) = np.array(pairs)[:, 0], max(pairs)
        below = " | ".join(str((sizes > bar).sum()) for bar in (1e-3, 0.1, 1))
        above = (sizes < -1e-3).sum()
        print(f"| {kind} | {len(sizes)} | {below} | {worst:.2g} ({number}) | {above} |")
