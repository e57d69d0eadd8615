"""What the bridge asks of each R package.

A subpackage of `countinar.r` joins in by having a module `_counterpart`, whose `COUNTERPART` is a
`Counterpart`.
"""

from __future__ import annotations

import pkgutil
from abc import ABC, abstractmethod
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NoReturn

from countinar.core._errors import CountinarWarning, ParameterError, UnsupportedError, warn
from countinar.models import Results
from countinar.r._bridge._session import has_package, missing_package
from countinar.r._bridge._verdicts import Crosscheck

FILL_GAPS = "Use a stretch of the series without gaps."


class Counterpart(ABC):
    """One R package. A fit is a `Results`, or an object of its functions here with `.results`."""

    package: str

    @abstractmethod
    def matches(self, fit: Any) -> bool:
        """Whether this is the package for such a fit. It may still `refuse` the fit's options."""

    @abstractmethod
    def crosscheck(self, fit: Any) -> Crosscheck:
        """Fit the same model in R, and judge each difference."""

    def with_series(self, fit: Any, x: Any, type: str, penal1: float, penal2: float) -> Any:
        """The fit to check, from the arguments of `crosscheck`."""
        if x is not None or (type, penal1, penal2) != ("ml", 0, 0):
            raise ParameterError("This fit holds its data and options. Pass the fit alone.")
        return fit

    def to_r(self, fit: Any) -> Any:
        """The fit as an object of R's."""
        raise UnsupportedError(f"to_r cannot build objects of R's {self.package}. Refit it in R.")

    def reads(self, obj: Any) -> bool:
        """Whether `from_r` takes this object."""
        return False

    def from_r(self, obj: Any, x: Any, p: int | None, face: bool) -> Any:
        """The fit in an object that it `reads`."""
        raise NotImplementedError

    def warn_if_absent(self) -> None:
        """Say so if R lacks the methods for an object from `to_r`."""
        if not has_package(self.package):
            advice = missing_package(self.package)
            warn(f"{advice} Until then R has no methods for this object.", CountinarWarning)


@cache
def counterparts() -> list[Counterpart]:
    """Those of every subpackage."""
    parent = import_module("countinar.r")
    found = pkgutil.iter_modules(parent.__path__, "countinar.r.")
    names = [f"{module.name}._counterpart" for module in found if module.ispkg]
    return [import_module(name).COUNTERPART for name in names if find_spec(name)]


def counterpart_of(fit: Any) -> Counterpart:
    """The package that has models of this kind."""
    for counterpart in counterparts():
        if counterpart.matches(fit):
            return counterpart
    packages = ", ".join(counterpart.package for counterpart in counterparts())
    if isinstance(fit, Results):
        raise UnsupportedError(
            f"None of R's {packages} has the {fit.model.name} model. Use INGARCH or INAR."
        )
    raise ParameterError(
        f"Pass a fit: what a model's fit() returns, or an estimator of {packages} in countinar.r. "
        f"Got {type(fit).__name__}."
    )


def refuse(package: str, what: str, remedy: str) -> NoReturn:
    """Say that the package lacks an option of a model."""
    raise UnsupportedError(f"R's {package} has no model with {what}. {remedy}")
