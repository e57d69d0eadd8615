"""Calls from many threads, and after a fork, give the serial results."""

import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import countinar as ci
from countinar.core._errors import collect_warnings

#: Series of one length and range, so that their cvxpy programmes have the same shape.
SERIES = [np.random.default_rng(seed).permutation(np.arange(90) % 5) for seed in range(4)]
CALLS = {
    "cvxpy": lambda x: ci.INAR(x).fit().params,
    "penalised": lambda x: ci.INAR(x).fit(l2=0.5).params,
    "global": lambda x: ci.INAR(x, 2).fit(solver="native", search="global").params,
    "parametric": lambda x: ci.INAR(x, 2, "zinb").fit().forecast(3).pmf,
    "INGARCH": lambda x: ci.INGARCH(x, dist="neyman").fit().scores(),
    "paths": lambda x: ci.INGARCH(x, link="log").fit().forecast(3, n_paths=200, rng=1).pmf,
    "thinning": lambda x: ci.ThinningAR(x).fit().pit(),
    "bootstrap": lambda x: ci.INGARCH(x).fit().bootstrap(300, rng=1, n_jobs=2).replicates,
    "pgf": lambda x: ci.stats.pgf_test(x, n_resamples=50, rng=1).null_distribution,
    "permutations": lambda x: ci.stats.serial_test(x, n_resamples=999, rng=1).null_distribution,
}
JOBS = [(name, index) for name in CALLS for index in range(len(SERIES))]


def answer(job):
    name, index = job
    with collect_warnings() as caught:
        values = np.asarray(CALLS[name](SERIES[index]))
    return values.tolist(), [str(warning) for warning in caught]


@pytest.fixture
def eager_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("eager_switching")
def test_threads_give_the_serial_results_and_warnings():
    serial = list(map(answer, JOBS))
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(answer, JOBS)) == serial


@pytest.mark.usefixtures("eager_switching")
def test_threads_may_share_one_fit():
    def use(fit):
        with collect_warnings():
            return [fit.bse.tolist(), fit.pit().tolist(), fit.forecast(2).pmf.tolist()]

    x = ci.datasets.load("earthquakes")
    for model in ci.INAR(x, 1, "negbin"), ci.INGARCH(x), ci.ThinningAR(x):
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(use, [model.fit()] * 4)) == [use(model.fit())] * 4


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_cold_start_on_threads_and_then_a_fork():
    command = [sys.executable, "-m", "tests.test_concurrency"]
    child = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, timeout=900)
    assert child.returncode == 0, child.stderr.decode()
    threaded, forked = pickle.loads(child.stdout)
    assert forked == threaded


if __name__ == "__main__":
    # Every lazy import happens here, on several threads at once.
    with ThreadPoolExecutor(len(CALLS)) as pool:
        before = list(pool.map(answer, JOBS[:: len(SERIES)]))
    if pid := os.fork():
        sys.exit(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    signal.alarm(600)
    pickle.dump((before, list(map(answer, JOBS[:: len(SERIES)]))), sys.stdout.buffer)
