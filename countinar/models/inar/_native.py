"""The compiled semi-parametric estimator: its options and its refusals."""

from collections.abc import Mapping
from typing import Any, NoReturn

from countinar._ext.bindings import semiparametric as kernel
from countinar.core._errors import LimitError, TooShortError
from countinar.core._limits import check_limit
from countinar.core._status import DEGENERATE, NOT_CONVERGED
from countinar.core._types import Ints

#: The largest count, which is also the number of free probabilities.
MAX_COUNT = kernel.MAX_COUNT

_SEARCHES, _MOMENT_METHODS = kernel.SEARCHES, kernel.MOMENT_METHODS
LOCAL_SEARCH, GLOBAL_SEARCH = _SEARCHES["local"], _SEARCHES["global"]
AT_MOMENTS, AT_LEAST_SQUARES = _MOMENT_METHODS["moments"], _MOMENT_METHODS["cls"]
_REMEDY = 'Use a parametric distribution, such as innovation="negbin".'


def search_code(options: Mapping[str, Any]) -> int:
    """How the kernel is to find alpha."""
    return _MOMENT_METHODS.get(options["method"]) or _SEARCHES[options["search"]]


def refuse(status: int, values: Ints) -> NoReturn:
    """Raise the error behind a status that came with no result."""
    if status == DEGENERATE:
        raise TooShortError("The series has no complete window. Use a lower order, or more data.")
    check_limit(int(values.max()), MAX_COUNT, "The largest count of a semi-parametric fit", _REMEDY)
    raise LimitError(
        "The series is too long for a semi-parametric fit of this order at counts this large. The "
        f"limits are {kernel.MAX_CELLS:,} probabilities and {kernel.MAX_WORK:.0e} "
        f"operations for each alpha that is tried. {_REMEDY}"
    )


def load_likelihood(values: Ints, order: int, largest: int) -> kernel.Likelihood:
    """The likelihood of a series, for innovations on 0..max(largest, its maximum)."""
    check_limit(largest, MAX_COUNT, "The largest count of a semi-parametric fit", _REMEDY)
    likelihood = kernel.Likelihood(values, order, largest)
    if likelihood.status > NOT_CONVERGED:
        refuse(likelihood.status, values)
    return likelihood
