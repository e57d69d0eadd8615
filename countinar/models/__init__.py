"""Models to fit, and what follows a fit."""

from countinar.core._parameters import Constraint, Parameter
from countinar.inference._bootstrap import Bootstrap
from countinar.inference._forecast import Forecast, ForecastTotal
from countinar.models.base._saving import load
from countinar.models.inar._model import INAR
from countinar.models.inar._results import INARResults
from countinar.models.inar._semiparametric_results import SemiparametricResults
from countinar.models.ingarch._model import INGARCH
from countinar.models.ingarch._results import INGARCHResults
from countinar.models.mean._model import MeanModel
from countinar.models.mean._results import MeanModelResults
from countinar.models.thinning._model import ThinningAR
from countinar.models.thinning._results import ThinningARResults

__all__ = [
    "INAR",
    "INGARCH",
    "Bootstrap",
    "Constraint",
    "Forecast",
    "ForecastTotal",
    "INARResults",
    "INGARCHResults",
    "MeanModel",
    "MeanModelResults",
    "Parameter",
    "SemiparametricResults",
    "ThinningAR",
    "ThinningARResults",
    "load",
]
