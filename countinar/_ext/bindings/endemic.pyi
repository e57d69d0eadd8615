from typing import Any

from countinar.core._types import Floats, Ints

WANTED: dict[str, int]

def unit_likelihoods(
    arrays: Any, coefficients: Floats, weights: Floats, lag_weights: Floats, wanted: int
) -> tuple[Floats, Floats, Floats] | None: ...
def power_law(
    log_orders: Floats, sources: Ints, n_units: int, decay: float, normalize: bool
) -> Floats: ...
