# The maximum likelihood fit of a GLARMA model.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt
from countinar._ext.models.glarma.likelihood cimport GlarmaWork
from countinar._ext.models.glarma.recursion cimport Glarma, GlarmaInputs


cdef struct GlarmaOutcome:
    double loglike
    double gain  # what a further Newton step promises
    int iterations
    bint separated  # a fitted variance is all but 0: some coefficient has no finite estimate


# Fits a series of counts, with MISSING in its gaps, from the default starts and from `n_starts`
# rows of `starts`. `theta` gets glarma_size(model) values. `work` starts zeroed, and may be reused.
# Returns a Status: DEGENERATE if the series is too short or never varies.
cdef int fit_glarma(
    GlarmaWork* work, const Glarma* model, const GlarmaInputs* inputs, const int64_t* x,
    const double* starts, Py_ssize_t n_starts, double* theta, GlarmaOutcome* outcome,
    Interrupt* interrupt
) noexcept nogil

cdef void free_glarma(GlarmaWork* work) noexcept nogil
