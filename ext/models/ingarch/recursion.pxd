# The recursion of the mean, on a sample.

from countinar._ext.base.common cimport Interrupt, interrupted
from countinar._ext.laws.table cimport NEYMAN
from countinar._ext.models.ingarch.links cimport LOG_LINK, LOGIT_LINK, SOFTPLUS_LINK, Expansion
from countinar._ext.models.ingarch.types cimport Sample, Specification, Workspace

cdef extern from *:
    const double INGARCH_MAX_MEAN "1e15"  # a recursion that gets this far has exploded

cdef enum:
    INTERRUPT_EVERY = 4096


# What the parameters mean. Each choice includes the one before it.
cdef enum Coordinates:
    NATURAL = 0
    STANDARDISED = 1  # covariates are scaled, and centred where that leaves the model as it is
    SEARCH = 2  # under INIT_MARGINAL the first parameter is v, which has no pole at a unit root


# A function of the first parameter u and the persistence s, with its derivatives.
cdef struct MeanDerivatives:
    double value, du, ds, duu, dus, dss


# A sample laid out for the recursion. z, m, x, stand_in, stand_in_first, m_first and columns can
# be read back to index -depth, the longest lag, and each column of x or columns is `stride` after
# the last.
cdef struct Recursion:
    const Specification* spec
    const Sample* sample
    Workspace* workspace
    Interrupt* interrupt
    Py_ssize_t n, n_used, depth, stride, size
    int init  # INIT_ZERO when the start reaches no term of the likelihood
    bint bounded, has_gaps, has_external
    bint level_first  # whether the first parameter is v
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
    double* stand_in_first  # its derivatives in nu
    double* stand_in_second
    double* m_first  # under the softplus link, the derivatives of m in nu
    double* m_second
    # Set by differentiate: the derivative of nu in each parameter.
    double* columns


cdef inline double exposure_at(const Recursion* r, Py_ssize_t t) noexcept nogil:
    return r.sample.exposure[t] if r.sample.exposure != NULL else 1


cdef inline Expansion mean_in_nu(const Recursion* r, Py_ssize_t t, double mean) noexcept nogil:
    """The mean at time t, with its derivatives in nu."""
    cdef double exposure = exposure_at(r, t), first
    if r.spec.link == LOG_LINK:
        return Expansion(mean, mean, mean)
    if r.spec.link == SOFTPLUS_LINK:
        return Expansion(mean, exposure * r.m_first[t], exposure * r.m_second[t])
    if r.spec.link == LOGIT_LINK:
        first = mean * (exposure - mean) / exposure
        return Expansion(mean, first, first * (1 - 2 * mean / exposure))
    return Expansion(mean, exposure, 0)


cdef inline bint stopped(const Recursion* r, Py_ssize_t t, double work_each) noexcept nogil:
    return (t + 1) % INTERRUPT_EVERY == 0 and interrupted(r.interrupt, INTERRUPT_EVERY * work_each)


cdef inline void fill(double* out, Py_ssize_t count, double value) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(count):
        out[t] = value


# These return a Status.
cdef int load_sample(
    Recursion* r, const Specification* spec, const Sample* sample, int coordinates,
    Workspace* workspace, Interrupt* interrupt
) noexcept nogil
cdef int run_recursion(Recursion* r, const double* theta) noexcept nogil

cdef double persistence(const Specification* spec, const double* theta) noexcept nogil
# Whether a change in m dies away along the sample. May overwrite m.
cdef bint forgets_its_start(const Recursion* r, const double* theta) noexcept nogil
cdef void set_origin(Recursion* r, const double* theta) noexcept nogil  # intercept and start
cdef void fill_means(const Recursion* r, double* means) noexcept nogil

# Between natural parameters and those of the recursion's coordinates, in place.
cdef void to_coordinates(const Recursion* r, double* theta) noexcept nogil
cdef void from_coordinates(const Recursion* r, double* theta) noexcept nogil
