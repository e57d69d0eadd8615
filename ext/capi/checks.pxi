# The checks of data and parameters that the kernels rely on. Each returns a status, and CNT_OK is
# 0, so `first() or second()` stops at the first failure. Comparisons are written to fail on NaN.

from libc.math cimport INFINITY, exp, fabs, floor, log
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport Buffer, reserve
from countinar._ext.laws.table cimport make_law
from countinar._ext.models.ingarch.types cimport Sample, plain_sample
from countinar._ext.optimize.newton cimport cholesky


cdef inline int check_pointer(const void* pointer) noexcept nogil:
    return CNT_NULL_POINTER if pointer == NULL else CNT_OK


cdef inline int check_count(int64_t count, bint may_be_missing) noexcept nogil:
    if count < (CNT_MISSING if may_be_missing else 0):
        return CNT_BAD_COUNT
    return CNT_TOO_LARGE if count > MAX_COUNT else CNT_OK


cdef int check_counts(const int64_t* x, Py_ssize_t n, bint may_be_missing) noexcept nogil:
    cdef Py_ssize_t t
    cdef uint64_t bits = 0
    cdef int status
    if n and x == NULL:
        return CNT_NULL_POINTER
    for t in range(n):  # settles the usual case in vector code
        bits |= <uint64_t> x[t]
    for t in range(n if bits > MAX_COUNT else 0):
        status = check_count(x[t], may_be_missing)
        if status != CNT_OK:
            return status
    return CNT_OK


cdef int check_covariates(
    const cnt_model* model, Py_ssize_t n, const double* exog, const double* exposure
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double least = 0 if model.refuses_negative_exog else -1e30
    if (exog != NULL and model.n_exog == 0) or (exposure != NULL and not model.takes_exposure):
        return CNT_BAD_COVARIATE
    if (exog == NULL and model.n_exog) or (exposure == NULL and model.exposure_is_trials):
        return CNT_NULL_POINTER
    for i in range(n * model.n_exog):
        if not least <= exog[i] <= 1e30:
            return CNT_BAD_COVARIATE
    for i in range(0 if exposure == NULL else n):
        if not 1e-30 <= exposure[i] <= 1e30:
            return CNT_BAD_COVARIATE
    for i in range(n if model.exposure_is_trials else 0):
        if exposure[i] != floor(exposure[i]) or exposure[i] > <int> MAX_COUNT:
            return CNT_BAD_COVARIATE
    return CNT_OK


cdef inline int check_trials(
    const cnt_model* model, const int64_t* x, Py_ssize_t n, const double* exposure
) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(n if model.trials or model.exposure_is_trials else 0):
        if x[t] > (exposure[t] if model.exposure_is_trials else <double> model.trials):
            return CNT_BAD_COUNT
    return CNT_OK


cdef inline int check_length(const cnt_model* model, int64_t n) noexcept nogil:
    return check_size(n, 1, MAX_LENGTH) or (
        CNT_TOO_LARGE if not model.is_inar and n * model.n_mean > MAX_CELLS else CNT_OK
    )


cdef int check_sample(
    const cnt_model* model, const int64_t* x, int64_t n, const double* exog, const double* exposure
) noexcept nogil:
    """A series that has at least one time in the model's likelihood."""
    return (
        check_length(model, n)
        or check_size(n, 1 + (model.p if model.is_conditional else model.drop), MAX_LENGTH)
        or check_counts(x, n, True) or check_covariates(model, n, exog, exposure)
        or check_trials(model, x, n, exposure)
    )


cdef Sample sample_of(
    const cnt_model* model, const int64_t* x, Py_ssize_t n, const double* exog,
    const double* exposure
) noexcept nogil:
    cdef Sample sample = plain_sample(x, n)
    sample.exog, sample.exposure, sample.drop = exog, exposure, min(model.drop, n)
    return sample


cdef int check_windows(const Sample* sample, Py_ssize_t p, Py_ssize_t least) noexcept nogil:
    """CNT_DEGENERATE unless so many counts are observed together with the p before them."""
    cdef Py_ssize_t t, run = 0, found = 0
    for t in range(sample.n):
        run = 0 if sample.counts[t] == CNT_MISSING else run + 1
        found += run > p
        if found >= least:
            return CNT_OK
    return CNT_DEGENERATE


cdef int check_collinearity(
    cnt_workspace* work, const cnt_model* model, const Sample* sample, const double* matrix,
    Py_ssize_t k, bint has_intercept
) noexcept nogil:
    """CNT_DEGENERATE if any intercept and the k columns are dependent in the likelihood's rows."""
    cdef Py_ssize_t t, i, j, used = 0, run = 0, p = model.p if model.is_conditional else 0
    cdef const double* row
    if k == 0:
        return CNT_OK
    cdef double* gram = <double*> reserve(&work.values, k * (k + 2), sizeof(double))
    if gram == NULL:
        return CNT_NO_MEMORY
    cdef double* sums = gram + k * k
    cdef double* origin = sums + k
    memset(gram, 0, k * (k + 2) * sizeof(double))
    for t in range(sample.drop, sample.n):
        run = 0 if sample.counts[t] == CNT_MISSING else run + 1
        if run <= p:
            continue
        row = matrix + t * k
        if has_intercept and used == 0:  # sums about a row of the data hardly cancel
            memcpy(origin, row, k * sizeof(double))
        used += 1
        for i in range(k):
            sums[i] += row[i] - origin[i]
            for j in range(i + 1):
                gram[i * k + j] += (row[i] - origin[i]) * (row[j] - origin[j])
    for i in range(k if has_intercept else 0):
        for j in range(i + 1):
            gram[i * k + j] -= sums[i] * sums[j] / used
    for i in range(k):
        if not gram[i * k + i] > 0:
            return CNT_DEGENERATE
        sums[i] = gram[i * k + i] ** -0.5
        for j in range(i + 1):
            gram[i * k + j] *= sums[i] * sums[j]
    return CNT_OK if cholesky(gram, k, 1e-13) else CNT_DEGENERATE


cdef bint shapes_to_kernel(int law, double* shape) noexcept nogil:
    """Convert the law's own parameters in place; False if one is outside its range."""
    if law == CNT_NEGBIN or law == CNT_ZINB:
        if not shape[0] >= 1e-12:
            return False
        shape[0] = 1 / shape[0]
        return law == CNT_NEGBIN or 0 <= shape[1] < 1
    if law in (CNT_NEGBIN1, CNT_GENPOISSON, CNT_NEYMAN):
        shape[0] -= 1
        return 0 <= shape[0] < 1e12
    if law == CNT_CMP:
        if not 1e-12 <= shape[0] <= 1e3:
            return False
        shape[0] = log(shape[0])
    return law not in (CNT_ZIP, CNT_BETABINOM) or 0 <= shape[0] < 1


cdef void shapes_to_public(int law, double* shape) noexcept nogil:
    if law == CNT_NEGBIN or law == CNT_ZINB:
        shape[0] = 1 / shape[0] if shape[0] else INFINITY
    elif law in (CNT_NEGBIN1, CNT_GENPOISSON, CNT_NEYMAN):
        shape[0] += 1
    elif law == CNT_CMP:
        shape[0] = exp(shape[0])


cdef double total_of(const double* values, Py_ssize_t n, double least) noexcept nogil:
    """The sum, or infinity if a value is below `least` or not a number."""
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(n):
        if not values[i] >= least:
            return INFINITY
        total += values[i]
    return total


cdef bint normalise_pmf(double* pmf, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = total_of(pmf, size, 0)
    if not fabs(total - 1) <= 1e-6:
        return False
    for k in range(size):
        pmf[k] /= total
    return True


cdef bint are_below(const double* values, Py_ssize_t n, double size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if not fabs(values[i]) < size:
            return False
    return True


cdef Parameters view_parameters(
    const cnt_model* model, double* theta, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i
    cdef Parameters parameters
    parameters.theta, parameters.size, parameters.law = theta, size, make_law(model.law, 0, 0)
    for i in range(model.n_shapes):
        parameters.law.shape[i] = theta[model.n_mean + i]
    return parameters


cdef int read_parameters(
    const cnt_model* model, const double* params, int64_t size, Buffer* storage, Parameters* out
) noexcept nogil:
    """Check the caller's parameters, and copy them to `storage` on the kernels' scale."""
    cdef Py_ssize_t p = model.p
    cdef bint has_pmf = model.law == CNT_SEMIPARAMETRIC
    if params == NULL:
        return CNT_NULL_POINTER
    if (size <= p) if has_pmf else (size != model.n_mean + model.n_shapes):
        return CNT_BAD_LENGTH
    if size > MAX_TABLE_CELLS:
        return CNT_TOO_LARGE
    cdef double* theta = <double*> reserve(storage, size, sizeof(double))
    if theta == NULL:
        return CNT_NO_MEMORY
    memcpy(theta, params, size * sizeof(double))
    if not (
        model.operations.is_valid(model, theta)
        and (not has_pmf or normalise_pmf(theta + p, size - p))
        and shapes_to_kernel(model.law, theta + model.n_mean)
    ):
        return CNT_BAD_PARAMETER
    out[0] = view_parameters(model, theta, size)
    return CNT_OK


cdef int open_call(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t size,
    const void* output, Parameters* out
) noexcept nogil:
    """The checks that every function of a model at given parameters begins with."""
    if work == NULL or model == NULL or output == NULL:
        return CNT_NULL_POINTER
    return read_parameters(model, params, size, &work.parameters, out)
