"""Measure the size of each default test at the 5% level.

Run: python validation/calibration/sizes.py [replications]
"""

import sys
from functools import partial

import countinar as ci
from countinar.processes import INGARCHProcess

LENGTHS = (100, 500)
SEED = 1

MODEL = partial(ci.INGARCH, init="mean")
INARCH = INGARCHProcess(2, 0.5)
INGARCH = INGARCHProcess(1, 0.3, 0.4)
NEGBIN = INGARCHProcess(1, 0.3, 0.4, dist="negbin", size=4)
# A permutation test's size is the same for every number of permutations B with 0.05 (B + 1) whole.
SERIAL = partial(ci.stats.serial_test, n_resamples=199)

DESIGNS = [
    ("`serial_test`", "iid Poisson, mean 5", SERIAL, INGARCHProcess(5)),
    (
        "`serial_test`",
        "iid negative binomial, mean 5, variance 25",
        SERIAL,
        INGARCHProcess(5, dist="negbin1", dispersion=5),
    ),
    ("`compounding_test`", "Poisson INARCH (2, 0.5)", ci.stats.compounding_test, INARCH),
    (
        "`compounding_test`, `q=1`",
        "Poisson INGARCH (1, 0.3, 0.4)",
        partial(ci.stats.compounding_test, q=1),
        INGARCH,
    ),
    (
        "`variance_test`",
        "Poisson INGARCH (1, 0.3, 0.4)",
        ci.stats.after_fit(ci.stats.variance_test, MODEL),
        INGARCH,
    ),
    (
        "`variance_test`, negative binomial",
        "the same mean, size 4",
        ci.stats.after_fit(partial(ci.stats.variance_test, null="negbin", size=4), MODEL),
        NEGBIN,
    ),
    (
        "`dispersion_test`",
        "Poisson INGARCH (1, 0.3, 0.4)",
        ci.stats.after_fit(ci.stats.dispersion_test, MODEL),
        INGARCH,
    ),
    (
        "`specification_test`",
        "Poisson INARCH (2, 0.5)",
        partial(ci.stats.specification_test, means=INARCH),
        INARCH,
    ),
    (
        "`neumann_test`",
        "Poisson INARCH (2, 0.5)",
        partial(ci.stats.neumann_test, means=INARCH),
        INARCH,
    ),
]


def main(replications: int = 10_000) -> None:
    print("| test | data |", " | ".join(f"n = {n}" for n in LENGTHS), "|")
    print("|---" * (2 + len(LENGTHS)) + "|")
    for row, (name, data, test, process) in enumerate(DESIGNS):
        studies = [
            ci.rejection_rate(process, test, n, replications, rng=[SEED, row, n]) for n in LENGTHS
        ]
        print(f"| {name} | {data} |", " | ".join(f"{100 * s.rate:.1f}" for s in studies), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
