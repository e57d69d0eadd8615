"""Our public calls against the R packages', with each answer checked beside its time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import countinar as ci
from validation.speed.timing import median_seconds, peer, print_header, print_row, series, show

RESAMPLES, PATH_LENGTH = 9999, 100_000


class Job(NamedTuple):
    title: str
    data: str
    peer: str  # the job in peers.R
    goal: int
    run: Callable[[Any], Any]
    answer: Callable[[Any], float] = lambda fit: fit.llf
    #: How far the answers may differ; None for a likelihood, where ours must be at least R's.
    tolerance: float | None = None
    units: int = 1
    prepare: Callable[[np.ndarray], Any] = lambda x: x


def native(x: np.ndarray, p: int = 1) -> Any:
    return ci.INAR(x, p).fit(solver="native")


def poisson_inar(x: np.ndarray) -> Any:
    return ci.INAR(x, innovation="poisson").fit()


def ingarch(x: np.ndarray) -> Any:
    return ci.INGARCH(x).fit()


def bootstrap(fit: Any) -> Any:
    return fit.bootstrap(RESAMPLES, rng=1, n_jobs=2)


# Random answers may differ by 5 standard errors of R's, which rests on few draws.
JOBS = [
    Job("semi-parametric INAR(1), native", "goldparticle", "free1", 25_000, native),
    Job("semi-parametric INAR(1), native", "earthquakes", "free1", 10_000, native),
    Job("semi-parametric INAR(2), native", "goldparticle", "free2", 15_000, lambda x: native(x, 2)),
    Job("semi-parametric INAR(1), cvxpy", "goldparticle", "free1", 300, lambda x: ci.INAR(x).fit()),
    Job(
        "penalised INAR(1), cvxpy",
        "goldparticle",
        "penalised",
        50,
        lambda x: ci.INAR(x).fit(l1=0.1, l2=0.1),
        lambda fit: fit.penalised_llf,
    ),
    Job(
        "semi-parametric bootstrap, a replicate",
        "goldparticle",
        "free_bootstrap",
        100_000,
        bootstrap,
        lambda result: result.replicates["alpha.L1"].mean(),
        tolerance=0.07,
        units=RESAMPLES,
        prepare=native,
    ),
    Job("Poisson INAR(1) ML", "goldparticle", "poisson", 150, poisson_inar),
    Job("Poisson INAR(1) ML", "ecoli", "poisson", 500, poisson_inar),
    Job("INGARCH(1,1), identity link", "ecoli", "identity", 2_500, ingarch),
    Job("INGARCH(1,1), log link", "ecoli", "log", 2_500, lambda x: ci.INGARCH(x, link="log").fit()),
    Job(
        "INGARCH bootstrap, a replicate",
        "campy",
        "ingarch_bootstrap",
        10_000,
        bootstrap,
        lambda result: result.bse["obs.L1"],
        tolerance=0.055,
        units=RESAMPLES,
        prepare=ingarch,
    ),
    Job(
        "intervention scan over all times",
        "campy",
        "scan",
        500,
        lambda fit: ci.stats.detect_interventions(fit, 1, n_resamples=0),
        lambda found: found.tau + 1,
        tolerance=0,
        prepare=ingarch,
    ),
    Job(
        "INAR simulation, a value",
        "earthquakes",
        "inar_paths",
        200,
        lambda _: ci.processes.INARProcess([0.5], ci.laws.Poisson(1)).simulate(PATH_LENGTH),
        np.mean,
        tolerance=0.055,
        units=PATH_LENGTH,
    ),
    Job(
        "INGARCH simulation, a value",
        "earthquakes",
        "ingarch_paths",
        800,
        lambda _: ci.processes.INGARCHProcess(2, [0.4], [0.3]).simulate(PATH_LENGTH),
        np.mean,
        tolerance=0.25,
        units=PATH_LENGTH,
    ),
]


def main() -> bool:
    """Print the table; return whether every answer held."""
    print_header("job", "R", "countinar", "times faster", "goal", "answer: R, ours")
    held = [measure(job) for job in JOBS]
    return all(held)


def measure(job: Job) -> bool:
    title = job.title if job.peer.endswith("paths") else f"{job.title}: {job.data}"
    if series(job.data) is None:
        print_row(title, "the series needs its R package", "", "", "", "")
        return True
    theirs = peer(job.peer, job.data)
    prepared = job.prepare(series(job.data))
    seconds = median_seconds(lambda: job.run(prepared)) / job.units
    answer = job.answer(job.run(prepared))
    if theirs is None:
        print_row(title, "not installed", show(seconds), "", "", f"{answer:.6g}")
        return True
    ratio, gap = theirs[0] / seconds, answer - theirs[1]
    holds = gap > -1e-6 if job.tolerance is None else abs(gap) <= job.tolerance
    print_row(
        title,
        show(theirs[0]),
        show(seconds),
        f"{float(f'{ratio:.2g}'):,.0f}",
        f"{job.goal:,}{' (missed)' * (ratio < job.goal)}",
        f"{round(theirs[1], 3):.10g}, {round(answer, 3):.10g}{' WRONG' * (not holds)}",
    )
    return holds
