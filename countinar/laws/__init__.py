"""Count distributions.

Every law is written in terms of its overall `mean`; `dispersion` is the variance over the mean.
"""

from countinar.core._parameters import Parameter, Transform
from countinar.laws._base import Law
from countinar.laws._parametric import (
    Binomial,
    GeneralizedPoisson,
    Geometric,
    NegativeBinomial,
    NeymanTypeA,
    Poisson,
    ZeroInflatedNegativeBinomial,
    ZeroInflatedPoisson,
)
from countinar.laws._tabulated import Tabulated

__all__ = [
    "Binomial",
    "GeneralizedPoisson",
    "Geometric",
    "Law",
    "NegativeBinomial",
    "NeymanTypeA",
    "Parameter",
    "Poisson",
    "Tabulated",
    "Transform",
    "ZeroInflatedNegativeBinomial",
    "ZeroInflatedPoisson",
]
