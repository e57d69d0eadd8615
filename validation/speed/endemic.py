"""Endemic-epidemic fits beside hhh4, and at scale: `python -m validation.speed endemic`."""

import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import countinar as ci
from tests.models.endemic.recorded import arguments
from tests.reference import FOLDER, recorded
from validation.speed.timing import median_cpu_seconds, print_header, print_row, run_r, show

GOALS = {"flu_power_law": 100, "flu_random": 50}
WEEKS, MOST_BYTES = 500, 1e9


def fit_with_errors(x, options):
    fit = ci.EndemicEpidemic(x, **options).fit()
    return fit, fit.bse


def beside_r() -> bool:
    print_header("case", "hhh4", "countinar", "ratio", "goal", "size less R's, in errors")
    met = True
    for case in recorded("surveillance")["cases"]:
        if goal := GOALS.get(case["name"]):
            call = partial(fit_with_errors, *arguments(case))
            panel = str(FOLDER / "data" / "panels" / case["data"])
            printed = run_r(str(Path(__file__).with_suffix(".R")), panel, case["name"])
            ours, (fit, errors) = median_cpu_seconds(call, 0.2), call()
            if printed is None:
                print_row(case["name"], "not installed", show(ours), "", goal, "")
                continue
            theirs, size = map(float, printed.split()[-2:])
            gap = (fit.params["size"] - size) / errors["size"]
            print_row(
                case["name"], show(theirs), show(ours), f"{theirs / ours:.0f}", goal, f"{gap:.0e}"
            )
            met &= theirs / ours >= goal and abs(gap) < 0.01
    return met


def lattice(n_units: int) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Counts on a map that is 25 units wide, and its first-order weights."""
    shape, rng = (n_units, n_units), np.random.default_rng(1)
    weights = sparse.csr_array(sparse.diags([1.0] * 4, [-25, -1, 1, 25], shape=shape))
    level, x = np.exp(rng.normal(-1, 0.7, n_units)), np.zeros((WEEKS, n_units), dtype=np.int64)
    for t in range(1, WEEKS):
        mean = level * np.exp(np.sin(2 * np.pi * t / 52)) + 0.4 * x[t - 1] + x[t - 1] @ weights / 16
        x[t] = rng.negative_binomial(3, 3 / (3 + mean))
    return pd.DataFrame(x), weights


def at_scale() -> bool:
    print_header("units", "intercepts", "fit with standard errors", "peak memory")
    met = True
    for n_units in (300, 3000):
        x, weights = lattice(n_units)
        for intercept in ("shared", "unit", "random"):
            options = {"endemic": ci.Terms(intercept, harmonics=1), "ar": ci.Terms(), "period": 52}
            options |= {"neighbour": ci.Terms(), "weights": weights}
            tracemalloc.start()
            started = time.process_time()
            fit = fit_with_errors(x, options)[0]
            seconds, peak = time.process_time() - started, tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print_row(f"{n_units:,}", intercept, show(seconds), f"{peak / 1e6:.0f} MB")
            met &= fit.converged and peak < MOST_BYTES
    return met


def main() -> bool:
    if not (FOLDER / "reference" / "surveillance.json").exists():
        print("The recorded cases of surveillance are not beside this checkout.")
        return at_scale()
    return beside_r() & at_scale()
