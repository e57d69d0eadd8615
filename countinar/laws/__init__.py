"""Count distributions, and the families from which models take them.

Every one is written in terms of its overall `mean`; `dispersion` is the variance over the mean.
"""

from countinar.core._parameters import Parameter, Transform
from countinar.laws import _gamma as _gamma
from countinar.laws._base import Law
from countinar.laws._beta_binomial import BetaBinomial
from countinar.laws._binomial import Binomial
from countinar.laws._cmp import ConwayMaxwellPoisson
from countinar.laws._families import family_names, get_family, register_law, unregister_law
from countinar.laws._family import Family
from countinar.laws._generalized_poisson import GeneralizedPoisson
from countinar.laws._negative_binomial import Geometric, NegativeBinomial
from countinar.laws._neyman import NeymanTypeA
from countinar.laws._poisson import Poisson
from countinar.laws._predictive import PmfBlock, PredictiveLaws
from countinar.laws._tabulated import Tabulated
from countinar.laws._zero_inflated import (
    ZeroInflatedNegativeBinomial,
    ZeroInflatedPoisson,
    zero_inflated,
)

__all__ = [
    "BetaBinomial",
    "Binomial",
    "ConwayMaxwellPoisson",
    "Family",
    "GeneralizedPoisson",
    "Geometric",
    "Law",
    "NegativeBinomial",
    "NeymanTypeA",
    "Parameter",
    "PmfBlock",
    "Poisson",
    "PredictiveLaws",
    "Tabulated",
    "Transform",
    "ZeroInflatedNegativeBinomial",
    "ZeroInflatedPoisson",
    "family_names",
    "get_family",
    "register_law",
    "unregister_law",
    "zero_inflated",
]
