import numpy as np

from countinar._ext.bindings.ingarch import Design
from countinar.core._types import Floats, Ints

def ingarch_information(
    design: Design, paths: Ints, drop: int, thetas: Floats
) -> tuple[Floats, Floats]: ...
def ingarch_forecasts(
    design: Design,
    paths: Ints,
    thetas: Floats,
    is_poisson: np.ndarray,
    is_compound: bool,
    steps: int,
    levels: Floats,
) -> tuple[Floats, Ints]: ...
def inar_information(paths: Ints, p: int, family: int, thetas: Floats) -> tuple[Floats, Floats]: ...
def inar_forecasts(
    paths: Ints, p: int, family: int | None, thetas: Floats, steps: int, levels: Floats
) -> tuple[Floats, Ints]: ...
