from collections.abc import Sequence

from countinar.core._types import Floats, Ints

MAX_RHO: float
MIN_MEAN: float
MAX_SCALE: float
MAX_WORK: float

def fit_rows(kind: int, paths: Ints) -> tuple[Floats, Floats, Ints]: ...
def evaluate(
    kind: int, x: Ints, theta: Sequence[float], derivatives: bool
) -> tuple[int, float, Floats, Floats, Floats]: ...
