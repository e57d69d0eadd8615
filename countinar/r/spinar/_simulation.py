"""spINAR's simulator."""

import numpy as np
from numpy.typing import ArrayLike

from countinar.core._arguments import check_integer, check_vector
from countinar.core._errors import DataWarning, ParameterError, warn
from countinar.core._limits import MAX_LENGTH
from countinar.core._random import job_seed
from countinar.core._types import Floats, Ints, RandomSource
from countinar.laws._tabulated import Tabulated
from countinar.processes._inar import run_paths
from countinar.r.spinar._common import check_order

PRERUN = 500


def spinar_sim(
    n: int,
    p: int,
    alpha: ArrayLike,
    pmf: ArrayLike,
    prerun: int = PRERUN,
    *,
    rng: RandomSource = None,
) -> Ints:
    """Simulate an INAR(p) series.

    Parameters
    ----------
    n : int
        The length of the series.
    p : int
        The order. Unlike in R it may be above 2.
    alpha : float or sequence of float
        The p thinning probabilities. The series is stationary if they sum to less than 1.
    pmf : array_like
        The probabilities of the innovations 0, 1, ... They are rescaled to sum to 1.
    prerun : int
        The number of first values to drop. The first p of all are running sums of innovations.
    rng : int or numpy.random.Generator, optional
        Source of randomness.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> from countinar.r import spinar
    >>> spinar.spinar_sim(100, 1, 0.5, [0.3, 0.4, 0.3], rng=1).shape
    (100,)
    """
    n, p = check_integer(n, "n", minimum=1, limit=MAX_LENGTH), check_order(p)
    prerun = check_integer(prerun, "prerun", limit=MAX_LENGTH)
    thinning, weights = _probabilities(alpha, "alpha"), _probabilities(pmf, "pmf")
    if len(thinning) != p:
        raise ParameterError(f"alpha must hold p = {p} values; got {len(thinning)}.")
    total = float(weights.sum())
    if total == 0:
        raise ParameterError("pmf must have an entry above 0.")
    if round(total, 6) != 1:
        warn(f"pmf sums to {total:g}, and was rescaled to sum to 1.", DataWarning)

    law, seed = Tabulated(weights / total), job_seed(rng)
    head = law.sample_rows(p, seed, 1, 1)[0].cumsum()
    path = run_paths(thinning, law, head, max(prerun - p, 0), n, seed, 0, 1)[0]
    return path if prerun >= p else np.concatenate([head[prerun:], path])[:n]


def _probabilities(values: ArrayLike, name: str) -> Floats:
    vector = check_vector(values, name)
    outside = (vector < 0) | (vector > 1)
    if outside.any():
        position = int(np.argmax(outside))
        raise ParameterError(
            f"{name} must hold probabilities, from 0 to 1; entry {position} is {vector[position]}."
        )
    return vector
