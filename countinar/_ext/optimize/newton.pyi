from collections.abc import Callable
from typing import Any

from countinar.core._types import Floats

def maximise_function(
    function: Callable[[Floats, bool], tuple[Any, ...]],
    start: Floats,
    lower: Floats,
    upper: Floats,
    rows: Floats | None = None,
    limits: Floats | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 200,
) -> tuple[Floats, float, int]: ...
