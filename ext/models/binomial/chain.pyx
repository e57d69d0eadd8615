"""The binomial AR(1) of McKenzie (1985), and its beta-binomial form (Weiss and Kim 2014).

With N trials, X_t = stay o X_{t-1} + enter o (N - X_{t-1}), where enter = prob (1 - rho) and
stay = enter + rho. So

    P(x | y) = sum_k f(k; y, stay) f(x - k; N - y, enter),

with f the beta-binomial pmf. Each term is the one before it times a ratio of factors of the form
q (1 - corr) + i corr. The gradient of log P is the mean, weighted by the terms, of the gradients of
their logarithms. The Hessian is the mean of their Hessians plus the covariance of their gradients.
"""

from libc.math cimport INFINITY, log
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport (
    DEGENERATE, MISSING, NOT_CONVERGED, OK, TOO_LARGE, interrupted, is_fatal,
)
from countinar._ext.base.dual cimport (
    add, add_outer, affine, constant, logarithm, unpack_for_search,
)
from countinar._ext.base.pair_moments cimport PairMoments, pair_moments
from countinar._ext.base.transition_counts cimport count_transitions, free_transition_counts
from countinar._ext.laws.table cimport (
    BETABINOM, Law, LogTerm, draw_law, law_kernel, law_log_pmf, law_log_term, make_law,
)
from countinar._ext.optimize.newton cimport VALUE, Problem, maximise, new_problem
from countinar._ext.random.draws cimport draw_binomial
from countinar._ext.random.streams cimport Stream, bitgen_t, open_stream

# The places of the parameters in a Dual.
cdef enum:
    STAY, ENTER, CORR


cdef inline Law thinning_law(int64_t units, double corr) noexcept nogil:
    cdef Law law = make_law(BETABINOM, corr, 0)
    law.trials = units
    return law


cdef void add_log_pmf(
    Dual* total, int which, int64_t k, int64_t units, double q, double corr, bint derivatives
) noexcept nogil:
    cdef Law law = thinning_law(units, corr)
    cdef LogTerm term
    cdef double slope = units  # of the mean in q
    if units == 0:
        return
    if q > 0.5:  # count the failures, whose mean has all its digits
        k, q, slope = units - k, 1 - q, -slope
    if not derivatives:
        total.value += law_log_pmf(&law, units * q, k)
        return
    law_log_term(&law, units * q, k, &term)
    total.value += term.value
    total.gradient[which] += term.gradient[0] * slope
    total.gradient[CORR] += term.gradient[1]
    total.hessian[2 * which] += term.hessian[0][0] * slope * slope
    total.hessian[3 + which] += term.hessian[0][1] * slope
    total.hessian[5] += term.hessian[1][1]


cdef inline double factor(
    Dual* logs, int which, double power, double sign, double q, double corr, int64_t i,
    bint derivatives
) noexcept nogil:
    """q (1 - corr) + i corr, where q is the parameter `which` if `sign` is 1, or else 1 less it.

    The derivatives of `power` times its logarithm are added to `logs`.
    """
    cdef double inverse, by_q, by_corr, value = q * (1 - corr) + i * corr
    if derivatives:
        inverse = 1 / value
        by_q, by_corr = sign * (1 - corr) * inverse, (i - q) * inverse
        logs.gradient[which] += power * by_q
        logs.gradient[CORR] += power * by_corr
        logs.hessian[2 * which] -= power * by_q * by_q
        logs.hessian[3 + which] -= power * (sign * inverse + by_q * by_corr)
        logs.hessian[5] -= power * by_corr * by_corr
    return value


cdef Dual log_binomial_transition(
    const BinomialChain* chain, int64_t previous, int64_t current, bint derivatives
) noexcept nogil:
    cdef double stay = chain.stay, enter = chain.enter, corr = chain.corr, weight = 1
    cdef int64_t k, j, others = chain.trials - previous, fewest = max(current - others, 0)
    # The log of the first term; that of the present one over it; the sum of the terms over it.
    cdef Dual first = constant(0), logs = constant(0), total = constant(1)
    add_log_pmf(&first, STAY, fewest, previous, stay, corr, derivatives)
    add_log_pmf(&first, ENTER, current - fewest, others, enter, corr, derivatives)
    for k in range(fewest, min(previous, current)):
        j = current - k - 1
        weight *= (
            (previous - k) * (j + 1.) * factor(&logs, STAY, 1, 1, stay, corr, k, derivatives)
            * factor(&logs, ENTER, 1, -1, 1 - enter, corr, others - j - 1, derivatives)
        ) / (
            (k + 1.) * (others - j) * factor(&logs, ENTER, -1, 1, enter, corr, j, derivatives)
            * factor(&logs, STAY, -1, -1, 1 - stay, corr, previous - k - 1, derivatives)
        )
        if weight > 1e30 * total.value:  # the earlier terms are nothing beside this one
            first = add(first, 1, logs)
            first.value += log(weight)
            logs, total, weight = constant(0), constant(0), 1
        elif weight > 1e100:
            first.value += log(weight)
            total, weight = affine(0, 1 / weight, total), 1
        elif weight < 1e-100 * total.value:
            break
        total.value += weight
        if derivatives:
            total = add(total, weight, logs)
            add_outer(total.hessian, weight, logs.gradient, logs.gradient)
    return add(first, 1, logarithm(total))


cdef int objective(
    void* data, const double* point, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef BinomialWork* work = <BinomialWork*> data
    cdef const TransitionCounts* table = &work.transitions
    cdef BinomialChain chain = BinomialChain(work.trials, point[STAY], point[ENTER], point[CORR])
    cdef Dual total = constant(0)
    cdef Py_ssize_t past, window
    for past in range(table.n_pasts):
        for window in range(table.first[past], table.first[past + 1]):
            total = add(total, table.weights[window], log_binomial_transition(
                &chain, table.pasts[past], table.counts[window], request != VALUE
            ))
    value[0] = total.value
    if request != VALUE:
        unpack_for_search(&total, gradient, neg_hessian)
    return OK


cdef double count_terms(const TransitionCounts* table, int64_t trials) noexcept nogil:
    cdef double terms = 0
    cdef Py_ssize_t past, window
    cdef int64_t x, y
    for past in range(table.n_pasts):
        for window in range(table.first[past], table.first[past + 1]):
            x, y = table.counts[window], table.pasts[past]
            terms += min(x, y, trials - x, trials - y) + 20
    return terms


cdef int fit_binomial_ar(
    BinomialWork* work, const int64_t* x, Py_ssize_t n, int64_t trials, bint has_corr,
    const double* starts, Py_ssize_t n_starts, double* theta, Outcome* outcome, Interrupt* interrupt
) noexcept nogil:
    cdef double[3] lower = [BINOMIAL_AR_MARGIN, BINOMIAL_AR_MARGIN, 0]
    cdef double[3] upper = [1 - BINOMIAL_AR_MARGIN, 1 - BINOMIAL_AR_MARGIN, 0]
    cdef double[3] point
    cdef Problem problem = new_problem(objective, work, 3, lower, upper)
    cdef Outcome found
    cdef PairMoments moments
    cdef double prob, rho, least, spread
    cdef Py_ssize_t attempt, j, n_own = 2 + 3 * has_corr
    cdef int result = DEGENERATE, status = count_transitions(&work.transitions, x, n, 1)
    outcome[0] = Outcome(-INFINITY, INFINITY, 0, 0)
    if status != OK:
        return status
    moments = pair_moments(&work.transitions)
    if work.transitions.nobs <= 2 + has_corr or moments.variance == 0:
        return DEGENERATE
    work.trials, problem.work = trials, count_terms(&work.transitions, trials)
    if problem.work > BINOMIAL_AR_TERMS:
        return TOO_LARGE
    problem.work, problem.interrupt = 30 * problem.work, interrupt

    # The binomial fit comes first, and the beta-binomial one starts from it too. Spread that one
    # thinning or the other can give makes further maxima.
    prob = moments.mean / trials
    least = -min(prob / (1 - prob), (1 - prob) / prob)
    spread = moments.variance / (moments.mean * (1 - prob))
    for attempt in range(n_own + n_starts):
        rho = min(max(moments.covariance / moments.variance, 0.9 * least), 0.98)
        if attempt == 1 or attempt == 4:
            rho = 0.7 if rho < 0.3 else 0.5 * least
        point = [prob, rho, 0]
        if attempt >= n_own:
            memcpy(point, starts + 3 * (attempt - n_own), sizeof(point))
        elif attempt == 2:
            point = [theta[0], theta[1], 0]
        elif attempt > 2:
            point[CORR] = min(max(2 * (spread - 1), 0.1) / trials, 0.9)
        if has_corr and attempt > 1:
            upper[CORR] = law_kernel(BETABINOM).upper[0]
        point[STAY], point[ENTER] = point[0] + point[1] * (1 - point[0]), point[0] * (1 - point[1])
        for j in range(3):
            point[j] = min(max(point[j], lower[j]), upper[j])
        status = maximise(&problem, point, &work.search, &found)
        if is_fatal(status):
            return status
        # An equal value replaces the binomial fit, whose optimality gap ignored corr.
        if status <= NOT_CONVERGED and found.value > outcome.value + (
            -1e-8 if attempt == 2 or status < result else 1e-8
        ):
            result, outcome[0] = status, found
            theta[0] = point[ENTER] / (1 - point[STAY] + point[ENTER])
            theta[1], theta[2] = point[STAY] - point[ENTER], point[CORR]
    return result


cdef void free_binomial_ar(BinomialWork* work) noexcept nogil:
    free_transition_counts(&work.transitions)
    free(work.search.data)
    memset(work, 0, sizeof(BinomialWork))


cdef inline int64_t draw_thinned(
    bitgen_t* bits, int64_t units, double q, double corr
) noexcept nogil:
    cdef Law law = thinning_law(units, corr)
    return <int64_t> draw_law(bits, &law, units * q) if units else 0


cdef void draw_binomial_ar(
    const BinomialChain* chain, int64_t start, Py_ssize_t burn_in, uint64_t seed, uint64_t first,
    Py_ssize_t count, Py_ssize_t n, int64_t* paths, Interrupt* interrupt
) noexcept nogil:
    cdef Stream stream
    cdef bitgen_t* bits
    cdef Py_ssize_t row, t
    cdef int64_t last, stayed
    for row in range(count):
        bits, last = open_stream(&stream, seed, first + row), start
        if start == MISSING:
            last = draw_binomial(bits, chain.trials, chain.enter / (1 - chain.stay + chain.enter))
        for t in range(-burn_in if start == MISSING else 0, n):
            stayed = draw_thinned(bits, last, chain.stay, chain.corr)
            last = stayed + draw_thinned(bits, chain.trials - last, chain.enter, chain.corr)
            if t >= 0:
                paths[row * n + t] = last
            if interrupted(interrupt, 150):
                return
