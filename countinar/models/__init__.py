"""Models to fit, and what follows a fit."""

from countinar.models._bootstrap import Bootstrap
from countinar.models._forecast import Forecast, ForecastTotal
from countinar.models._saving import load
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
    "Forecast",
    "ForecastTotal",
    "INARResults",
    "INGARCHResults",
    "MeanModel",
    "MeanModelResults",
    "SemiparametricResults",
    "ThinningAR",
    "ThinningARResults",
    "load",
]
