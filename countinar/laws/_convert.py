"""Laws from the forms in which users have them."""

from typing import Any

import numpy as np

from countinar.core._errors import ParameterError
from countinar.laws._base import Law, check_table_size
from countinar.laws._binomial import Binomial
from countinar.laws._negative_binomial import NegativeBinomial
from countinar.laws._poisson import Poisson
from countinar.laws._predictive import TAIL
from countinar.laws._tabulated import Tabulated


def as_law(law: Any, name: str = "law") -> Law:
    """A Law from a Law, an array of probabilities or a frozen discrete SciPy law."""
    if isinstance(law, Law):
        return law
    if not isinstance(law, type) and all(hasattr(law, part) for part in ("pmf", "sf", "support")):
        return _from_scipy(law, name)
    if isinstance(law, list | tuple) or np.ndim(law) > 0:
        return Tabulated(law)
    raise ParameterError(
        f"{name} must be a distribution such as countinar.laws.Poisson(2), an array of "
        f"probabilities, or a frozen discrete SciPy distribution; got {law!r}."
    )


def _from_scipy(law: Any, name: str) -> Law:
    try:
        low, high = map(float, law.support())
    except TypeError as error:
        raise ParameterError(
            f"{name} must be one SciPy distribution with its parameters, such as "
            "scipy.stats.poisson(2)."
        ) from error
    if not (low >= 0 and low.is_integer()):
        raise ParameterError(
            f"{name} must be a distribution on the counts 0, 1, 2, ...; its support starts at "
            f"{low:g}. Check its parameters, or shift it with loc."
        )
    kind = getattr(getattr(law, "dist", None), "name", None)
    if low == 0 and kind in ("poisson", "nbinom", "binom"):
        given = dict(zip(("n", "p"), law.args, strict=False)) | law.kwds
        if kind == "poisson":
            return Poisson(float(law.mean()))
        if kind == "binom":
            return Binomial(int(high), float(given["p"]))
        return NegativeBinomial(float(law.mean()), float(given["n"]))
    return Tabulated(_tabulate(law, high, name))


def _tabulate(law: Any, high: float, name: str) -> np.ndarray:
    """Double the table until its upper half is negligible; many laws' sf is too coarse to ask."""
    pmf = np.asarray(law.pmf(np.arange(64)), dtype=np.float64)
    while len(pmf) <= high and not (pmf.sum() > 1 - 1e-9 and pmf[len(pmf) // 2 :].sum() < TAIL):
        if len(pmf) >= 2**20 and not law.pmf(2**25) < TAIL * 2.0**-25:
            raise ParameterError(
                f"The tail of {name} is too heavy to tabulate. Cut it off yourself, and pass the "
                "array of probabilities."
            )
        check_table_size(2 * len(pmf))
        pmf = np.concatenate([pmf, law.pmf(np.arange(len(pmf), 2 * len(pmf)))])
    return pmf[: np.count_nonzero(np.cumsum(pmf[::-1]) > TAIL)]
