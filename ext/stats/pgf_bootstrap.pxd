# The bootstrap of the pgf test. An estimate is a row that holds alpha and then the innovations' pmf
# or, under a family, their mean and shapes on the kernels' scale. NaN first marks a failed fit.

from libc.stdint cimport int64_t, uint64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.models.inar.paths cimport Sampler
from countinar._ext.models.inar.types cimport InarFitter
from countinar._ext.models.semiparametric.fit cimport SemiparametricFitter
from countinar._ext.stats.pgf cimport NullModel, Pgf

cdef enum:
    NO_FAMILY = -1  # the semi-parametric null


# Start it zeroed, set the first six fields, and end with `free_pgf_test`.
cdef struct PgfTest:
    Py_ssize_t p
    int family
    int search
    Py_ssize_t order
    double weight
    Interrupt* interrupt
    NullModel model
    Pgf pgf
    SemiparametricFitter semiparametric
    InarFitter fitter
    Sampler sampler
    Buffer table, theta, path
    int64_t level
    bint has_gaps


cdef void free_pgf_test(PgfTest* test) noexcept nogil

# Two ways to set the null model, which borrows the arrays. Here and below an int is a Status.
cdef void set_null_pmf(
    PgfTest* test, const double* alpha, const double* pmf, int64_t first, Py_ssize_t size
) noexcept nogil
cdef int set_null_estimate(PgfTest* test, const double* estimate, Py_ssize_t size) noexcept nogil

# The statistic of x under the null model last set.
cdef int null_statistic(PgfTest* test, const int64_t* x, Py_ssize_t n, double* out) noexcept nogil

# Call this once for a series and its estimate, before either of the next two.
cdef int prepare_pgf_draws(
    PgfTest* test, const int64_t* x, Py_ssize_t n, const double* estimate, Py_ssize_t size
) noexcept nogil

# One bootstrap series like x, with its gaps.
cdef int draw_pgf_series(
    PgfTest* test, const int64_t* x, Py_ssize_t n, uint64_t seed, uint64_t replicate, int64_t* out
) noexcept nogil

# Bootstrap statistics first, ..., first + count - 1; NaN marks a failure.
cdef int resample_pgf(
    PgfTest* test, const int64_t* x, Py_ssize_t n, uint64_t seed, uint64_t first, Py_ssize_t count,
    double* out
) noexcept nogil
