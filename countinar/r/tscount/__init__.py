"""R's tscount package under its own names, computed by countinar. It needs no R.

Dots in R's names are underscores, ``global`` is ``global_``, lists are dicts, and ``rng=`` takes
the place of ``set.seed``. As in R, ``past_obs=13`` is lag 13 alone and times count from 1. R's
generic functions, such as `summary` and `predict`, are functions here too, and results print as
R's do.

Where tscount's numbers are not the right ones these functions give the right ones, and
``compat=True`` gives R's in the cases that `tsglm` lists.
"""

from countinar.r.tscount._assessment import marcal, pit, scoring
from countinar.r.tscount._distributions import (
    ardistr,
    checkdistr,
    ddistr,
    pdistr,
    qdistr,
    rdistr,
    sddistr,
)
from countinar.r.tscount._fitting import tsglm, tsglm_meanfit
from countinar.r.tscount._inference import (
    AIC,
    BIC,
    QIC,
    coef,
    fitted,
    invertinfo,
    logLik,
    residuals,
    se,
    summary,
    vcov,
)
from countinar.r.tscount._interventions import (
    interv_covariate,
    interv_detect,
    interv_multiple,
    interv_test,
)
from countinar.r.tscount._object import TSGLM
from countinar.r.tscount._plotting import plot
from countinar.r.tscount._predict import predict
from countinar.r.tscount._processes import ingarch_acf, ingarch_mean, ingarch_var, tsglm_sim

__all__ = [
    "AIC",
    "BIC",
    "QIC",
    "TSGLM",
    "ardistr",
    "checkdistr",
    "coef",
    "ddistr",
    "fitted",
    "ingarch_acf",
    "ingarch_mean",
    "ingarch_var",
    "interv_covariate",
    "interv_detect",
    "interv_multiple",
    "interv_test",
    "invertinfo",
    "logLik",
    "marcal",
    "pdistr",
    "pit",
    "plot",
    "predict",
    "qdistr",
    "rdistr",
    "residuals",
    "scoring",
    "sddistr",
    "se",
    "summary",
    "tsglm",
    "tsglm_meanfit",
    "tsglm_sim",
    "vcov",
]
