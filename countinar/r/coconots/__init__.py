"""The functions of R's coconots package, under their own names. R is not needed.

Arguments, their order and the fields of results are R's, with underscores for dots. A named vector
is a pandas Series, and a list has its fields as keys and as attributes. Arguments that steer R's
search or choose Julia are accepted and have no effect. In place of ``set.seed``, pass ``rng``.
"""

from countinar.r.coconots._assessment import cocoBoot, cocoPit, cocoResid, cocoScore, cocoSoc
from countinar.r.coconots._fitting import Coco, cocoReg
from countinar.r.coconots._future import cocoSim, predict
from countinar.r.coconots._generics import (
    AIC,
    BIC,
    coef,
    extractAIC,
    fitted,
    logLik,
    nobs,
    residuals,
    rstandard,
    summary,
    vcov,
)

__all__ = [
    "AIC",
    "BIC",
    "Coco",
    "cocoBoot",
    "cocoPit",
    "cocoReg",
    "cocoResid",
    "cocoScore",
    "cocoSim",
    "cocoSoc",
    "coef",
    "extractAIC",
    "fitted",
    "logLik",
    "nobs",
    "predict",
    "residuals",
    "rstandard",
    "summary",
    "vcov",
]
