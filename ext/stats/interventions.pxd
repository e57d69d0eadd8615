# Score statistics for an intervention at every time of an INGARCH series, in one backward pass.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.models.ingarch.types cimport Sample, Specification, Workspace


cdef struct Scan:
    Py_ssize_t n_deltas
    const double* deltas  # an intervention at tau adds delta^(t - tau) from tau on
    Py_ssize_t n_times
    const int64_t* times  # the values of tau, increasing
    bint external
    bint variance_weights  # weight residuals by 1 / variance, and not by 1 / mean
    bint orthogonal  # take off the part of the score that the model's own parameters explain


# Writes each score over its standard deviation, a row of n_times for each delta, and returns a
# Status. NaN marks an intervention that the model's own terms can imitate exactly.
cdef int scan_interventions(
    const Specification* spec, const Sample* sample, const double* theta, const Scan* scan,
    Workspace* workspace, Buffer* scratch, double* scores, Interrupt* interrupt
) noexcept nogil
