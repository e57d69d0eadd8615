"""How often the 95% interval of `conf_int()` holds the true alpha of a Poisson INAR(1) process.

python validation/calibration/inar_coverage.py [--replications 250]
"""

import argparse
import warnings

import numpy as np

import countinar as ci

SEED = 1
#: A Poisson fit needs no bootstrap, so it can have this many times the replications.
POISSON_FACTOR = 8
#: (alpha, mean, n)
CASES = [(alpha, mean, n) for alpha, mean in ((0.5, 2), (0.5, 20), (0.2, 2)) for n in (100, 500)]


def outcome(path, innovation, alpha):
    """Whether the interval covers, and whether it came with a warning of poor coverage."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ci.INAR(path, innovation=innovation).fit(solver="native")
        lower, upper = fit.conf_int().loc["alpha.L1"]
    return lower <= alpha <= upper, any(w.category is ci.ApproximationWarning for w in caught)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=250)
    count = parser.parse_args().replications
    print("| alpha | mean | n | Poisson | semi-parametric | warned | missed with no warning |")
    print("|---|---|---|---|---|---|---|")
    for alpha, mean, n in CASES:
        process = ci.processes.INARProcess(alpha, ci.laws.Poisson(mean * (1 - alpha)))
        paths = process.simulate(n, POISSON_FACTOR * count, rng=SEED)
        poisson, _ = np.transpose([outcome(path, "poisson", alpha) for path in paths])
        covered, warned = np.transpose([outcome(x, "semiparametric", alpha) for x in paths[:count]])
        shares = (poisson, covered, warned, ~covered & ~warned)
        cells = [alpha, mean, n, *(f"{100 * share.mean():.0f}%" for share in shares)]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
