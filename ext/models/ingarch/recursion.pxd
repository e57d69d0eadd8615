# The recursion of the mean, with its true first and second derivatives.

from libc.math cimport sqrt

from countinar._ext.base.common cimport Interrupt
from countinar._ext.laws.table cimport NEYMAN
from countinar._ext.models.ingarch.types cimport Sample, Specification, Workspace

cdef extern from *:
    const double INGARCH_MAX_MEAN "1e15"  # a recursion that gets this far has exploded


# What the parameters mean. Each choice includes the one before it.
cdef enum Coordinates:
    NATURAL = 0
    STANDARDISED = 1  # covariates are scaled, and centred where that leaves the model as it is
    SEARCH = 2  # under INIT_MARGINAL the first parameter is v, which has no pole at a unit root


# A function of the first parameter u and the persistence s, which is linear in u.
cdef struct MeanDerivatives:
    double value, du, ds, dus, dss


# A sample laid out for the recursion. z, m, x, stand_in, stand_in_slope and columns can be read
# back to index -lead, and each column of x or columns is `stride` after the last.
cdef struct Recursion:
    const Specification* spec
    const Sample* sample
    Workspace* workspace
    Interrupt* interrupt
    Py_ssize_t n, n_used, lead, stride, size
    int init  # INIT_ZERO when the start reaches no term of the likelihood
    bint has_gaps, has_external, level_first
    double mean_y, mean_rate  # over the likelihood
    double mean_z, first_z  # over all that is observed
    double* y  # MISSING in the gaps
    double* rate  # y over the exposure; 0 in the gaps
    double* weight  # the exposure where the time is in the likelihood, else 0
    double* z  # 0 in the gaps
    double* x
    double* centres
    double* scales
    # Set by run_recursion.
    MeanDerivatives intercept, start
    double* m
    double* nu
    double* stand_in  # z in the gaps, else 0
    double* stand_in_slope  # its derivative in nu
    # Set by differentiate: the derivative of nu in each parameter.
    double* columns


cdef inline double exposure_at(const Recursion* r, Py_ssize_t t) noexcept nogil:
    return r.sample.exposure[t] if r.sample.exposure != NULL else 1


# These return a Status.
cdef int load_sample(
    Recursion* r, const Specification* spec, const Sample* sample, int coordinates,
    Workspace* workspace, Interrupt* interrupt
) noexcept nogil
cdef int run_recursion(Recursion* r, const double* theta) noexcept nogil
cdef int differentiate(Recursion* r, const double* theta) noexcept nogil

# Takes sum_t slopes[t] * (the Hessian of nu_t) off the lower triangle of `neg_hessian`, whose rows
# are `width` long, but leaves the part that is a Gram matrix in `bends`. Overwrites `slopes`.
cdef int subtract_second_derivatives(
    const Recursion* r, const double* theta, double* slopes, double* bends, double* neg_hessian,
    Py_ssize_t width
) noexcept nogil

cdef double persistence(const Specification* spec, const double* theta) noexcept nogil
# Whether a change in m dies away along the sample. May overwrite m.
cdef bint forgets_its_start(const Recursion* r, const double* theta) noexcept nogil
cdef void set_origin(Recursion* r, const double* theta) noexcept nogil  # intercept and start
cdef void fill_means(const Recursion* r, double* means) noexcept nogil

# Between natural parameters and those of the recursion's coordinates, in place.
cdef void to_coordinates(const Recursion* r, double* theta) noexcept nogil
cdef void from_coordinates(const Recursion* r, double* theta) noexcept nogil
