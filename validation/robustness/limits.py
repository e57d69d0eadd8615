"""Calls just past each limit, and just inside, in a child process with 2 GB of address space."""

import gzip
import io
import json
import subprocess
import sys
import time
import warnings
from functools import cache

import numpy as np

import countinar as ci
from countinar import laws, processes, stats
from validation.robustness.campaign import ROOT

MEMORY_CAP = 2 * 2**30
X = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9, 3, 2, 3, 8, 4, 6, 2, 6, 4, 3, 3, 8, 3])


@cache
def noise(n, mean):
    return np.random.default_rng(n).poisson(mean, n)


@cache
def wide(n, top):
    return np.random.default_rng(n).integers(top, size=n)


@cache
def text(piece, times):
    return piece * times


@cache
def packed(piece, times):
    return gzip.compress(piece * 10**6, 1) * (times // 10**6)


def read(content):
    return ci.read_counts(io.BytesIO(content))


def ones(*shape):
    """An array of any size that takes no memory."""
    return np.broadcast_to(1, shape)


def with_count(count):
    return np.append(X, [count, count])


def inar(alpha=0.5, mean=2):
    return processes.INARProcess(alpha, laws.Poisson(mean))


def ingarch(intercept=1, obs=0.3):
    return processes.INGARCHProcess(intercept, [obs])


def poisson_inar(x, p=1):
    return ci.INAR(x, p, "poisson", "skip")


def fitted():
    return ci.INGARCH(X, q=0).fit()


def level(params, x):
    return np.full(len(x), params[0])


def identity(n):
    from scipy.sparse import coo_array

    return coo_array(([1.0], ([0], [0])), shape=(n, n))


PAST = {
    "count": lambda: ci.INGARCH(with_count(10**9 + 1)),
    "length": lambda: ci.INGARCH(ones(10**8 + 1)),
    "length of a range": lambda: ci.INAR(range(10**12)),
    "resamples": lambda: fitted().bootstrap(10**7 + 1),
    "bootstrap table": lambda: ci.INAR(X).fit(solver="native").bootstrap(10**7),
    "n_jobs": lambda: fitted().bootstrap(n_jobs=1025),
    "steps": lambda: fitted().forecast(10**4 + 1),
    "bins": lambda: fitted().pit(1001),
    "range of the calibration": lambda: ci.INGARCH(with_count(10**9)).fit().marginal_calibration(),
    "INAR forecast table": lambda: poisson_inar(X).fix([0.5, 1e8]).forecast(100),
    "INGARCH forecast table": lambda: ci.INGARCH(X).fix([1e8, 0.3, 0.3]).forecast(100),
    "forecast paths": lambda: ci.INGARCH(X, link="log").fit().forecast(100, n_paths=10**6),
    "INAR order": lambda: ci.INAR(noise(1000, 3), 101),
    "INAR survivors": lambda: poisson_inar(with_count(10**7 + 1)).fit(),
    "INAR work": lambda: poisson_inar(noise(10**4, 10**5), 2).fit(),
    "INAR gaps": lambda: (
        poisson_inar([*noise(50, 10**4), *[np.nan, 10**4] * 5], 9)
        .fix([0.1] * 9 + [1000])
        .forecast()
    ),
    "semi-parametric count": lambda: ci.INAR(with_count(10**6 + 1)).fit(),
    "semi-parametric table": lambda: ci.INAR(noise(10**5, 10**5)).fit(),
    "semi-parametric work": lambda: ci.INAR(noise(2000, 10**5), 5).fit(),
    "semi-parametric covariance": lambda: (
        ci.INAR(np.append(X, 10**4)).fit(solver="native").cov_params()
    ),
    "penalised count": lambda: ci.INAR(noise(1000, 21_000)).fit(l2=1),
    "penalised windows": lambda: ci.INAR(wide(50_000, 400)).fit(l2=1),
    "penalised programme": lambda: ci.INAR(inar(0.5, 3000).simulate(10**4, rng=1)).fit(l2=1),
    "INGARCH order": lambda: ci.INGARCH(X, 101),
    "INGARCH lag": lambda: ci.INGARCH(X, [10**5 + 1]),
    "INGARCH cells": lambda: ci.INGARCH(ones(10**6), 100, 100),
    "covariates": lambda: ci.INGARCH(noise(1000, 3), exog=ones(1000, 201)),
    "covariate cells": lambda: ci.INGARCH(ones(2 * 10**6), exog=ones(2 * 10**6, 101)),
    "thinning count": lambda: ci.ThinningAR(with_count(200_001)),
    "thinning work": lambda: ci.ThinningAR(noise(10**5, 10**5)).fit(),
    "thinning forecast": lambda: ci.ThinningAR(X).fix([10**5, 100, 0.5]).forecast(1000),
    "GLARMA cells": lambda: ci.GLARMA(ones(10**6), 100, 100),
    "GLARMA forecast": lambda: ci.GLARMA(X).fix([1, 0]).forecast(10**4, n_paths=10**4),
    "binomial AR work": lambda: ci.BinomialAR(noise(1000, 10**6), 10**7).fit(),
    "binomial AR forecast": lambda: ci.BinomialAR(X, 10**6).fix([0.5, 0.5]).forecast(),
    "INARMA work": lambda: ci.INARMA(noise(1000, 10**4)).fit(),
    "mean parameters": lambda: ci.MeanModel(X, level, [1] * 201),
    "mean forecast": lambda: ci.MeanModel(X, level, [1]).fit().forecast(1001, n_paths=10**4),
    "draws": lambda: laws.Poisson(1).sample((10**4, 10**4 + 1)),
    "law's table": lambda: laws.Poisson(1e8).table(),
    "INAR simulation": lambda: inar().simulate(10**4, 10**4 + 1),
    "INGARCH simulation": lambda: ingarch().simulate(10**8 + 1),
    "burn-in": lambda: inar(1 - 1e-8, 1e-8).simulate(10),
    "mean of a process": lambda: inar(0.5, 1e9).simulate(10),
    "explosion": lambda: ingarch(1e12).simulate(10),
    "lags of a process": lambda: inar().acf(10**6 + 1),
    "transition matrix": lambda: inar().transition_matrix(10**4),
    "INAR stationary law": lambda: inar(1 - 1e-6, 1).stationary_pmf(),
    "INGARCH stationary law": lambda: ingarch(1e8).stationary_pmf(),
    "sparse chain": lambda: processes.stationary_distribution(identity(10**7 + 1)),
    "dense chain": lambda: processes.stationary_distribution(ones(15_000, 15_000)),
    "inverse moment's power": lambda: processes.inverse_moment(1, 0.5, power=65),
    "inverse moment's alpha": lambda: processes.inverse_moment(1, 0.999991, power=1),
    "serial lags": lambda: stats.serial_test(noise(10**5, 3), "q_acf", 10**4 + 1),
    "serial count": lambda: stats.serial_test(with_count(10**6 + 1), "lr"),
    "pgf order": lambda: stats.pgf_test(noise(1000, 3), order=101),
    "pgf work": lambda: stats.pgf_test(noise(10**5, 3), order=100),
    "factorial order": lambda: stats.compounding_test(X, r=21),
    "sizes": lambda: stats.negbin_size_scan(fitted(), np.arange(1, 10**5 + 2)),
    "interventions": lambda: stats.detect_interventions(fitted(), max_interventions=51),
    "lag of a scan": lambda: stats.detect_interventions(
        ci.INGARCH(noise(3000, 3), 1, [2001]).fit()
    ),
    "replications": lambda: ci.rejection_rate(inar(), stats.serial_test, 50, 10**7 + 1),
    "order search": lambda: ci.select_order(X, 21),
    "backtest": lambda: ci.backtest(noise(10**5, 3), ci.INGARCH, 100),
    "analysis": lambda: ci.analyze(noise(10**5 + 1, 3)),
    "file bytes": lambda: read(text(b"1", 10**8 + 1)),
    "unpacked bytes": lambda: read(packed(b"1", 10**9)),
    "file lines": lambda: read(text(b"1\n", 2 * 10**6 + 1)),
    "file columns": lambda: read(text(b"1," * 2**14 + b"1\n", 3)),
    "file cells": lambda: read(text(b"1," * 99 + b"1\n", 10**5 + 1)),
    "one long line": lambda: read(text(b"1,", 45 * 10**6)),
    "one long line of blanks": lambda: read(text(b"1 ", 45 * 10**6)),
}

INSIDE = {
    "count": lambda: ci.INGARCH(with_count(10**9), dist="negbin").fit().summary(),
    "length": lambda: ci.INGARCH(ones(10**8), q=0).fit(),
    "steps": lambda: poisson_inar(X).fit().forecast(10**4).total(),
    "bins": lambda: fitted().pit(1000),
    "INAR order": lambda: poisson_inar(noise(400, 0.1), 100).fit("cls").forecast(2),
    "semi-parametric count": lambda: ci.INAR(np.append(X, 10**6)).fit(solver="native"),
    "INGARCH order": lambda: ci.INGARCH(noise(400, 3), 100, 0).fit().bse,
    "INGARCH lag": lambda: ci.INGARCH(noise(10**5 + 1, 3), [10**5], 0).fit(),
    "thinning count": lambda: ci.ThinningAR(np.append(X, 200_000)).fit(),
    "law's table": lambda: laws.Poisson(4.9e7).table(),
    "lags of a process": lambda: inar().acf(10**6),
    "inverse moment's power": lambda: processes.inverse_moment(1, 0.5, power=64),
    "serial count": lambda: stats.serial_test(np.append(X, 10**6), "lr", method="asymptotic"),
    "factorial order": lambda: stats.compounding_test(X, r=20),
}
CALLS = {"past": PAST, "inside": INSIDE}


def run(side, repeats=1):
    """Map each call's name to its outcome and the processor time of its last repeat.

    A call that is missing from the result has crashed the child, or came after one that did.
    """
    command = [sys.executable, "-m", __name__, side, str(repeats)]
    child = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, timeout=1800)
    return {name: rest for name, *rest in map(json.loads, child.stdout.splitlines())}


def _attempt(call):
    started = time.process_time()
    try:
        call()
        outcome = "result"
    except MemoryError:
        outcome = "MemoryError"
    except Exception as error:
        outcome = type(error).__name__ if isinstance(error, ci.CountinarError) else repr(error)
    return outcome, time.process_time() - started


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))  # a hang
    warnings.simplefilter("ignore", ci.CountinarWarning)
    for name, call in CALLS[sys.argv[1]].items():
        attempts = [_attempt(call) for _ in range(int(sys.argv[2]))]
        text.cache_clear()
        print(json.dumps([name, *attempts[-1]]), flush=True)
