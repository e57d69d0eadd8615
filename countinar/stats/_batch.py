"""Block forms of the tests, which let a Monte Carlo study stay in compiled code."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from countinar.core._types import Floats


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


class BlockTest(Protocol):
    """A test on each row of `paths`, with the keyword options of the public function.

    Row i is replicate `first + i`. Its own resamples use `derive_seed(seed, first + i)`.
    """

    def __call__(
        self, paths: np.ndarray, seed: int, first: int, warp_speed: bool, /, **options: Any
    ) -> BlockOutcome: ...


#: From a public test function to its block form.
BLOCK_FORMS: dict[Callable[..., Any], Callable[..., BlockOutcome]] = {}

Form = TypeVar("Form", bound=Callable[..., BlockOutcome])


def block_form_of(test: Callable[..., Any]) -> Callable[[Form], Form]:
    """Register the decorated function, a `BlockTest`, as the block form of `test`."""

    def register(form: Form) -> Form:
        BLOCK_FORMS[test] = form
        return form

    return register
