# A specification as a Python object, for the wrappers of any kernel that takes one.

cimport numpy as cnp

from countinar._ext.models.ingarch.types cimport Sample, Specification


cdef class Design:
    cdef Specification spec
    cdef readonly Py_ssize_t width
    cdef cnp.ndarray obs_lags, mean_lags, flags
    cdef object family


# `inputs` is (values, exog or None, exposure or trials or None, drop). It must outlive the result.
cdef Sample read_sample(Design design, tuple inputs) except *
