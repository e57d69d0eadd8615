"""How often a fit ends below a model that it nests, on random designs.

Usage: python -m validation.calibration.nesting [SERIES [SEED]]
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import countinar as ci

TOLERANCE = 1e-5
#: Pairs of distributions, the first of which nests the second.
NESTED = [
    *((larger, "poisson") for larger in ("negbin", "genpoisson", "zip")),
    ("zinb", "negbin"),
    ("zinb", "zip"),
]


def random_series(rng: np.random.Generator) -> np.ndarray:
    """An INAR or INGARCH series with 10 to 500 counts, mean 0.4 to 60 and persistence to 0.97."""
    n, mean = np.exp(rng.uniform(np.log([10, 0.4]), np.log([500, 60])))
    persistence = rng.uniform(rng.choice([0, 0.6]), 0.97)
    new = mean * (1 - persistence)
    alpha = [persistence] if rng.random() < 0.7 else [0.7 * persistence, 0.3 * persistence]
    innovations = [
        ci.laws.Poisson(new),
        ci.laws.NegativeBinomial(new, rng.uniform(0.3, 4)),
        ci.laws.ZeroInflatedPoisson(new, rng.uniform(0.1, 0.8)),
        ci.laws.GeneralizedPoisson(new, rng.uniform(1.2, 5)),
    ]
    processes = [ci.processes.INARProcess(alpha, law) for law in innovations]
    processes.append(ci.processes.INGARCHProcess(new, persistence / 2, persistence / 2))
    return processes[rng.integers(len(processes))].simulate(int(n), rng=rng)


def comparisons(x: np.ndarray) -> Iterator[tuple[str, float, float]]:
    """For each nesting its name, then the log-likelihoods of the larger and the smaller model."""

    def inar(innovation: str, p: int = 1, first: int = 0) -> float:
        return ci.INAR(x[first:], p, innovation).fit(solver="native").llf

    def ingarch(dist: str = "poisson", p: int = 1, q: int = 1, link: str = "identity") -> float:
        return ci.INGARCH(x, p, q, dist, link).fit().llf

    names = {name for pair in NESTED for name in pair}
    inars, ingarchs = {name: inar(name) for name in names}, {name: ingarch(name) for name in names}
    inars |= {name: inar(name) for name in ("geometric", "cmp")}
    yield "INAR(1): semi-parametric, parametric", inar("semiparametric"), max(inars.values())
    yield "INAR(2): semi-parametric, negbin", inar("semiparametric", 2), inar("negbin", 2)
    for name in ("semiparametric", "poisson", "negbin"):
        yield f"{name} INAR: order 2, order 1", inar(name, 2), inar(name, 1, first=1)
    yield "INAR(1): negbin, geometric", inars["negbin"], inars["geometric"]
    for larger, smaller in NESTED:
        yield f"INAR(1): {larger}, {smaller}", inars[larger], inars[smaller]
        yield f"INGARCH(1,1): {larger}, {smaller}", ingarchs[larger], ingarchs[smaller]
    for dist, link in (("poisson", "identity"), ("negbin", "identity"), ("poisson", "log")):
        name = f"{dist} INGARCH, {link} link: (1,1), (1,0)"
        yield name, ingarch(dist, link=link), ingarch(dist, q=0, link=link)
    yield "INGARCH: (2,1), (1,1)", ingarch(p=2), ingarchs["poisson"]


def main(count: int = 2000, seed: int = 1) -> None:
    warnings.simplefilter("ignore", ci.CountinarWarning)
    rng, shortfalls = np.random.default_rng(seed), defaultdict(list)
    for _ in range(count):
        x = random_series(rng)
        if np.ptp(x[1:]):
            for name, larger, smaller in comparisons(x):
                shortfalls[name].append(smaller - larger)
    print("| Larger model, smaller model | Series | Lower | Largest shortfall |\n|---|---|---|---|")
    for name, gaps in sorted(shortfalls.items()):
        lower = [gap for gap in gaps if gap > TOLERANCE]
        print(f"| {name} | {len(gaps):,} | {len(lower)} | {max(lower, default=0):.2g} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
