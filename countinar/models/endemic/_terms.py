"""The linear predictor of one part of the mean."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_integer
from countinar.core._covariates import MAX_COVARIATES
from countinar.core._data import FutureInputs
from countinar.core._errors import CovariateError, ParameterError
from countinar.core._types import Floats
from countinar.core._units import UnitData

PARTS = ("endemic", "ar", "neighbour")


@dataclass(frozen=True, eq=False)
class Terms:
    r"""What the log of one rate of an `EndemicEpidemic` model depends on.

    Parameters
    ----------
    intercept : {"shared", "unit", "random"}
        One for all units, one for each, or one for all plus a normal effect for each.
    trend : bool
        A slope in the row number, which counts from 0.
    harmonics : int
        The number of sine and cosine pairs.
    slopes : {"shared", "unit"}
        Whether the trend, the harmonics and the covariates have a coefficient for each unit.
    exog : dict, optional
        Covariates by name. Each is a Series by unit, a Series by time, or a frame like the counts.
    offset : pandas.Series or pandas.DataFrame, optional
        A multiplier of the rate, such as the population, in any of those forms. Not its logarithm.

    Notes
    -----
    With the offset :math:`e` and the period :math:`P`, the rate of unit :math:`i` is

    .. math::

        e_{it} \exp\Big(\alpha_i + \beta t + \sum_s \big(\gamma_s \sin\tfrac{2 \pi s t}{P}
        + \delta_s \cos\tfrac{2 \pi s t}{P}\big) + \eta^\top z_{it}\Big).

    Examples
    --------
    >>> import countinar as ci
    >>> model = ci.EndemicEpidemic(ci.datasets.load("strikes"), ci.Terms(harmonics=1))
    >>> [parameter.name for parameter in model.parameters]
    ['endemic.intercept', 'endemic.sin1', 'endemic.cos1', 'size']
    """

    intercept: str = "shared"
    trend: bool = False
    harmonics: int = 0
    slopes: str = "shared"
    exog: Any = None
    offset: Any = None

    def __post_init__(self) -> None:
        check_choice(self.intercept, "intercept", ("shared", "unit", "random"))
        check_choice(self.slopes, "slopes", ("shared", "unit"))
        check_integer(self.harmonics, "harmonics", limit=MAX_COVARIATES // 2)
        if not isinstance(self.trend, bool | np.bool_):
            raise ParameterError(f"trend must be True or False; got {self.trend!r}.")
        if self.exog is not None and not isinstance(self.exog, Mapping | pd.DataFrame):
            raise CovariateError('exog must name its covariates, as in {"temperature": values}.')


class Part:
    """Checked terms. What varies in time is put in the data, which cuts and extends it."""

    def __init__(self, name: str, terms: Terms | Mapping[str, Any], data: UnitData) -> None:
        if isinstance(terms, Mapping) and set(terms) <= set(vars(Terms())):
            terms = Terms(**terms)
        if not isinstance(terms, Terms):
            raise ParameterError(f"{name} must be countinar.Terms(...) or None; got {terms!r}.")
        self.name, self.intercept, self.slopes = name, terms.intercept, terms.slopes
        self.trend, self.harmonics = bool(terms.trend), int(terms.harmonics)
        waves = [f"{wave}{s + 1}" for s in range(self.harmonics) for wave in ("sin", "cos")]
        self.calendar = ["trend"] * self.trend + waves
        #: Each covariate's values by unit, or None if it varies in time.
        self.exog: dict[str, Floats | None] = {}
        for key, values in ({} if terms.exog is None else terms.exog).items():
            self._add_covariate(str(key), values, data)
        self.unit_offset = np.ones(len(data.units))
        if terms.offset is not None:
            offset = data.read(terms.offset, f"The {name} offset")
            if (offset < 0).any():
                raise CovariateError(
                    f"The {name} offset is negative. Give the multiplier, not its logarithm."
                )
            if len(offset) == 1:
                self.unit_offset = self.unit_offset * offset[0]
            else:
                data.exposure = {**(data.exposure or {}), name: offset}

    def _add_covariate(self, key: str, values: Any, data: UnitData) -> None:
        if key in ("intercept", *self.calendar, *self.exog):
            raise CovariateError(f"The {self.name} part has two terms called {key!r}. Rename one.")
        matrix = data.read(values, f"The covariate {key!r}")
        if len(matrix) == 1:
            if "unit" in (self.intercept, self.slopes):
                raise CovariateError(
                    f"The covariate {key!r} does not vary in time, so the {self.name} part cannot "
                    'also have intercepts or slopes by unit. Try intercept="random".'
                )
            self.exog[key] = np.ones(len(data.units)) * matrix[0]
            return
        if not np.array_equal((data.exog or {}).get(key, matrix), matrix):
            raise CovariateError(f"Two parts have different covariates called {key!r}. Rename one.")
        self.exog[key], data.exog = None, {**(data.exog or {}), key: matrix}

    @property
    def column_names(self) -> list[str]:
        """The terms that vary in time."""
        return [*self.calendar, *(key for key, values in self.exog.items() if values is None)]

    def columns(self, start: int, inputs: FutureInputs, period: Any) -> list[Floats]:
        """Their values from the row `start` on, each with one column or one for each unit."""
        times = np.arange(start, start + inputs.steps, dtype=np.float64)[:, None]
        columns = [times] * self.trend
        for harmonic in range(1, self.harmonics + 1):
            angles = 2 * np.pi * harmonic * times / period
            columns += [np.sin(angles), np.cos(angles)]
        exog: Any = inputs.exog
        return columns + [exog[key] for key in self.column_names[len(columns) :]]

    def varying_offset(self, inputs: FutureInputs) -> Floats | None:
        """The offset at these times, if it varies in time."""
        offsets: Any = inputs.exposure or {}
        return offsets.get(self.name)

    def stored(self, data: UnitData) -> dict[str, Any]:
        """The arguments of `Terms` for these data, in a form that can be saved."""
        exog = {key: data.exog[key] if own is None else own[None] for key, own in self.exog.items()}
        offset = (data.exposure or {}).get(self.name, self.unit_offset[None])
        fields = self.intercept, self.trend, self.harmonics, self.slopes, exog, offset
        return dict(zip(vars(Terms()), fields, strict=True))
