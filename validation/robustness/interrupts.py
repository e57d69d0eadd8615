"""Long jobs in a child process, each stopped by SIGINT. Needs Linux, to read the child's clock."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import countinar as ci
from countinar import processes, stats
from validation.robustness.campaign import ROOT
from validation.robustness.limits import X, inar, noise, poisson_inar, wide

MANY = 10**7
#: The child is killed if it works this long after the signal.
HANG_SECONDS = 10


def slow_ingarch(x):
    return ci.INGARCH(x, 3, 3, "negbin", "log")


def slow_mean(params, x):
    time.sleep(0.001)
    return params[0] + params[1:] @ np.cos(np.outer(np.arange(1, len(params)), np.arange(len(x))))


def walk(n, mean):
    """Strong dependence, which leaves a wide range of survivors to sum over."""
    return inar([0.45, 0.45], mean / 10).simulate(n, rng=1)


def panel(width, n):
    import pandas as pd

    return pd.DataFrame(noise(n * width, 5).reshape(n, width))


def dense_chain(n):
    return np.full((n, n), 1 / n)


#: Each gives the call, with its inputs already made.
JOBS = {
    "INGARCH fit": lambda: slow_ingarch(noise(10**6, 5)).fit,
    "Neyman INGARCH fit": lambda: ci.INGARCH(wide(10**4, 10**6), dist="neyman").fit,
    "parametric INAR fit": lambda: ci.INAR(walk(10**4, 3000), 3, "zinb").fit,
    "semi-parametric fit": lambda: partial(ci.INAR(walk(10**4, 3000), 2).fit, "ml", "native"),
    "global search": lambda: partial(ci.INAR(noise(2000, 200), 3).fit, "ml", "native", "global"),
    "penalised fit": lambda: partial(ci.INAR(noise(3000, 300)).fit, l2=1, search="global"),
    "cross-validation": lambda: partial(ci.INAR(noise(500, 30)).fit, l1="cv", l2="cv"),
    "thinning fit": lambda: ci.ThinningAR(wide(2000, 10**4), "gp_qinar").fit,
    "GLARMA fit": lambda: ci.GLARMA(noise(2 * 10**5, 5), 20, 20, "negbin").fit,
    "binomial AR fit": lambda: ci.BinomialAR(wide(2000, 10**4), 10**6, "betabinom").fit,
    "INARMA fit": lambda: ci.INARMA(noise(1000, 400)).fit,
    "MeanModel fit": lambda: ci.MeanModel(noise(10**4, 5), slow_mean, [5] + [0] * 100).fit,
    "INGARCH bootstrap": lambda: partial(ci.INGARCH(X).fit().bootstrap, MANY),
    "INAR bootstrap": lambda: partial(poisson_inar(X).fit().bootstrap, MANY),
    "semi-parametric bootstrap": lambda: partial(
        ci.INAR(noise(200, 5)).fit(solver="native").bootstrap, 10**6
    ),
    "penalised bootstrap": lambda: partial(ci.INAR(X).fit(l2=1).bootstrap, 10**5),
    "pgf test": lambda: partial(stats.pgf_test, noise(500, 5), n_resamples=MANY),
    "permutation test": lambda: partial(stats.serial_test, noise(10**4, 5), n_resamples=MANY),
    "intervention search": lambda: partial(
        stats.detect_interventions, ci.INGARCH(noise(1000, 5)).fit(), n_resamples=10**6
    ),
    "rejection_rate": lambda: partial(ci.rejection_rate, inar(), stats.serial_test, 100, MANY),
    "fit_many": lambda: partial(ci.fit_many, panel(2000, 100), slow_ingarch),
    "backtest": lambda: partial(ci.backtest, noise(5000, 5), slow_ingarch),
    "INAR simulation": lambda: partial(inar([0.01] * 90, 100).simulate, 10, burn_in=10**8),
    "INGARCH simulation": lambda: partial(
        processes.INGARCHProcess(1, [0.001] * 900).simulate, 10, burn_in=10**8
    ),
    "thinning simulation": lambda: partial(
        processes.GPQINARProcess.from_marginal(10**4, 5, 0.5).simulate, 10**8
    ),
    "INAR forecast": lambda: partial(
        poisson_inar(noise(200, 1000), 50).fix([0.019] * 50 + [50]).forecast, 10**4
    ),
    "exact INGARCH forecast": lambda: partial(
        ci.INGARCH(noise(200, 1000), 20, 20).fix([40] + [0.024] * 40).forecast, 10**4
    ),
    "simulated INGARCH forecast": lambda: partial(
        slow_ingarch(X).fix([1] + [0.1] * 6 + [2]).forecast, 5000, n_paths=10**4
    ),
    "thinning forecast": lambda: partial(
        ci.ThinningAR(noise(50, 1500)).fix([1500, 20, 0.999]).forecast, 5000
    ),
    "stationary solver": lambda: partial(processes.stationary_distribution, dense_chain(5000)),
    # Last, since the abandoned solve goes on in the background.
    "one convex solve": lambda: partial(ci.INAR(walk(2000, 200)).fit, "cls", l2=1),
}


def _processor_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _read_line(child, seconds):
    """The child's next line; None if it first works for `seconds`, or sleeps for very long."""
    from select import select

    until, deadline = _processor_seconds(child.pid) + seconds, time.monotonic() + 600
    while _processor_seconds(child.pid) < until and time.monotonic() < deadline:
        if select([child.stdout], [], [], 0.02)[0]:
            return child.stdout.readline().decode().strip() or "crashed"
    return None


def run(names, delay):
    """Signal each job after `delay` seconds of its work.

    Yields its name, its outcome, and the processor time that all its threads used after the signal.
    """
    names = list(names)
    while names:
        command = [sys.executable, "-m", __name__, *names]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, bufsize=0) as child:
            try:
                outcome = "interrupted"
                while names and outcome == "interrupted":
                    outcome, seconds = _interrupt_next(child, delay)
                    yield names.pop(0), outcome, seconds
            finally:
                child.kill()


def _interrupt_next(child, delay):
    if _read_line(child, 60) != "started":
        return "did not start", 0
    if early := _read_line(child, delay):
        return early, 0
    sent = _processor_seconds(child.pid)
    child.send_signal(signal.SIGINT)
    return _read_line(child, HANG_SECONDS) or "hung", _processor_seconds(child.pid) - sent


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs inherit "ignore"
    warnings.simplefilter("ignore", ci.CountinarWarning)
    for name in sys.argv[1:]:
        job = JOBS[name]()
        try:
            print("started", flush=True)
            job()
            outcome = "finished first"
        except KeyboardInterrupt:
            outcome = "interrupted"
        for thread in threading.enumerate():
            if thread.name.startswith("countinar") and thread.is_alive():
                thread.join()
        print(outcome, flush=True)
