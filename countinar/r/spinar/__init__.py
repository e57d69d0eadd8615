"""The functions of R's spINAR package, under their own names. R is not needed.

Arguments, defaults and layouts are R's. An unnamed vector is a NumPy array, a named one a pandas
Series, and a list has its fields as keys and as attributes. R's ``NA`` is None. In place of
``set.seed``, pass ``rng``.
"""

from countinar.r.spinar._bootstrap import SpinarBoot, spinar_boot
from countinar.r.spinar._parametric import spinar_est_param
from countinar.r.spinar._semiparametric import spinar_est, spinar_penal, spinar_penal_val
from countinar.r.spinar._simulation import spinar_sim

__all__ = [
    "SpinarBoot",
    "spinar_boot",
    "spinar_est",
    "spinar_est_param",
    "spinar_penal",
    "spinar_penal_val",
    "spinar_sim",
]
