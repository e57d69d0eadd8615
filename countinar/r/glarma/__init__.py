"""The functions of R's glarma package, under their own names. R is not needed.

Arguments, their order and the fields of results are R's, with underscores for dots. A named vector
is a pandas Series, and a list has its fields as keys and as attributes. Arguments that only steer
R's search are accepted and have no effect. In place of ``set.seed``, pass ``rng``.
"""

from countinar.r.glarma._checks import glarmaPIT, glarmaPredProb, likTests, normRandPIT
from countinar.r.glarma._fitting import Glarma, glarma
from countinar.r.glarma._generics import coef, extractAIC, fitted, logLik, nobs, residuals, summary
from countinar.r.glarma._simulation import (
    extractGlarmaSimModel,
    forecast,
    glarmaSim,
    glarmaSimModel,
)

__all__ = [
    "Glarma",
    "coef",
    "extractAIC",
    "extractGlarmaSimModel",
    "fitted",
    "forecast",
    "glarma",
    "glarmaPIT",
    "glarmaPredProb",
    "glarmaSim",
    "glarmaSimModel",
    "likTests",
    "logLik",
    "nobs",
    "normRandPIT",
    "residuals",
    "summary",
]
