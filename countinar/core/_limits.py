"""The limits that every part shares. A model's own limits stand beside that model."""

from countinar.core._errors import LimitError

MAX_COUNT = 10**9
MAX_LENGTH = 10**8
MAX_RESAMPLES = 10**7
MAX_STEPS = 10**4
#: The length of a series times the number of parameters or covariates.
MAX_CELLS = 2 * 10**8
#: Entries of one table of probabilities: a forecast, a transition matrix, a stationary law.
MAX_TABLE_CELLS = 5 * 10**7


def check_limit(value: float, limit: float, what: str, remedy: str = "") -> None:
    """Refuse a size that is past its limit. Call this before taking the memory."""
    if not value <= limit:
        shown = f"{value:,.0f}" if isinstance(value, float) else f"{value:,}"
        raise LimitError(f"{what} is {shown}, above the limit of {limit:,.0f}. {remedy}".strip())
