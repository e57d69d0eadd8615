"""The parallel jobs on a cluster of local worker processes, one of which is stopped mid-run."""

import os
from functools import partial

import joblib
import numpy as np
import pandas as pd

import countinar as ci
from countinar.core import _runner

PROCESS = ci.processes.INGARCHProcess(1.0, [0.5], [0.2])


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_bootstrap_and_rejection_rate_are_identical_on_a_cluster(client):
    fit = ci.INAR(ci.datasets.load("coal_disasters")).fit(solver="native")

    def run():
        study = ci.rejection_rate(
            PROCESS, partial(ci.stats.serial_test, n_resamples=19), 20, 2000, rng=1
        )
        return fit.bootstrap(300, rng=1).replicates, study.statistics

    local, before = run(), tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        remote = run()
    assert tasks_done(client) > before
    pd.testing.assert_frame_equal(local[0], remote[0], check_exact=True)
    np.testing.assert_array_equal(local[1], remote[1])


def test_detectors_are_identical_on_a_cluster(client):
    counts = PROCESS.simulate(120, 80, rng=1).T

    def run():
        return [each(counts, 40, period=12).upper for each in (ci.monitor.scan, ci.monitor.glr)]

    local, before = run(), tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        np.testing.assert_array_equal(run(), local)
    assert tasks_done(client) > before


def test_ingarch_jobs_are_identical_on_a_cluster(client):
    strikes = ci.datasets.load("strikes")
    rng = np.random.default_rng(0)
    fit = ci.INGARCH(strikes, exog=rng.random(len(strikes)), exposure=2.0).fit()
    fit.summary()  # what it caches must travel too

    def run():
        found = ci.stats.detect_interventions(fit, 1.0, n_resamples=99, rng=1)
        return fit.bootstrap(999, rng=1).replicates.to_numpy(), found.null_distribution

    local, before = run(), tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        remote = run()
    assert tasks_done(client) > before
    np.testing.assert_equal(local, remote)


def test_fit_many_survives_the_loss_of_a_worker(client, tmp_path, monkeypatch):
    monkeypatch.setattr(_runner, "_CHUNK_CELLS", 2000)
    paths = PROCESS.simulate(100, size=400, rng=2).T
    caller, stopped = os.getpid(), str(tmp_path / "stopped")

    def model(x):
        if x.name == 250 and os.getpid() != caller and not os.path.exists(stopped):
            os.mkdir(stopped)
            os._exit(1)
        return ci.INGARCH(x)

    local = ci.fit_many(paths, model)
    with joblib.parallel_config(backend="dask"):
        remote = ci.fit_many(paths, model)
    assert os.path.exists(stopped)
    pd.testing.assert_frame_equal(local.estimates, remote.estimates, check_exact=True)
    pd.testing.assert_frame_equal(local.status, remote.status)
