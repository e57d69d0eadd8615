"""Models to fit, and what follows a fit."""

from countinar.core._data import CountData, FutureInputs
from countinar.core._parameters import Constraint, Parameter
from countinar.core._units import UnitData
from countinar.inference._bootstrap import Bootstrap
from countinar.inference._forecast import Forecast, ForecastTotal
from countinar.models.auto._model import AutoINGARCH, AutoINGARCHResults
from countinar.models.base._estimate import BatchEstimates, Estimate
from countinar.models.base._model import Model, Tags
from countinar.models.base._predictive import Predictive
from countinar.models.base._registry import register_model, registered_models, unregister_model
from countinar.models.base._results import Results
from countinar.models.base._saving import load
from countinar.models.binomial._model import BinomialAR
from countinar.models.convolution._model import ConvolutionAR, ConvolutionARResults
from countinar.models.endemic._forecast import UnitForecasts
from countinar.models.endemic._model import EndemicEpidemic
from countinar.models.endemic._one_step import OneStepPredictions
from countinar.models.endemic._results import EndemicEpidemicResults
from countinar.models.endemic._terms import Terms
from countinar.models.endemic._weights import PowerLaw, neighbour_order
from countinar.models.glarma._model import GLARMA
from countinar.models.glarma._results import GLARMAResults
from countinar.models.inar._model import INAR
from countinar.models.inar._results import INARResults
from countinar.models.inar._semiparametric_results import SemiparametricResults
from countinar.models.inarma._model import INARMA
from countinar.models.ingarch._model import INGARCH
from countinar.models.ingarch._results import INGARCHResults
from countinar.models.mean._model import MeanModel
from countinar.models.mean._results import MeanModelResults
from countinar.models.thinning._model import ThinningAR
from countinar.models.thinning._results import ThinningARResults
from countinar.processes._forecast_distribution import ForecastDistribution

__all__ = [
    "GLARMA",
    "INAR",
    "INARMA",
    "INGARCH",
    "AutoINGARCH",
    "AutoINGARCHResults",
    "BatchEstimates",
    "BinomialAR",
    "Bootstrap",
    "Constraint",
    "ConvolutionAR",
    "ConvolutionARResults",
    "CountData",
    "EndemicEpidemic",
    "EndemicEpidemicResults",
    "Estimate",
    "Forecast",
    "ForecastDistribution",
    "ForecastTotal",
    "FutureInputs",
    "GLARMAResults",
    "INARResults",
    "INGARCHResults",
    "MeanModel",
    "MeanModelResults",
    "Model",
    "OneStepPredictions",
    "Parameter",
    "PowerLaw",
    "Predictive",
    "Results",
    "SemiparametricResults",
    "Tags",
    "Terms",
    "ThinningAR",
    "ThinningARResults",
    "UnitData",
    "UnitForecasts",
    "load",
    "neighbour_order",
    "register_model",
    "registered_models",
    "unregister_model",
]
