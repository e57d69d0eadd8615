import threading
import time

import joblib
import pytest

import countinar as ci
from countinar.core import _runner
from countinar.core._random import job_seed, replicate_rng
from countinar.core._runner import run_chunks


def numbers(first, count):
    return list(range(first, first + count))


def slow_thread_names(first, count):
    time.sleep(0.01 * count)
    return threading.current_thread().name


@pytest.mark.parametrize("total", [0, 1, 2, 9, 10, 1000])
@pytest.mark.parametrize("n_jobs", [None, 1, 3])
def test_chunks_cover_every_item_once_in_order(total, n_jobs):
    chunks = run_chunks(numbers, total, n_jobs=n_jobs, cells=2**14)
    assert [item for chunk in chunks for item in chunk] == list(range(total))
    assert all(len(chunk) <= 16 for chunk in chunks)


def test_a_chunk_gets_its_own_inputs():
    letters = "abcdefghijklmnopqrstuvwxyz"
    chunks = run_chunks(
        lambda first, count, part: part.upper(),
        len(letters),
        inputs=lambda first, count: (letters[first : first + count],),
    )
    assert "".join(chunks) == letters.upper()


def test_n_jobs_comes_from_the_call_or_from_joblib():
    assert len(set(run_chunks(slow_thread_names, 9, n_jobs=2))) > 1
    with joblib.parallel_config(n_jobs=1):
        assert len(set(run_chunks(slow_thread_names, 9))) == 1


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_leaves_later_chunks_undone(n_jobs):
    started = []

    def task(first, count):
        started.append(first)
        time.sleep(0.01)
        if first >= 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_chunks(task, 10_000, n_jobs=n_jobs, cells=2**18)
    assert len(started) < 50


def test_progress_shows_only_when_watched(monkeypatch, capsys):
    monkeypatch.setattr(_runner, "_PROGRESS_AFTER_SECONDS", 0)
    run_chunks(slow_thread_names, 4, cells=2**18, label="bootstrap")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(_runner, "_is_watched", lambda: True)
    run_chunks(slow_thread_names, 4, cells=2**18, label="bootstrap")
    assert "bootstrap" in capsys.readouterr().err


@pytest.mark.parametrize("n_jobs", [0, 1.5, "two"])
def test_bad_n_jobs(n_jobs):
    with pytest.raises(ci.ParameterError, match="n_jobs"):
        run_chunks(numbers, 3, n_jobs=n_jobs)


def test_seeds_repeat_and_replicates_differ():
    assert job_seed(5) == job_seed(5) != job_seed(6)
    assert replicate_rng(5, 1).random() == replicate_rng(5, 1).random()
    assert replicate_rng(5, 1).random() != replicate_rng(5, 2).random()
    with pytest.raises(ci.ParameterError, match="rng"):
        job_seed(-1)


def test_one_slow_start_does_not_keep_the_chunks_small():
    def task(first, count):
        time.sleep(0.15 * (first == 0))

    assert len(run_chunks(task, 10_000, n_jobs=2)) < 1000


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_backend_that_returns_no_generator():
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        chunks = run_chunks(numbers, 500, cells=2**14)
    assert [item for chunk in chunks for item in chunk] == list(range(500))


def test_a_slow_start_does_not_keep_chunks_below_the_fewest():
    def task(first, count):
        time.sleep(0.11 * (first == 0))
        return count

    counts = run_chunks(task, 100, n_jobs=1, fewest=32)
    assert sum(counts) == 100
    assert min(counts[:-1]) >= 32
