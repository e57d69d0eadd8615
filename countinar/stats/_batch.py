"""Block forms of the tests, which let a Monte Carlo study stay in compiled code."""

import inspect
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from countinar.core._errors import InvalidCountsError, ParameterError
from countinar.core._types import Floats, Ints
from countinar.stats._result import oriented, tie_bar


@dataclass(frozen=True)
class BlockOutcome:
    """A test's results on each row of a block. NaN marks a row on which it is undefined.

    Under warp speed `resampled` holds one resampled statistic for each row, and `pvalue` is
    unused. `reject` maps a level to decisions, for a test that has no p-value.
    """

    statistic: Floats
    pvalue: Floats
    tail: str = "upper"
    resampled: Floats | None = None
    reject: Callable[[float], np.ndarray] | None = None


#: From a public test function to its block form.
BLOCK_FORMS: dict[Callable[..., Any], Callable[..., BlockOutcome]] = {}

Form = TypeVar("Form", bound=Callable[..., BlockOutcome])


def block_form_of(test: Callable[..., Any]) -> Callable[[Form], Form]:
    """Register the decorated function as the block form of `test`.

    It is called as ``form(paths, seed, first, warp_speed, **options)``, with the options of `test`
    other than `rng` and `n_jobs`. Row i of `paths` is replicate `first + i`, and its own resamples
    take a seed derived from those two. A test that does not resample ignores `warp_speed`.
    """

    def register(form: Form) -> Form:
        BLOCK_FORMS[test] = form
        return form

    return register


def unwrap(function: Any) -> tuple[Any, dict[str, Any]]:
    """The function inside any partials that bind keywords alone, and those keywords."""
    keywords: dict[str, Any] = {}
    while isinstance(function, partial) and not function.args:
        function, keywords = function.func, {**function.keywords, **keywords}
    return function, keywords


def with_defaults(test: Callable[..., Any], keywords: dict[str, Any]) -> dict[str, Any]:
    """Every option of a public test but its data, `rng` and `n_jobs`, which a study supplies."""
    try:
        bound = inspect.signature(test).bind(None, **keywords)
    except TypeError as error:
        raise ParameterError(f"{test.__name__} cannot be called so: {error}.") from error
    bound.apply_defaults()
    options = list(bound.arguments.items())[1:]
    return {name: value for name, value in options if name not in ("rng", "n_jobs")}


def find_block_form(test: Any) -> Callable[..., BlockOutcome] | None:
    """The block form of a test with its options bound, or None if it must run series by series."""
    function, keywords = unwrap(test)
    if hasattr(function, "_block_form") and not keywords:
        return function._block_form()
    if inspect.isfunction(function) and function in BLOCK_FORMS:
        return partial(BLOCK_FORMS[function], **with_defaults(function, keywords))
    return None


Value = TypeVar("Value")
_MEMO: ContextVar[dict[Hashable, Any] | None] = ContextVar("countinar_block_memo", default=None)


@contextmanager
def one_block() -> Iterator[None]:
    """Within this, every block form sees the same paths and seed, so they can share work."""
    token = _MEMO.set({})
    try:
        yield
    finally:
        _MEMO.reset(token)


def shared(key: Hashable, compute: Callable[[], Value]) -> Value:
    """`compute()`, or its value from an earlier test on the same block. Never change that value.

    A user's function may call a public test within a block, so there the key must hold the data.
    """
    memo = _MEMO.get()
    if memo is None:
        return compute()
    if key not in memo:
        memo[key] = compute()
    return memo[key]


def count_paths(paths: np.ndarray) -> Ints:
    """The block as the kernels take it, for a test that needs whole numbers."""
    if paths.dtype.kind == "f" and (paths != np.floor(paths)).any():
        raise InvalidCountsError("This test needs counts, and the process gives fractional values.")
    return np.ascontiguousarray(paths, dtype=np.int64)


def resampled_outcome(
    statistic: Floats, resampled: Floats, tail: str, warp_speed: bool
) -> BlockOutcome:
    """The outcome of a test with a row of resamples for each path. NaN ones are left out."""
    if warp_speed:
        return BlockOutcome(statistic, np.full(len(statistic), np.nan), tail, resampled[:, 0])
    extreme = oriented(resampled, tail) >= tie_bar(oriented(statistic, tail))[:, None]
    usable = np.count_nonzero(~np.isnan(resampled), axis=1)
    pvalue = (1 + np.count_nonzero(extreme, axis=1)) / (1 + usable)
    return BlockOutcome(
        statistic, np.where(np.isnan(statistic) | (usable == 0), np.nan, pvalue), tail
    )
