"""The one runner that hands out chunks of replicates or series, as joblib is configured."""

import math
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from contextvars import copy_context
from functools import partial
from itertools import islice
from threading import Event
from typing import Any, TypeVar

from countinar._ext.stopping import abandoned, raise_if_abandoned
from countinar.core._arguments import check_integer
from countinar.core._errors import ParameterError

Piece = TypeVar("Piece")

#: A chunk ends this soon, so that Ctrl-C and the progress bar stay responsive.
_CHUNK_SECONDS = 0.1
_LEAST_CHUNK_SECONDS = 0.001
#: A job shorter than this is over before threads would have paid for themselves.
_INLINE_SECONDS = 0.004
#: A chunk that takes this share of the least time shows the pace.
_PROBE_SHARE = 0.3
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
    progress: bool | None = None,
    least_seconds: float = _LEAST_CHUNK_SECONDS,
    fewest: int = 1,
) -> list[Piece]:
    """Call `task(first, count)` on consecutive chunks of `range(total)`; return results in order.

    Chunk sizes depend on timing, so an item's result must depend on its own number alone. For a
    cluster `task` must pickle. `cells` is the number of values that one item holds in memory.
    `inputs(first, count)` gives further arguments, so a chunk carries only its own data.
    An empty `label` means no progress bar. `progress` turns it on or off wherever the job runs.
    A task that is slow to set up asks for chunks of `least_seconds` and `fewest` items or more.
    """
    _check_jobs(n_jobs)
    pace = _Pace(total, max(1, _CHUNK_CELLS // max(1, cells)), inputs, least_seconds, fewest)
    timed = partial(_timed, task)
    pieces: list[Piece] = []
    while pace.left and pace.is_probing:
        pieces.append(pace.record(*timed(*pace.probe(len(pieces)))))
    if not pace.left:
        return pieces

    workers, backend_chosen = _workers(n_jobs)
    if not backend_chosen and pace.seconds_left < _INLINE_SECONDS:
        workers = 1
    calls = pace.chunks(workers)
    if backend_chosen:
        results = _on_backend(timed, calls, workers)
    elif workers > 1:
        results = _on_threads(timed, calls, workers)
    else:
        results = (timed(*call) for call in calls)
    with closing(results), closing(_Progress(total, total - pace.left, label, progress)) as bar:
        for piece, count, seconds in results:
            pieces.append(pace.record(piece, count, seconds))
            bar.advance(count)
    return pieces


def run_aside(call: Callable[[], Piece]) -> Piece:
    """Wait for foreign code that ignores Ctrl-C. If interrupted, it ends in the background."""
    # Not a daemon thread, which would abort the interpreter if it ended during shutdown.
    pool = ThreadPoolExecutor(1)
    future = pool.submit(call)
    pool.shutdown(wait=False)
    while not wait([future], _CHUNK_SECONDS).done:
        raise_if_abandoned()
    return future.result()


def _timed(
    task: Callable[..., Piece], first: int, count: int, *inputs: Any
) -> tuple[Piece, int, float]:
    started = time.perf_counter()
    piece = task(first, count, *inputs)
    return piece, count, time.perf_counter() - started


class _Pace:
    """Cuts the job into chunks, each sized by how long the latest one took."""

    def __init__(
        self,
        total: int,
        largest: int,
        inputs: Callable[[int, int], tuple[Any, ...]] | None,
        least_seconds: float,
        fewest: int,
    ) -> None:
        self._total, self._largest, self._inputs = total, largest, inputs
        self._seconds_each, self._least_seconds = 0.0, least_seconds
        self._fewest = fewest
        self.left = total
        self.is_probing = True

    @property
    def seconds_left(self) -> float:
        return self.left * self._seconds_each

    def take(self, wanted: int) -> tuple[Any, ...]:
        """The arguments of the next chunk."""
        first = self._total - self.left
        count = min(max(wanted, self._fewest), self.left, self._largest)
        self.left -= count
        return (first, count, *(self._inputs(first, count) if self._inputs else ()))

    def probe(self, number: int) -> tuple[Any, ...]:
        """The arguments of one of the first chunks, which grow until their time says enough."""
        enough = _PROBE_SHARE * self._least_seconds / self._seconds_each if number else 0
        return self.take(max(8**number, int(2 * enough)))

    def chunks(self, workers: int) -> Iterator[tuple[Any, ...]]:
        """The arguments of all the remaining chunks. They shrink, so that workers end together."""
        while self.left:
            share = self.seconds_left / (2 * workers) if workers > 1 else math.inf
            seconds = min(max(share, self._least_seconds), _CHUNK_SECONDS)
            yield self.take(int(seconds / self._seconds_each))

    def record(self, piece: Piece, count: int, seconds: float) -> Piece:
        self._seconds_each = max(seconds / count, 1e-9)
        # One item alone mostly times the call itself, unless that item is slow.
        enough = max(_PROBE_SHARE * self._least_seconds, 0 if count > 1 else _INLINE_SECONDS)
        if seconds > enough or count == self._largest:
            self.is_probing = False
        return piece


def _check_jobs(n_jobs: int | None) -> None:
    if n_jobs is not None and check_integer(n_jobs, "n_jobs", minimum=-1024, limit=1024) == 0:
        raise ParameterError("n_jobs must not be 0. Leave it out to use every core.")


def _workers(n_jobs: int | None) -> tuple[int, bool]:
    """How many workers to use, and whether the user chose a joblib backend of other processes."""
    if n_jobs == 1 and "joblib" not in sys.modules:
        return 1, False
    from joblib.parallel import get_active_backend

    backend, _ = get_active_backend(prefer="threads")
    if n_jobs is None:
        # With prefer="threads" joblib would drop a bare parallel_config(n_jobs=...).
        n_jobs = get_active_backend()[1] or -1
    is_local = getattr(backend, "supports_sharedmem", False)
    return backend.effective_n_jobs(int(n_jobs)), not is_local


def _on_backend(
    task: Callable[..., Piece], calls: Iterator[tuple[Any, ...]], workers: int
) -> Generator[Piece, None, None]:
    from joblib import Parallel, delayed, wrap_non_picklable_objects
    from joblib.parallel import get_active_backend

    # Left to itself Dask hands over unaligned arrays, and hangs on what it cannot pickle.
    parcel = pickle.dumps(wrap_non_picklable_objects(task, keep_wrapper=False))
    jobs = (delayed(_open_and_run)(parcel, *call) for call in calls)
    if getattr(get_active_backend()[0], "supports_return_generator", False):
        yield from Parallel(n_jobs=workers, batch_size=1, return_as="generator")(jobs)
        return
    # Such a backend ("multiprocessing") returns whole lists, so it gets a few chunks at a time.
    with Parallel(n_jobs=workers, batch_size=1) as parallel:
        while batch := list(islice(jobs, _CHUNKS_PER_WORKER * workers)):
            yield from parallel(batch)


def _open_and_run(parcel: bytes, *call: Any) -> Any:
    return pickle.loads(parcel)(*call)


def _on_threads(
    task: Callable[..., Piece], calls: Iterator[tuple[Any, ...]], workers: int
) -> Generator[Piece, None, None]:
    """joblib's own thread backend polls every 10 ms, which is as long as a whole bootstrap."""
    pool = ThreadPoolExecutor(workers, thread_name_prefix="countinar")
    pending: deque[Future[Piece]] = deque()
    context, ended = copy_context(), Event()
    context.run(abandoned.set, ended)
    try:
        for call in calls:
            pending.append(pool.submit(context.copy().run, task, *call))
            if len(pending) > _CHUNKS_PER_WORKER * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        ended.set()
        pool.shutdown(wait=False, cancel_futures=True)


class _Progress:
    """A bar that appears only once a job has proved long, in a terminal or a notebook."""

    def __init__(self, total: int, done: int, label: str, wanted: bool | None) -> None:
        self._total, self._done, self._wanted = total, done, wanted
        self._label = "" if wanted is False else label
        self._show_at = time.monotonic() + _PROGRESS_AFTER_SECONDS
        self._bar: Any = None

    def advance(self, count: int) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif self._label and (self._wanted or (time.monotonic() > self._show_at and _is_watched())):
            from tqdm.auto import tqdm

            self._bar = tqdm(total=self._total, initial=self._done, desc=self._label, leave=False)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
