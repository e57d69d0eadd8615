# The constraints of a search. Every link bounds the persistence, the sum of the lags' coefficients.
#
#   identity     no coefficient is negative, and the intercept outweighs any falling effects
#   with trials  also intercept + persistence + the covariates' effect at each time < 1
#   log, logit   each lag's coefficient, and the persistence, lies in (-1, 1)
#   softplus     the positive coefficients of the lags sum to less than 1, and so do the |a_j|
#
# With trials and under the softplus link these are very many linear inequalities. The search
# starts with few of them, and adds one whenever its result breaks one (Kelley's cutting planes).

from libc.math cimport INFINITY, copysign, fabs
from libc.string cimport memcpy, memmove, memset

from countinar._ext.base.vector_math cimport vector_dot
from countinar._ext.laws.table cimport LawKernel, law_kernel
from countinar._ext.models.ingarch.links cimport IDENTITY_LINK, SOFTPLUS_LINK
from countinar._ext.models.ingarch.moments cimport INGARCH_MAX_PERSISTENCE
from countinar._ext.models.ingarch.recursion cimport fill, persistence
from countinar._ext.models.ingarch.types cimport FALLING, INIT_ESTIMATE, Specification


cdef void set_bounds(Search* s) noexcept nogil:
    cdef const Recursion* r = s.recursion
    cdef const Specification* spec = r.spec
    cdef const LawKernel* kernel = law_kernel(spec.family)
    cdef Py_ssize_t i, n_lags = spec.p + spec.q
    cdef bint identity = spec.link == IDENTITY_LINK
    cdef double floor = 1e-8 * min(1.0, r.mean_rate), largest = 0
    for i in range(r.size):
        s.lower[i], s.upper[i] = 0 if identity else -INFINITY, INFINITY
    for i in range(kernel.n_shapes):
        s.lower[r.size + i], s.upper[r.size + i] = kernel.lower[i], kernel.upper[i]
    s.lower[0] = floor if identity else -INFINITY
    for i in range(1, n_lags + 1):
        s.upper[i] = INGARCH_MAX_PERSISTENCE
        if not identity and (spec.link != SOFTPLUS_LINK or i > spec.p):
            s.lower[i] = -INGARCH_MAX_PERSISTENCE
    for i in range(spec.n_exog if identity else 0):
        if spec.external[i] & FALLING:
            s.lower[1 + n_lags + i], s.upper[1 + n_lags + i] = -INFINITY, 0
    if spec.init == INIT_ESTIMATE:
        # Unbounded, it can run off to infinity while the coefficient of past means falls to 0.
        for i in range(r.n):
            largest = max(largest, fabs(r.z[i]))
        i = r.size - 1
        if identity or spec.link == SOFTPLUS_LINK:
            s.lower[i], s.upper[i] = floor, INGARCH_MAX_PERSISTENCE if r.bounded else 10 * largest
        else:
            s.lower[i], s.upper[i] = -10 * (1 + largest), 10 * (1 + largest)


cdef double* add_row(Search* s, double limit) noexcept nogil:
    """A new row of zeros. When all are in use, the oldest of the cuts makes room."""
    cdef Py_ssize_t size = s.problem.size, last = MAX_ROWS - 1
    if s.problem.n_rows == MAX_ROWS:
        memmove(s.rows + 2 * size, s.rows + 3 * size, (last - 2) * size * sizeof(double))
        s.problem.n_rows = last
    cdef double* row = s.rows + s.problem.n_rows * size
    memset(row, 0, size * sizeof(double))
    s.limits[s.problem.n_rows] = limit
    s.problem.n_rows += 1
    return row


cdef void set_rows(Search* s) noexcept nogil:
    """The first rows, which stay."""
    cdef const Specification* spec = s.recursion.spec
    cdef Py_ssize_t i, n_lags = spec.p + spec.q
    cdef bint identity = spec.link == IDENTITY_LINK
    cdef bint with_intercept = identity and s.recursion.bounded
    cdef double* row = NULL
    s.problem.n_rows, s.problem.rows, s.problem.limits = 0, s.rows, s.limits
    if n_lags > 1 or with_intercept:
        fill(add_row(s, INGARCH_MAX_PERSISTENCE) + 1, n_lags, 1)
        s.rows[0] = with_intercept
    if n_lags > 1 and not identity and spec.link != SOFTPLUS_LINK:
        fill(add_row(s, INGARCH_MAX_PERSISTENCE) + 1, n_lags, -1)
    for i in range(spec.n_exog if identity else 0):
        if spec.external[i] & FALLING:
            if row == NULL:
                row = add_row(s, -s.lower[0])
            row[0] = row[1 + n_lags + i] = -1


cdef double tightest_cut(const Search* s, const double* theta, double* row) noexcept nogil:
    """Of the rows that can be added, set the one that is largest at theta; return that value.

    Each has the limit INGARCH_MAX_PERSISTENCE.
    """
    cdef const Recursion* r = s.recursion
    cdef Py_ssize_t i, k, t, worst = 0, p = r.spec.p, n_lags = p + r.spec.q
    cdef double effect, positive = 0, feedback = 0, largest = 0
    memset(row, 0, s.problem.size * sizeof(double))
    if r.spec.link == SOFTPLUS_LINK:
        for i in range(1, n_lags + 1):
            positive += max(theta[i], 0)
            feedback += fabs(theta[i]) if i > p else 0
        for i in range(1, n_lags + 1):
            row[i] = theta[i] > 0 if positive >= feedback else (i > p) * copysign(1, theta[i])
        return max(positive, feedback)
    if r.spec.link != IDENTITY_LINK or not r.bounded:
        return 0
    for t in range(r.n if r.spec.n_exog else 0):
        effect = 0
        for k in range(r.spec.n_exog):
            effect += max(theta[1 + n_lags + k], 0) * r.x[k * r.stride + t]
        if effect > largest:
            largest, worst = effect, t
    fill(row, 1 + n_lags, 1)
    for k in range(r.spec.n_exog):
        row[1 + n_lags + k] = r.x[k * r.stride + worst] if theta[1 + n_lags + k] > 0 else 0
    return theta[0] + persistence(r.spec, theta) + largest


cdef void make_feasible(Search* s, const double* start) noexcept nogil:
    """Put in `trial` a point near `start` that meets the bounds and the cuts."""
    cdef const Recursion* r = s.recursion
    cdef Py_ssize_t i, n_lags = r.spec.p + r.spec.q
    cdef bint is_softplus = r.spec.link == SOFTPLUS_LINK
    for i in range(s.width):
        s.trial[i] = min(max(start[i], s.lower[i]), s.upper[i])
    cdef double shrink = INGARCH_MAX_PERSISTENCE / max(tightest_cut(s, s.trial, s.cut), 0.5)
    if shrink < 1 - 1e-12:
        for i in range(is_softplus, 1 + n_lags + (0 if is_softplus else r.spec.n_exog)):
            s.trial[i] = max(s.trial[i] * shrink, s.lower[i])


cdef bint add_broken_cut(Search* s) noexcept nogil:
    """If `trial` breaks a cut, add it, and move toward the feasible `origin` until all hold."""
    cdef Py_ssize_t i, size = s.problem.size
    cdef double before, share, after = tightest_cut(s, s.trial, s.cut)
    if not after > INGARCH_MAX_PERSISTENCE + 1e-11:
        return False
    for _ in range(MAX_ROWS - 2):
        memcpy(add_row(s, INGARCH_MAX_PERSISTENCE), s.cut, size * sizeof(double))
        before = min(vector_dot(s.cut, s.origin, size), INGARCH_MAX_PERSISTENCE)
        share = (INGARCH_MAX_PERSISTENCE - before) / (after - before)
        for i in range(size):
            s.trial[i] = s.origin[i] + share * (s.trial[i] - s.origin[i])
        after = tightest_cut(s, s.trial, s.cut)
        if not after > INGARCH_MAX_PERSISTENCE + 1e-11:
            break
    make_feasible(s, s.trial)
    return True
