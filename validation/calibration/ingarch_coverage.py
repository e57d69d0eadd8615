"""How often the 95% intervals of INGARCH fits cover the truth, for every law and estimator.

Usage: python validation/calibration/ingarch_coverage.py [REPLICATIONS [LENGTH]]
"""

import sys

import numpy as np

import countinar as ci
from countinar.core._errors import collect_warnings

MEANS = {"identity": (1.5, 0.35, 0.35), "log": (0.4, 0.35, 0.35)}
SHAPES = {
    "poisson": {},
    "negbin": {"size": 4},
    "negbin1": {"dispersion": 2.5},
    "genpoisson": {"dispersion": 2.5},
    "neyman": {"dispersion": 2.5},
    "zip": {"zero_prob": 0.2},
    "zinb": {"size": 4, "zero_prob": 0.2},
}
OTHER_METHODS = ("qmle", "negbin_qmle", "exponential_qmle", "ls", "wls", "moments")
DESIGNS = [
    *((dist, "identity", "ml") for dist in SHAPES),
    ("poisson", "log", "ml"),
    ("negbin", "log", "ml"),
    *(("negbin", "identity", method) for method in OTHER_METHODS),
]


def coverage(dist: str, link: str, method: str, replications: int, n: int) -> np.ndarray:
    """The share of intervals that hold each parameter."""
    intercept, obs, feedback = MEANS[link]
    shapes = SHAPES[dist]
    truth = np.array([*MEANS[link], *shapes.values()])
    process = ci.processes.INGARCHProcess(
        intercept, [obs], [feedback], dist=dist, link=link, **shapes
    )
    hits = []
    for x in process.simulate(n, size=replications, rng=2024):
        with collect_warnings():
            lower, upper = ci.INGARCH(x, dist=dist, link=link).fit(method).conf_int().to_numpy().T
        hits.append((lower <= truth) & (truth <= upper))
    return np.mean(hits, axis=0)


def main(replications: int = 1000, n: int = 1000) -> None:
    print("| dist | link | method | intercept | obs.L1 | mean.L1 | law's own |")
    print("|---|---|---|---|---|---|---|")
    for design in DESIGNS:
        shares = [f"{share:.3f}" for share in coverage(*design, replications, n)]
        print("|", " | ".join([*design, *shares[:3], ", ".join(shares[3:])]), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
