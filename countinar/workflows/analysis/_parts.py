"""The pieces that an analysis is made of."""

from dataclasses import dataclass, field

from countinar.core._series import CountSeries
from countinar.core._tables import format_value


@dataclass(frozen=True)
class Finding:
    """The answer to one question about the series.

    Attributes
    ----------
    question : str
    found : bool or None
        None if the question could not be examined, or not be settled.
    text : str
        The evidence in words.
    pvalue : float or None
    bic_gain : float or None
        By how much allowing for the feature lowers BIC. It is found only if this is positive.
    """

    question: str
    found: bool | None
    text: str
    pvalue: float | None = None
    bic_gain: float | None = None

    @property
    def answer(self) -> str:
        """ "Yes", "No", "Unclear" or "Not examined"."""
        if self.found is None:
            return "Not examined" if self.bic_gain is None else "Unclear"
        return "Yes" if self.found else "No"


@dataclass(frozen=True)
class Check:
    """One test of the chosen model.

    Attributes
    ----------
    name : str
        What is being checked.
    test : str
        The test that was used.
    pvalue : float
    passed : bool
    failure : str
        What a failure means for the user.
    """

    name: str
    test: str
    pvalue: float
    passed: bool
    failure: str


@dataclass
class Skipped:
    """The steps that were left out, each with its reason."""

    reasons: dict[str, str] = field(default_factory=dict)

    def add(self, step: str, reason: object) -> None:
        self.reasons[step] = str(reason)


def time_of(data: CountSeries, position: int) -> str:
    """A position by its label, without an empty time of day."""
    if data.index is None:
        return f"position {position}"
    return str(data.index[position]).removesuffix(" 00:00:00")


def listing(names: list[str]) -> str:
    """Names as a sentence lists them."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def p_text(pvalue: float) -> str:
    """A p-value as prose shows it."""
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"


def percent(share: float) -> str:
    """A share that is never rounded to certainty."""
    if 0 < share < 0.005 or 0.995 < share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def figure(value: float) -> str:
    """Three significant digits."""
    return format_value(float(value), 3)
