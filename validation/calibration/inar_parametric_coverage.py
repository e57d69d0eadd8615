"""How often the 95% intervals for alpha of parametric INAR(1) fits cover it.

Run: python validation/calibration/inar_parametric_coverage.py [replications]
"""

import sys

import numpy as np

import countinar as ci
from countinar.core._errors import collect_warnings
from countinar.core._tables import Table

ALPHA = 0.5
LAWS = {"poisson": ci.laws.Poisson, "negbin": lambda mean: ci.laws.NegativeBinomial(mean, 2)}
METHODS = ("ml", "moments", "cls")


def coverage(paths: np.ndarray, innovation: str, method: str) -> float:
    with collect_warnings():
        fits = (ci.INAR(path, 1, innovation).fit(method) for path in paths)
        return float(np.mean([abs(f.alpha[0] - ALPHA) <= 1.959964 * f.bse.iloc[0] for f in fits]))


def main(replications: int = 1000) -> None:
    rng, rows = np.random.default_rng(2), []
    for innovation, law in LAWS.items():
        for mean in (2, 20):
            process = ci.processes.INARProcess(ALPHA, law(mean * (1 - ALPHA)))
            for n in (100, 500):
                paths = process.simulate(n, replications, rng)
                shares = (f"{coverage(paths, innovation, method):.3f}" for method in METHODS)
                rows.append([innovation, mean, n, *shares])
    print(Table(["innovation", "mean", "n", *METHODS], rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
