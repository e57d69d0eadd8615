from countinar.core._types import Floats, Ints

BINOMIAL_LIMITS: tuple[float, float]
INARMA_LIMITS: tuple[float, float]

_Chain = tuple[int, float, float, float]

def fit_rows(
    paths: Ints, starts: Floats | None, trials: int = 0, has_corr: bool = False
) -> tuple[Floats, Ints, Floats]: ...
def binomial_terms(parts: _Chain, previous: Ints, current: Ints, derivatives: bool) -> Floats: ...
def binomial_paths(
    parts: _Chain, start: int, burn_in: int, n: int, seed: int, first: int, count: int
) -> Ints: ...
def inarma_filter(
    x: Ints,
    theta: Floats,
    terms: Floats | None = None,
    others: Ints | None = None,
    carried: Floats | None = None,
    arrivals: Floats | None = None,
) -> int: ...
def inarma_paths(
    theta: Floats, arrivals: Floats, burn_in: int, n: int, seed: int, first: int, count: int
) -> Ints: ...
