"""The one runner that hands out chunks of replicates or series, as joblib is configured."""

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from typing import Any, TypeVar

from countinar.core._arguments import check_integer
from countinar.core._errors import ParameterError

Piece = TypeVar("Piece")

#: A chunk ends this soon, so that Ctrl-C and the progress bar stay responsive.
_CHUNK_SECONDS = 0.1
#: A job shorter than this is over before threads would have paid for themselves.
_INLINE_SECONDS = 0.004
_PROBE_SECONDS = 0.0003
_CHUNK_CELLS = 2**18
_CHUNKS_PER_WORKER = 4
_PROGRESS_AFTER_SECONDS = 2.0


def run_chunks(
    task: Callable[..., Piece],
    total: int,
    *,
    n_jobs: int | None = None,
    cells: int = 1,
    inputs: Callable[[int, int], tuple[Any, ...]] | None = None,
    label: str = "replicates",
) -> list[Piece]:
    """Call `task(first, count)` on consecutive chunks of `range(total)`; return results in order.

    Chunk sizes depend on timing, so an item's result must depend on its own number alone. For a
    cluster `task` must pickle. `cells` is the number of values that one item holds in memory.
    `inputs(first, count)` gives further arguments, so a chunk carries only its own data.
    """
    _check_jobs(n_jobs)
    largest = max(1, _CHUNK_CELLS // max(1, cells))

    def arguments(first: int, count: int) -> tuple[Any, ...]:
        return (first, count, *(inputs(first, count) if inputs else ()))

    pieces: list[Piece] = []
    done, count, seconds_each = 0, 1, 0.0
    while done < total:
        count = min(count, total - done, largest)
        started = time.perf_counter()
        pieces.append(task(*arguments(done, count)))
        elapsed = time.perf_counter() - started
        done, seconds_each = done + count, max(elapsed / count, 1e-9)
        # One item alone mostly times the call itself, unless that item is slow.
        if elapsed > (_PROBE_SECONDS if done > 1 else _INLINE_SECONDS) or count == largest:
            break
        count *= 8
    if done == total:
        return pieces

    workers, backend_chosen = _workers(n_jobs)
    left = total - done
    if not backend_chosen and left * seconds_each < _INLINE_SECONDS:
        workers = 1
    size = min(largest, max(1, int(_CHUNK_SECONDS / seconds_each)))
    if workers > 1:
        size = min(size, math.ceil(left / (workers * _CHUNKS_PER_WORKER)))
    spans = [(first, min(size, total - first)) for first in range(done, total, size)]
    calls = (arguments(*span) for span in spans)
    if backend_chosen:
        results = _on_backend(task, calls, workers)
    elif workers > 1:
        results = _on_threads(task, calls, workers)
    else:
        results = (task(*call) for call in calls)
    with closing(results), closing(_Progress(total, done, label)) as progress:
        for piece, (_, count) in zip(results, spans, strict=True):
            pieces.append(piece)
            progress.advance(count)
    return pieces


def _check_jobs(n_jobs: int | None) -> None:
    if n_jobs is not None and check_integer(n_jobs, "n_jobs", minimum=-1024, limit=1024) == 0:
        raise ParameterError("n_jobs must not be 0. Leave it out to use every core.")


def _workers(n_jobs: int | None) -> tuple[int, bool]:
    """How many workers to use, and whether the user chose a joblib backend."""
    if n_jobs == 1 and "joblib" not in sys.modules:
        return 1, False
    from joblib.parallel import ThreadingBackend, get_active_backend

    backend, _ = get_active_backend(prefer="threads")
    if n_jobs is None:
        # With prefer="threads" joblib would drop a bare parallel_config(n_jobs=...).
        n_jobs = get_active_backend()[1] or -1
    return backend.effective_n_jobs(int(n_jobs)), not isinstance(backend, ThreadingBackend)


def _on_backend(
    task: Callable[..., Piece], calls: Iterator[tuple[Any, ...]], workers: int
) -> Generator[Piece, None, None]:
    from joblib import Parallel, delayed

    parallel = Parallel(n_jobs=workers, batch_size=1, return_as="generator")
    yield from parallel(delayed(task)(*call) for call in calls)


def _on_threads(
    task: Callable[..., Piece], calls: Iterator[tuple[Any, ...]], workers: int
) -> Generator[Piece, None, None]:
    """joblib's own thread backend polls every 10 ms, which is as long as a whole bootstrap."""
    pool = ThreadPoolExecutor(workers, thread_name_prefix="countinar")
    pending: deque[Future[Piece]] = deque()
    try:
        for call in calls:
            pending.append(pool.submit(copy_context().run, task, *call))
            if len(pending) > _CHUNKS_PER_WORKER * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class _Progress:
    """A bar that appears only once a job has proved long, in a terminal or a notebook."""

    def __init__(self, total: int, done: int, label: str) -> None:
        self._total, self._done, self._label = total, done, label
        self._show_at = time.monotonic() + _PROGRESS_AFTER_SECONDS
        self._bar: Any = None

    def advance(self, count: int) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() > self._show_at and _is_watched():
            from tqdm.auto import tqdm

            self._bar = tqdm(total=self._total, initial=self._done, desc=self._label, leave=False)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
