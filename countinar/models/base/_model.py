"""What every model offers before it is fitted."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from countinar.core._arguments import check_vector
from countinar.core._errors import CovariateError, ParameterError
from countinar.core._series import CountSeries
from countinar.core._types import Floats, Ints, SeriesLike

if TYPE_CHECKING:
    from countinar.models.base._results import Results


class Model(ABC):
    """Data and a specification. `fit` estimates the parameters and `fix` takes them as given."""

    _data: CountSeries

    @property
    @abstractmethod
    def name(self) -> str:
        """A short description, such as "Poisson INAR(1)"."""

    @abstractmethod
    def fit(self) -> Results:
        """Estimate the parameters."""

    @abstractmethod
    def fix(self, params: Any) -> Results:
        """Results at the given parameters, with no search."""

    @abstractmethod
    def _specification(self) -> dict[str, Any]:
        """Keyword arguments such that `type(self)(data, **them)` is this model again."""

    @abstractmethod
    def _restore(self, values: Floats, options: Mapping[str, Any], converged: bool) -> Results:
        """The results that `fit(**options)` gives when it ends at `values`; no search, no warning.

        Empty options stand for `fix`. `append` and `load` are built on this.
        """

    def _fit_block(self, paths: np.ndarray, options: Mapping[str, Any]) -> tuple[Floats, Ints]:
        """Fit this specification, as `fit(**options)` would, to each row of `paths`.

        Returns a row of parameters and a kernel status for each path. Models override this with
        a loop that runs compiled and without the GIL. A row is padded with zeros where the number
        of parameters depends on the data.
        """
        raise NotImplementedError

    def _extended(self, new: SeriesLike, exog: Any, exposure: Any) -> Self:
        """This model on its data followed by `new`. Models with covariates override it."""
        self._refuse_covariates(exog, exposure)
        specification = self._specification()
        data = self._data.extended(new, specification.get("missing", "raise"))
        return type(self)(data, **specification)  # type: ignore[call-arg]

    def _head(self, length: int) -> Self:
        """This model on the start of its data. Models with covariates override it."""
        return type(self)(self._data.head(length), **self._specification())  # type: ignore[call-arg]

    def _refuse_covariates(self, exog: Any, exposure: Any) -> None:
        if exog is not None or exposure is not None:
            raise CovariateError(
                f"The {self.name} takes neither exog nor exposure. Leave them out."
            )

    def __repr__(self) -> str:
        return f"<{self.name} model of {len(self._data)} values>"


def ordered_params(params: Any, names: Sequence[str], *, allow_infinite: bool = False) -> Floats:
    """A user's parameters, given in order or by name, as a vector in the order of `names`.

    `allow_infinite` lets +inf through, which is a negative binomial's size at its Poisson limit.
    """
    if isinstance(params, pd.Series) and not isinstance(params.index, pd.RangeIndex):
        params = params.to_dict()
    if isinstance(params, Mapping):
        if set(params) != set(names):
            raise ParameterError(f"params must be named {list(names)}; got {list(params)}.")
        params = [params[name] for name in names]
    entries = np.array(params, dtype=object, ndmin=1)
    infinite = (entries == np.inf) & allow_infinite
    values = check_vector(np.where(infinite, 0, entries).tolist(), "params")
    if len(values) != len(names):
        raise ParameterError(
            f"params must hold {len(names)} values, {list(names)}; got {len(values)}."
        )
    values[infinite] = np.inf
    return values
