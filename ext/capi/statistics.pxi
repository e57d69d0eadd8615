# Test statistics, stationary laws and inverse moments.

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport reserve
from countinar._ext.laws.table cimport fill_pmf, law_support
from countinar._ext.markov cimport stationary as markov
from countinar._ext.markov cimport inverse_moments
from countinar._ext.stats cimport compounding
from countinar._ext.stats.pgf cimport NullModel, pgf_statistic
from countinar._ext.stats.serial cimport serial_statistic

cdef enum:
    MAX_SERIAL_LAG = 10000
    MAX_LR_COUNT = 1000000
    MAX_DENSE_STATES = 14142  # the root of MAX_CELLS


cdef int tabulate_innovations(
    cnt_workspace* work, const Parameters* at, NullModel* null
) noexcept nogil:
    cdef int64_t last
    cdef double mean = at.theta[null.p]
    law_support(&at.law, mean, 1e-17, &null.first, &last)
    if last - null.first >= MAX_TABLE_CELLS:
        return CNT_TOO_LARGE
    null.size = last - null.first + 1
    cdef double* pmf = <double*> reserve(&work.values, null.size, sizeof(double))
    null.pmf = pmf
    return CNT_NO_MEMORY if pmf == NULL else fill_pmf(&at.law, mean, null.first, null.size, pmf)


cdef int cnt_pgf_statistic(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    const int64_t* x, int64_t n, int64_t order, double weight, double* statistic
) noexcept nogil:
    cdef Parameters at
    cdef NullModel null
    cdef int status = open_call(work, model, params, n_params, statistic, &at)
    if status != CNT_OK:
        return status
    if not (model.is_inar and order >= max(model.p, 1) and 0 <= weight <= 1000):
        return CNT_BAD_OPTION
    null.p, null.alpha = model.p, at.theta
    null.pmf, null.first, null.size = at.theta + model.p, 0, at.size - model.p
    return (
        check_size(order, 1, MAX_ORDER) or check_size(n, order + 1, MAX_LENGTH)
        or check_counts(x, n, True)
        or (CNT_OK if model.law == CNT_SEMIPARAMETRIC else tabulate_innovations(work, &at, &null))
        or pgf_statistic(&work.pgf, x, n, &null, order, weight, statistic, NULL)
    )


cdef int cnt_serial_statistic(
    cnt_workspace* work, int kind, int64_t lags, int from_zero, const int64_t* x, int64_t n,
    double* statistic
) noexcept nogil:
    cdef Py_ssize_t t
    if not CNT_SERIAL_MODIFIED_SCORE <= kind <= CNT_SERIAL_LJUNG_BOX:
        return CNT_BAD_OPTION
    if lags < 1 or (lags > 1 and kind < CNT_SERIAL_Q_ACF):
        return CNT_BAD_OPTION
    cdef int status = (
        check_pointer(work) or check_pointer(statistic) or check_size(lags, 1, MAX_SERIAL_LAG)
        or check_size(n, max(3, lags + 1 + (kind != CNT_SERIAL_LJUNG_BOX)), MAX_LENGTH)
        or check_counts(x, n, False)
    )
    if status != CNT_OK:
        return status
    for t in range(n if kind == CNT_SERIAL_LR else 0):
        if x[t] > MAX_LR_COUNT:
            return CNT_TOO_LARGE
    work.serial.statistic, work.serial.lags, work.serial.from_zero = kind, lags, from_zero != 0
    return serial_statistic(&work.serial, x, n, statistic)


cdef int cnt_compounding_statistic(
    cnt_workspace* work, const int64_t* x, const double* means, int64_t n, int64_t r,
    double* statistic, double* sd
) noexcept nogil:
    cdef Py_ssize_t t
    cdef compounding.Compounding found
    cdef int status = (
        check_pointer(work) or check_pointer(means) or check_pointer(statistic)
        or (CNT_BAD_OPTION if r < 2 else check_size(r, 2, compounding.MAX_FACTORIAL_ORDER))
        or check_size(n, 1, MAX_LENGTH) or check_counts(x, n, False)
    )
    if status != CNT_OK:
        return status
    for t in range(n):
        if not 0 < means[t] < INFINITY:
            return CNT_BAD_PARAMETER
    status = compounding.compounding_statistic(x, means, n, <int> r, &found)
    statistic[0] = found.statistic
    if sd != NULL:
        sd[0] = sqrt(found.variance)
    return status


cdef int solve_matrix(
    const double* matrix, Py_ssize_t size, double* pmf, Py_ssize_t* anchor
) noexcept nogil:
    cdef markov.Chain chain
    cdef int status = (
        markov.open_chain(&chain, size) or markov.load_dense(&chain, matrix)
        or markov.solve_chain(&chain, pmf, anchor, NULL)
    )
    markov.close_chain(&chain)
    return status


cdef int solve_from_mode(
    cnt_workspace* work, const double* matrix, Py_ssize_t size, double* pmf
) noexcept nogil:
    """Solve again with the states ordered by their distance from the mode of `pmf`."""
    cdef Py_ssize_t i, j, anchor, mode = 0, placed = 0
    cdef Py_ssize_t* order = <Py_ssize_t*> reserve(&work.pasts, size, sizeof(Py_ssize_t))
    cdef double* moved = <double*> reserve(&work.values, size * (size + 1), sizeof(double))
    if order == NULL or moved == NULL:
        return CNT_NO_MEMORY
    for i in range(size):
        if pmf[i] > pmf[mode]:
            mode = i
    for i in range(size):
        if mode - i >= 0:
            order[placed], placed = mode - i, placed + 1
        if i and mode + i < size:
            order[placed], placed = mode + i, placed + 1
    for i in range(size):
        for j in range(size):
            moved[i * size + j] = matrix[order[i] * size + order[j]]
    cdef int status = solve_matrix(moved, size, moved + size * size, &anchor)
    if status != CNT_OK or anchor:
        return status or CNT_DEGENERATE
    for i in range(size):
        pmf[order[i]] = moved[size * size + i]
    return CNT_OK


cdef int cnt_stationary_distribution(
    cnt_workspace* work, const double* matrix, int64_t size, double* pmf
) noexcept nogil:
    cdef Py_ssize_t i, anchor = 0
    cdef int status = (
        check_pointer(work) or check_pointer(matrix) or check_pointer(pmf)
        or check_size(size, 1, MAX_DENSE_STATES)
    )
    if status != CNT_OK:
        return status
    for i in range(size):
        if not fabs(total_of(matrix + i * size, size, 0) - 1) <= 1e-8:
            return CNT_BAD_PARAMETER
    # The law is unique if every state leads to the first, which is what no anchor means.
    status = solve_matrix(matrix, size, pmf, &anchor)
    return solve_from_mode(work, matrix, size, pmf) if status == CNT_OK and anchor else status


cdef int cnt_inverse_moment(
    cnt_workspace* work, double intercept, double alpha, int64_t power, int64_t numerator_power,
    int route, double* moment
) noexcept nogil:
    if work == NULL or moment == NULL:
        return CNT_NULL_POINTER
    if not (0 < intercept < INFINITY and 0 <= alpha < 1):
        return CNT_BAD_PARAMETER
    if power < 1 or numerator_power < 0 or route not in (CNT_BY_CHAIN, CNT_BY_INTEGRAL):
        return CNT_BAD_OPTION
    if max(power, numerator_power) > inverse_moments.MAX_POWER or alpha > 0.99999:
        return CNT_TOO_LARGE
    cdef int k = <int> numerator_power, status = CNT_TOO_LARGE
    if route == CNT_BY_CHAIN:
        status = inverse_moments.inverse_moment_by_chain(
            intercept, alpha, k, <int> power, moment, NULL
        )
    # A node of the quadrature costs about (30 + k^2) / (1 - alpha) operations.
    if status not in (CNT_OK, CNT_NO_MEMORY) and (30 + k * k) / (1 - alpha) <= 2e7:
        status = inverse_moments.inverse_moment_by_integral(
            intercept, alpha, k, <int> power, moment, NULL
        )
    return CNT_TOO_LARGE if status == CNT_OK and not moment[0] < INFINITY else status
