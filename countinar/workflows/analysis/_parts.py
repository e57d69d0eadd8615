"""The pieces that an analysis is made of."""

from dataclasses import dataclass, field

from countinar.core._series import CountSeries
from countinar.core._tables import format_value
from countinar.io._plain import time_labels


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
        By how much allowing for the feature lowers BIC.

    Examples
    --------
    >>> import countinar as ci
    >>> finding = ci.analyze(ci.datasets.load("earthquakes")).findings["dependence"]
    >>> finding.question, finding.answer
    ('Does a count depend on the ones before it?', 'Yes')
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
    times : tuple of str
        Where a failed check fails most.
    advice : str
        After a failure, the details and what to do.

    Examples
    --------
    >>> import countinar as ci
    >>> check = ci.analyze([3, 5, 4, 2, 6, 4] * 10 + [60, 4]).checks[2]
    >>> check.name, check.passed, check.times
    ('no count is far out of its reach', False, ('position 60',))
    """

    name: str
    test: str
    pvalue: float
    passed: bool
    failure: str
    times: tuple[str, ...] = ()
    advice: str = ""


@dataclass
class Skipped:
    """The steps that were left out, each with its reason."""

    reasons: dict[str, str] = field(default_factory=dict)

    def add(self, step: str, reason: object) -> None:
        self.reasons[step] = str(reason)


def time_of(data: CountSeries, position: int) -> str:
    """A position by its label. The first two labels show whether times of day matter."""
    if data.index is None:
        return f"position {position}"
    label = str(time_labels(data.index[[0, 1, position]])[-1])
    return f"position {label}" if data.index[0] == 0 else label


def listing(names: list[str], conjunction: str = "and") -> str:
    """Names as a sentence lists them."""
    return f" {conjunction} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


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
