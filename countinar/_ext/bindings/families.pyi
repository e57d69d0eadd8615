from collections.abc import Sequence
from typing import Any, TypeAlias

_Values: TypeAlias = tuple[float, ...]

class LentKernel:
    code: int

def kernel_code(name: str) -> int: ...
def describe(code: int) -> tuple[_Values, _Values, _Values, int]: ...
def shape_from_moments(code: int, mean: float, variance: float, trials: float) -> _Values: ...
def inflated_kernel(base: Any) -> LentKernel: ...
def callback_kernel(
    callbacks: Any,
    bounded: bool,
    lower: Sequence[float],
    upper: Sequence[float],
    nested: Sequence[float],
) -> LentKernel: ...
