"""Models to fit, and what follows a fit."""

from countinar.models._saving import load
from countinar.models.inar._model import INAR
from countinar.models.inar._results import INARResults
from countinar.models.inar._semiparametric_results import SemiparametricResults
from countinar.models.ingarch._model import INGARCH
from countinar.models.ingarch._results import INGARCHResults

__all__ = [
    "INAR",
    "INGARCH",
    "INARResults",
    "INGARCHResults",
    "SemiparametricResults",
    "load",
]
