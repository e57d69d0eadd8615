"""Random streams tied to replicates, so that results do not depend on how work is shared out."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from countinar.core._errors import ParameterError
from countinar.core._types import RandomSource

_default: ContextVar[np.random.Generator | None] = ContextVar("countinar_rng", default=None)


@contextmanager
def default_source(generator: np.random.Generator) -> Iterator[None]:
    """Let `generator` stand for rng=None, so that a study seeds our calls in a user's function."""
    token = _default.set(generator)
    try:
        yield
    finally:
        _default.reset(token)


def as_generator(rng: RandomSource) -> np.random.Generator:
    """The generator that the user's `rng` stands for."""
    try:
        return np.random.default_rng(_default.get() if rng is None else rng)
    except (TypeError, ValueError) as error:
        raise ParameterError(
            f"rng must be None, a non-negative integer or a NumPy Generator; got {rng!r}."
        ) from error


def job_seed(rng: RandomSource) -> int:
    """Draw the 64-bit seed of one job from the user's `rng`.

    Replicate i then uses `open_stream(seed, i)` in a kernel, or `replicate_rng(seed, i)` here.
    """
    return int(as_generator(rng).integers(2**64, dtype=np.uint64))


def replicate_rng(seed: int, replicate: int) -> np.random.Generator:
    """The generator of one replicate of a job that runs in Python."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replicate,)))
