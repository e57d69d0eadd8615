"""The size of the default pgf test at the 5% level on INAR(1) series, by warp speed.

python validation/calibration/pgf_size.py
"""

from functools import partial

import countinar as ci

SEED = 1
ALPHA = 0.5
#: The innovations, and the number of series.
CASES = {
    "Poisson, mean 1": (ci.laws.Poisson(1), 20_000),
    "negative binomial, mean 1, size 1": (ci.laws.NegativeBinomial(1, 1), 10_000),
    "Poisson, mean 10": (ci.laws.Poisson(10), 5_000),
    "Poisson, mean 100": (ci.laws.Poisson(100), 1_000),
}


def main():
    tests = [ci.stats.pgf_test, partial(ci.stats.pgf_test, order=2)]
    print("| innovations | series | n | default | `order=2` |\n|---|---|---|---|---|")
    for name, (law, count) in CASES.items():
        process = ci.processes.INARProcess(ALPHA, law)
        for n in (100, 500):
            rates = ci.rejection_rate(process, tests, n, count, warp_speed=True, rng=SEED)
            cells = " | ".join(f"{100 * found.rate:.1f}%" for found in rates)
            print(f"| {name} | {count:,} | {n} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
