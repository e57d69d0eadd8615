# The likelihood of a Markov chain of counts whose innovation mean, and perhaps whose thinning
# probabilities, follow covariates:
#
#     m[t] = exposure[t] h(intercept + z[t]'b),   h = exp or the identity,
#     a[j, t] = o[j, t] / (1 + sum_i o[i, t]),    o[j, t] = exp(logit[j] + w[t]'g).
#
# theta = (alphas, intercept, b, shapes) or, with w, (logits, g, intercept, b, shapes). The shapes
# are on the kernels' scale. Only windows of p + 1 counts without a gap enter.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.base.transition_counts cimport TransitionCounts

cdef extern from *:
    """
    #define COUNTINAR_MEAN_FLOOR 1e-20
    """
    const double MEAN_FLOOR "COUNTINAR_MEAN_FLOOR"  # a smaller m[t] is raised to this


cdef enum MeanLink:
    LOG_MEAN = 0
    IDENTITY_MEAN = 1


# A series and its covariates. Matrices have a row for each time and no constant column.
cdef struct Design:
    const int64_t* x
    Py_ssize_t n
    const double* z
    Py_ssize_t n_z
    const double* w
    Py_ssize_t n_w
    const double* exposure  # or NULL
    int link


# The log-likelihood of some windows at local = (alphas, innovation mean, shapes). The request and
# the outputs are those of an Objective.
ctypedef int (*WindowLikelihood)(
    void* work, const TransitionCounts* table, int family, const double* local, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil


cdef struct Chain:
    WindowLikelihood log_likelihood
    void* work
    int family
    Py_ssize_t p
    Py_ssize_t n_alphas
    Py_ssize_t n_shapes


cdef struct Regression:
    Design design
    Chain chain
    const TransitionCounts* pooled  # NULL, or every window, if `is_constant(design)`
    double barrier  # adds this times the sum of log m[t], to keep the identity link positive
    Buffer* scratch
    Interrupt* interrupt


# An Objective, whose data is a Regression.
cdef int regression_objective(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil

# The WindowLikelihood of binomial thinning, whose work is a Transitions.
cdef int inar_windows(
    void* work, const TransitionCounts* table, int family, const double* local, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil

# m[t], from the intercept and b.
cdef double innovation_mean(const Design* design, const double* beta, Py_ssize_t t) noexcept nogil

# Fills a[0..p-1, t], from the logits and g.
cdef void fill_thinning(
    const Design* design, const double* theta, Py_ssize_t p, Py_ssize_t t, double* alpha
) noexcept nogil


cdef inline bint is_constant(const Design* design) noexcept nogil:
    """Whether theta is (alphas, innovation mean, shapes), the same at every time."""
    return (
        design.n_z == 0 and design.n_w == 0 and design.exposure == NULL
        and design.link == IDENTITY_MEAN
    )


cdef inline Py_ssize_t count_parameters(const Design* design, const Chain* chain) noexcept nogil:
    return chain.n_alphas + design.n_w + 1 + design.n_z + chain.n_shapes


cdef inline int one_transition(
    const Chain* chain, const double* local, const int64_t* past, int64_t x, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    """The chain's WindowLikelihood on one window. `past` holds lag 1 first."""
    cdef Py_ssize_t[2] first = [0, 1]
    cdef Py_ssize_t j
    cdef double weight = 1
    cdef TransitionCounts window
    window.order, window.n_pasts, window.n_windows, window.nobs = chain.p, 1, 1, 1
    window.pasts, window.first, window.counts = <int64_t*> past, first, &x
    window.weights, window.largest = &weight, x
    for j in range(chain.p):
        window.largest = max(window.largest, past[j])
    return chain.log_likelihood(
        chain.work, &window, chain.family, local, request, value, gradient, neg_hessian, interrupt
    )
