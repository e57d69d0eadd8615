"""The joint forecast of several units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer
from countinar.core._errors import ParameterError
from countinar.core._tables import Summary, Table
from countinar.core._units import UnitData
from countinar.inference._bootstrap import stack_padded
from countinar.inference._forecast import Forecast, ForecastTotal
from countinar.models.base._forecasting import mixture
from countinar.models.endemic._dynamics import Outlook

_SHOWN_UNITS, _SHOWN_STEPS = 8, 13


class UnitForecasts:
    """The joint distribution of the next counts of all units.

    ``forecast[unit]`` is that unit's `Forecast`. Tables have a row for each step and a column for
    each unit. Means, variances and covariances are exact in both families.

    Attributes
    ----------
    index, units : pandas.Index
        The labels of the steps and of the units.
    method : {"exact", "simulation"}
        That of the distributions.

    Examples
    --------
    >>> import countinar as ci
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"a": [1, 4], "b": [0, 2]})
    >>> model = ci.EndemicEpidemic(counts, ar=ci.Terms(), dist="poisson")
    >>> forecast = model.fix([0, -0.7]).forecast(2)
    >>> forecast.mean.round(2)
          a     b
    2  2.99  1.99
    3  2.48  1.99
    >>> forecast.total()
    <Forecast total (exact): mean 9.452, median 9, 95% interval 3 to 18>
    """

    def __init__(self, outlooks: Sequence[Outlook], data: UnitData) -> None:
        self._outlooks, self._data, self.units = outlooks, data, data.units
        self._means = np.mean([outlook.dynamics.means for outlook in outlooks], axis=0)
        self.index = data.future_index(len(self._means))
        self.method = outlooks[0].method if len(outlooks) == 1 else "simulation"
        self._forecasts: dict[int, Forecast] = {}

    @property
    def mean(self) -> pd.DataFrame:
        """The mean of each count."""
        return self._frame(self._means)

    @property
    def var(self) -> pd.DataFrame:
        """The variance of each count."""
        return self._frame(self._variances)

    @property
    def median(self) -> pd.DataFrame:
        """The median of each count."""
        return self.quantile(0.5)

    def quantile(self, q: float) -> pd.DataFrame:
        """The least count whose cdf reaches `q`, for each step and unit."""
        if np.ndim(q):
            raise ParameterError("q must be one number. For several, use forecast[unit].quantile.")
        return self._frame(np.column_stack([self[unit].quantile(q) for unit in self]))

    def prob_above(self, k: float) -> pd.DataFrame:
        """The probability that each count is above `k`."""
        return self._frame(np.column_stack([self[unit].prob_above(k) for unit in self]))

    def cov(self, step: int) -> pd.DataFrame:
        """The covariance matrix of the units at one step.

        Parameters
        ----------
        step : int
            Counted from 1.

        Returns
        -------
        pandas.DataFrame
        """
        row, matrix = self._step(step), 0.0
        for outlook in self._outlooks:
            shift = outlook.dynamics.means[row] - self._means[row]
            matrix += next(islice(outlook.dynamics.covariances(), row, None)) + np.outer(
                shift, shift
            )
        return pd.DataFrame(matrix / len(self._outlooks), self.units, self.units)

    def total(self, units: Any = None, steps: Any = None) -> ForecastTotal:
        """The distribution of the sum over some units and steps.

        It is exact in the Poisson family, and for the first step in the negative binomial one.

        Parameters
        ----------
        units : label or list of labels, optional
            All by default.
        steps : int or list of int, optional
            Counted from 1; all by default.

        Returns
        -------
        ForecastTotal
        """
        cells = np.zeros(self._means.shape, dtype=bool)
        rows = range(len(cells)) if steps is None else list(map(self._step, _listed(steps)))
        columns = list(map(self._position, self.units if units is None else _listed(units)))
        cells[np.ix_(rows, columns)] = True
        if not cells.any():
            raise ParameterError("A total needs at least one unit and one step.")
        pmfs, methods = zip(*(outlook.total(cells) for outlook in self._outlooks), strict=True)
        pmf = stack_padded([each[None] for each in pmfs]).mean(axis=0)
        method = methods[0] if len(methods) == 1 else "simulation"
        return ForecastTotal(pmf, float(self._means[cells].sum()), method)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The mean, median and interval of coverage `level`, a row for each unit and step."""
        frames = [self[unit].to_frame(level) for unit in self]
        return pd.concat(frames, keys=self.units.to_flat_index(), names=["unit"])

    def __getitem__(self, unit: Any) -> Forecast:
        position = self._position(unit)
        if position not in self._forecasts:
            parts = [outlook.of_unit(position) for outlook in self._outlooks]
            distribution = parts[0] if len(parts) == 1 else mixture(parts)
            self._forecasts[position] = Forecast(distribution, self._data.series_of(position))
        return self._forecasts[position]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.units)

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def _summary(self) -> Summary:
        shown = self.mean.iloc[:_SHOWN_STEPS, :_SHOWN_UNITS]
        rows = list(zip(shown.index.astype(str), *shown.to_numpy().T, strict=True))
        title = f"Forecast means of {len(self.units):,} units over {len(self._means):,} steps"
        note = ["mean has them all."] * (shown.shape != self._means.shape)
        return Summary(title, [Table(["", *map(str, shown.columns)], rows), *note])

    @cached_property
    def _variances(self) -> np.ndarray:
        total = np.zeros_like(self._means)
        for outlook in self._outlooks:
            total += [matrix.diagonal().copy() for matrix in outlook.dynamics.covariances()]
            total += (outlook.dynamics.means - self._means) ** 2
        return total / len(self._outlooks)

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self.index, self.units, copy=True)

    def _step(self, step: Any) -> int:
        if check_integer(step, "step", minimum=1) > len(self._means):
            raise ParameterError(f"step must be from 1 to {len(self._means)}; got {step}.")
        return int(step) - 1

    def _position(self, unit: Any) -> int:
        position = (
            self.units.get_loc(unit)
            if pd.api.types.is_hashable(unit) and unit in self.units
            else None
        )
        if not isinstance(position, int | np.integer):
            raise ParameterError(f"There is no unit {unit!r}; the first is {self.units[0]!r}.")
        return int(position)


def _listed(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [values]
