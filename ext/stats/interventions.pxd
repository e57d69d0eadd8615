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

# The counts without the given effects on the linear predictor. `theta` and `means` belong to the
# model that has these effects; `scratch` holds 2 n values. A rise is taken off in proportion to
# each count. Undoing a fall so would inflate the variance, so what the mean lost is added instead,
# unless `scale_up` asks for tscount's rule.
cdef void remove_effects(
    const Specification* spec, const Sample* sample, const double* theta, const double* means,
    const double* internal, const double* external, bint scale_up, double* scratch, double* cleaned
) noexcept nogil
