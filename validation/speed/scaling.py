"""How time and memory grow with the size of a job, and what a second thread brings."""

import multiprocessing
import resource
import statistics
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import countinar as ci
from validation.speed.timing import median_seconds, print_header, print_row, show, wall_seconds


def inar_series(n: int = 500, mean: float = 2, p: int = 1) -> np.ndarray:
    return ci.processes.INARProcess([0.5 / p] * p, ci.laws.Poisson(mean / 2)).simulate(n, rng=1)


def fresh_processes(count: int) -> Any:
    return multiprocessing.get_context("spawn").Pool(count, warnings.simplefilter, ["ignore"])


def in_fresh_process(measure: Callable[..., Any], *arguments: Any) -> Any:
    with fresh_processes(1) as pool:
        return pool.apply(measure, arguments)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


FITS = {
    "semi-parametric INAR": lambda x, p: ci.INAR(x, p).fit(solver="native"),
    "Poisson INAR": lambda x, p: ci.INAR(x, p, "poisson").fit(),
    "INGARCH": lambda x, p: ci.INGARCH(x, p).fit(),
}
GROWTH = {"n": (10**6, 10**7), "mean": (20, 200), "p": (1, 10), "resamples": (10**4, 10**5)}


def time_and_memory(model: str, quantity: str, size: int) -> tuple[float, float]:
    design = {} if quantity == "resamples" else {quantity: size}
    x, fit = inar_series(**design), FITS[model]
    small = fit(inar_series(100), 1)
    job = partial(fit, x, design.get("p", 1))
    if quantity == "resamples":
        job = partial(small.bootstrap, size, rng=1)
    before = peak_megabytes()
    return median_seconds(job, budget=0.2, least=1), peak_megabytes() - before


def growth() -> None:
    print_header("fit", "growing", "time", "added peak memory")
    for model in FITS:
        for quantity, sizes in GROWTH.items():
            times, memory = zip(
                *(in_fresh_process(time_and_memory, model, quantity, size) for size in sizes),
                strict=True,
            )
            print_row(
                model,
                f"{quantity}: {sizes[0]:,} to {sizes[1]:,}",
                " to ".join(map(show, times)),
                f"{memory[0]:.0f} to {memory[1]:.0f} MB",
            )


def pgf() -> None:
    print_header("pgf test, n = 500, 999 resamples", "mean 2", "mean 20", "mean 200")
    for p in (1, 2):
        tests = (partial(ci.stats.pgf_test, inar_series(500, m, p), p, rng=1) for m in (2, 20, 200))
        print_row(f"p = {p}", *(show(once(test)) for test in tests))


def once(job: Callable[[], Any]) -> float:
    """The time of a long job, or the median time of a short one."""
    seconds = wall_seconds(job)
    return seconds if seconds > 1 else median_seconds(job, 0.5)


@cache
def resampling_loops() -> dict[str, Callable[..., Any]]:
    x, process = inar_series(), ci.processes.INARProcess([0.5], ci.laws.Poisson(1))
    test = partial(ci.stats.serial_test, method="asymptotic")
    return {
        "semi-parametric bootstrap": partial(FITS["semi-parametric INAR"](x, 1).bootstrap, 19_999),
        "INGARCH bootstrap": partial(FITS["INGARCH"](x, 1).bootstrap, 19_999),
        "pgf test": partial(ci.stats.pgf_test, x, n_resamples=19_999),
        "permutation test": partial(ci.stats.serial_test, x, n_resamples=499_999),
        "rejection_rate": partial(ci.rejection_rate, process, test, 500, 50_000),
    }


def loop_seconds(name: str, n_jobs: int = 1) -> float:
    return wall_seconds(partial(resampling_loops()[name], rng=1, n_jobs=n_jobs))


def threads() -> None:
    """Two processes that share nothing show what the machine can give a second thread."""
    print_header("loop", "one thread", "two threads", "gain (goal 1.8)", "gain of two processes")
    with fresh_processes(2) as pool:
        for name in resampling_loops():
            # In turns, so that a drift in the machine's speed falls on all alike.
            turns = [
                (
                    loop_seconds(name),
                    loop_seconds(name, 2),
                    statistics.harmonic_mean(pool.map(loop_seconds, [name] * 2, 1)) / 2,
                )
                for _ in range(21)
            ]
            one, two, apart = map(statistics.median, zip(*turns, strict=True))
            print_row(name, show(one), show(two), f"{one / two:.2f}", f"{one / apart:.2f}")


MANY = {
    "`ci.INGARCH`": ci.INGARCH,
    "`lambda x: ci.INGARCH(x)`": lambda x: ci.INGARCH(x),
    "`ci.INAR`": ci.INAR,
    "`lambda x: ci.INAR(x)`": lambda x: ci.INAR(x),
}


def many_fits(name: str) -> tuple[float, float]:
    process: Any = ci.processes.INGARCHProcess(1, [0.4], [0.3])
    if "INAR" in name:
        process = ci.processes.INARProcess([0.5], ci.laws.Poisson(1))
    panel = np.empty((100_000, 200), dtype=np.int64)
    for seed, block in enumerate(np.split(panel, 100)):
        block[:] = process.simulate(200, len(block), rng=seed)
    ci.fit_many(panel[:10].T, MANY[name])
    before = peak_megabytes()
    seconds = once(partial(ci.fit_many, panel.T, MANY[name], 2))
    return seconds, (peak_megabytes() - before) * 1e6 / panel.nbytes


def many() -> None:
    print_header("fit_many, 100,000 series of 200", "time (goal 10 s)", "added memory / input")
    for name in MANY:
        seconds, memory = in_fresh_process(many_fits, name)
        print_row(name, show(seconds), f"{memory:.2f}")


def imports() -> None:
    statements = ("import numpy, pandas", "import countinar", "from countinar import INAR, INGARCH")
    print_header("statement, in a new interpreter", "time", "ratio (goal 1.2)")
    times = [
        median_seconds(partial(subprocess.run, [sys.executable, "-c", statement], check=True), 3)
        for statement in statements
    ]
    for statement, seconds in zip(statements, times, strict=True):
        print_row(f"`{statement}`", show(seconds), f"{seconds / times[0]:.2f}")


def solver() -> None:
    from scipy import linalg

    matrix = ci.processes.INGARCHProcess(25, [0.95]).transition_matrix(1199)
    matrix /= matrix.sum(axis=1, keepdims=True)

    def by_eigenvector() -> np.ndarray:
        values, vectors = linalg.eig(matrix.T)
        vector = vectors[:, np.argmax(values.real)].real
        return vector / vector.sum()

    ours = partial(ci.processes.stationary_distribution, matrix)
    times = median_seconds(by_eigenvector), median_seconds(ours)
    print_header("stationary law", "scipy.linalg.eig", "countinar", "times faster (goal 20)", "gap")
    gap = np.abs(by_eigenvector() - ours()).max()
    print_row("1,200 states", *map(show, times), f"{times[0] / times[1]:.0f}", f"{gap:.0e}")
