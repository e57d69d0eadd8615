"""The Poisson INARMA(1,1), X_t = alpha o X_{t-1} + beta o R_{t-1} + R_t, by the forward algorithm
(Weiss, Feld, Mamode Khan and Sunecher 2019).

Let F(z) be the generating function of the arrivals R_{t-1} given the counts so far. What is carried
over to time t has the generating function

    C(z) = F(1 - beta + beta z) (1 - alpha + alpha z)^x_{t-1},

and P(R_t = r, x_t) = Poisson(r; lambda) C[x_t - r]. The sum over r is the likelihood's term, and
the shares are the next F. The first F is binomial with the probability (1 - alpha) / (1 + beta).
Horner's rule builds C from products with linear factors, so derivatives are exact on the bounds.
Where a count lies far in a tail, z is first scaled so that the terms that matter do not underflow.
"""

from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, MISSING, NO_MEMORY, NOT_CONVERGED, OK, TOO_LARGE, interrupted,
    is_fatal, reserve,
)
from countinar._ext.base.dual cimport (
    add, affine, compose, constant, logarithm, reciprocal, times, unpack_for_search, variable,
)
from countinar._ext.base.pair_moments cimport PairMoments, pair_moments
from countinar._ext.base.special cimport log_binomial_pmf, log_poisson_pmf
from countinar._ext.base.transition_counts cimport (
    TransitionCounts, count_transitions, free_transition_counts, init_transition_counts,
)
from countinar._ext.optimize.newton cimport VALUE, Problem, maximise, new_problem
from countinar._ext.random.draws cimport draw_binomial, draw_poisson
from countinar._ext.random.streams cimport Stream, bitgen_t, open_stream
from countinar._ext.random.words cimport draw_unit

cdef enum:
    ALPHA, BETA, LAMBDA


# Only the coefficients low, ..., high are kept; the others are negligible or not needed.
cdef struct Polynomial:
    Dual* terms
    Py_ssize_t low, high


cdef inline bint is_negligible(const Dual* term) noexcept nogil:
    # On a bound a probability of 0 has derivatives, in the parameter on that bound.
    return term.value + fabs(term.gradient[ALPHA]) + fabs(term.gradient[BETA]) + fabs(
        term.hessian[0]) + fabs(term.hessian[1]) + fabs(term.hessian[2]) < 1e-150


cdef inline void trim(Polynomial* p) noexcept nogil:
    while p.low < p.high and is_negligible(p.terms + p.high):
        p.high -= 1
    while p.low < p.high and is_negligible(p.terms + p.low):
        p.low += 1


cdef inline void multiply_linear(
    Polynomial* p, int which, double q, double tilt, Py_ssize_t degree
) noexcept nogil:
    """Times (1 - q + q tilt z) over its value at z = 1, which counts as a constant."""
    cdef double scale = 1 / (1 - q + q * tilt)
    cdef double keep = (1 - q) * scale, move = q * tilt * scale
    cdef double[4] change
    cdef Dual zero = constant(0)
    cdef double* own
    cdef const double* below
    cdef Py_ssize_t j, i
    if p.high < degree:
        p.high += 1
        p.terms[p.high] = zero
    for j in range(p.high, p.low - 1, -1):
        # A Dual is ten doubles: the value, the gradient and the Hessian.
        own, below = <double*> (p.terms + j), <double*> (p.terms + j - 1 if j > p.low else &zero)
        for i in range(4):
            change[i] = (tilt * below[i] - own[i]) * scale
        for i in range(10):
            own[i] = keep * own[i] + move * below[i]
        own[1 + which] += change[0]
        own[4 + which] += change[1] * (2 - which)
        own[5 + which] += change[2] * (1 + which)
        own[7 + which] += change[3]


cdef double carry_over(
    const Polynomial* arrivals, int64_t previous, const double* theta, double tilt,
    Py_ssize_t degree, Polynomial* out
) noexcept nogil:
    """C(tilt z) up to `degree`, over a constant whose logarithm is returned."""
    cdef double per_arrival = log(1 - theta[BETA] + theta[BETA] * tilt), largest = 0, weight = 1
    cdef Py_ssize_t s
    if tilt != 1:
        largest = -INFINITY
        for s in range(arrivals.low, arrivals.high + 1):
            largest = max(largest, log(arrivals.terms[s].value) + s * per_arrival)
    out.low, out.high, out.terms[0] = 0, 0, constant(0)
    for s in range(arrivals.high, -1, -1):
        if s < arrivals.high:
            multiply_linear(out, BETA, theta[BETA], tilt, degree)
        if s >= arrivals.low:
            if tilt != 1:
                weight = exp(min(s * per_arrival - largest, 500))
            out.terms[0] = add(out.terms[0], weight, arrivals.terms[s])
        else:
            trim(out)
    for _ in range(previous):
        multiply_linear(out, ALPHA, theta[ALPHA], tilt, degree)
        trim(out)
    return largest + previous * log(1 - theta[ALPHA] + theta[ALPHA] * tilt)


cdef double tilt_towards(
    const Polynomial* arrivals, int64_t previous, int64_t current, const double* theta
) noexcept nogil:
    """The tilt under which the mean is about `current`, by bisection."""
    cdef double low = -60, high = 60, tilt = 1, mean, arrived = 0
    cdef Py_ssize_t s
    for s in range(arrivals.low, arrivals.high + 1):
        arrived += s * arrivals.terms[s].value
    for _ in range(30):
        tilt = exp((low + high) / 2)
        mean = tilt * (
            theta[LAMBDA] + previous * theta[ALPHA] / (1 - theta[ALPHA] + theta[ALPHA] * tilt)
            + arrived * theta[BETA] / (1 - theta[BETA] + theta[BETA] * tilt)
        )
        if mean < current + 0.25:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    return tilt


cdef Dual predict(
    const Polynomial* arrivals, int64_t previous, int64_t current, const double* theta,
    Polynomial* carried, Polynomial* out
) noexcept nogil:
    """log P(current), and in `out` the next F."""
    cdef double tilt = 1, log_scale = 0, mean, pmf, slope, inverse = 1 / theta[LAMBDA]
    cdef Dual total, rate = variable(theta[LAMBDA], LAMBDA)
    cdef Py_ssize_t r, attempt
    for attempt in range(2):
        if attempt:
            tilt = tilt_towards(arrivals, previous, current, theta)
        log_scale = carry_over(arrivals, previous, theta, tilt, current, carried)
        total, mean, pmf = constant(0), theta[LAMBDA] * tilt, 0
        out.low, out.high = current - carried.high, current - carried.low
        for r in range(out.low, out.high + 1):
            pmf = pmf * mean / r if pmf > 1e-250 else exp(log_poisson_pmf(r, mean))
            slope = r * inverse - 1
            out.terms[r] = times(carried.terms[current - r], compose(
                pmf, pmf * slope, pmf * (r * (r - 1.) * inverse * inverse - 2 * r * inverse + 1),
                rate,
            ))
            total = add(total, 1, out.terms[r])
        if total.value > 1e-30:
            break
    if not total.value > 1e-140:
        return constant(-INFINITY)
    rate = reciprocal(affine(0, 1 / total.value, total))
    for r in range(out.low, out.high + 1):
        out.terms[r] = times(affine(0, 1 / total.value, out.terms[r]), rate)
    trim(out)
    total = logarithm(total)
    total.value += log_scale + theta[LAMBDA] * (tilt - 1) - current * log(tilt)
    return total


cdef void start_filter(int64_t count, const double* theta, Polynomial* out) noexcept nogil:
    cdef Dual alpha = variable(theta[ALPHA], ALPHA), beta = variable(theta[BETA], BETA)
    cdef Dual share = times(affine(1, -1, alpha), reciprocal(affine(1, 1, beta)))
    cdef double q = share.value
    cdef Py_ssize_t r
    for r in range(count + 1):
        out.terms[r] = compose(
            binomial(r, count, q),
            count * (binomial(r - 1, count - 1, q) - binomial(r, count - 1, q)),
            count * (count - 1.) * (
                binomial(r - 2, count - 2, q) - 2 * binomial(r - 1, count - 2, q)
                + binomial(r, count - 2, q)
            ),
            share,
        )
    out.low, out.high = 0, count
    trim(out)


cdef inline double binomial(int64_t k, int64_t trials, double q) noexcept nogil:
    return exp(log_binomial_pmf(k, trials, q)) if 0 <= k <= trials else 0


cdef void copy_values(const Polynomial* p, Py_ssize_t size, double* out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = p.terms[j].value if p.low <= j <= p.high else 0


cdef inline double step_terms(int64_t previous, int64_t current) noexcept nogil:
    """About how many products a step takes. A kept window is some 50 standard deviations wide."""
    return previous * min(current + 1., 26 * sqrt(previous)) + previous + current + 10


cdef int filter_inarma(
    InarmaWork* work, const int64_t* x, Py_ssize_t n, const double* theta, Dual* loglike,
    const InarmaOutputs* outputs, Interrupt* interrupt
) noexcept nogil:
    cdef InarmaOutputs out = InarmaOutputs(NULL, NULL, NULL, NULL)
    cdef Py_ssize_t t, used = 0
    cdef int64_t largest = 0, last = MISSING
    cdef double terms = 0
    cdef Polynomial arrivals, carried, following
    cdef Dual term
    if outputs != NULL:
        out = outputs[0]
    for t in range(n):
        largest = max(largest, 2 * x[t])
        if t and x[t] != MISSING and x[t - 1] != MISSING:
            terms += step_terms(x[t - 1], x[t]) - 10
            if out.others != NULL:
                largest, used = max(largest, out.others[used]), used + 1
    if terms > INARMA_TERMS or largest > 2000000:
        return TOO_LARGE
    arrivals.terms = <Dual*> reserve(&work.storage, 3 * (largest + 1), sizeof(Dual))
    if arrivals.terms == NULL:
        return NO_MEMORY
    carried.terms = arrivals.terms + largest + 1
    following.terms = carried.terms + largest + 1

    loglike[0], used = constant(0), 0
    for t in range(n):
        if x[t] == MISSING:
            continue
        last = x[t]
        if t == 0 or x[t - 1] == MISSING:
            start_filter(last, theta, &arrivals)
            continue
        if out.carried != NULL:
            carry_over(&arrivals, x[t - 1], theta, 1, 2 * x[t - 1], &carried)
            copy_values(&carried, 2 * x[t - 1] + 1, out.carried)
            out.carried += 2 * x[t - 1] + 1
        if out.others != NULL:
            out.terms[used] = predict(
                &arrivals, x[t - 1], out.others[used], theta, &carried, &following
            )
        term = predict(&arrivals, x[t - 1], last, theta, &carried, &following)
        if term.value == -INFINITY:  # as when beta = 1 and a count falls below sure arrivals
            start_filter(last, theta, &following)
        arrivals, following = following, arrivals
        loglike[0] = add(loglike[0], 1, term)
        if out.terms != NULL and out.others == NULL:
            out.terms[used] = term
        used += 1
        if interrupted(interrupt, 20 * step_terms(x[t - 1], last)):
            return INTERRUPTED
    if out.arrivals != NULL and last != MISSING:
        copy_values(&arrivals, last + 1, out.arrivals)
    return OK


cdef int objective(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef InarmaWork* work = <InarmaWork*> data
    cdef Dual total = constant(0)
    cdef int status = filter_inarma(work, work.x, work.n, theta, &total, NULL, work.interrupt)
    value[0] = total.value
    if request != VALUE:
        unpack_for_search(&total, gradient, neg_hessian)
    return status


cdef int fit_inarma(
    InarmaWork* work, const int64_t* x, Py_ssize_t n, const double* starts, Py_ssize_t n_starts,
    double* theta, Outcome* outcome, Interrupt* interrupt
) noexcept nogil:
    cdef double[3] lower = [0, 0, INARMA_MARGIN]
    cdef double[3] upper = [1 - INARMA_MARGIN, 0, INFINITY]
    cdef double[3] point
    cdef Problem problem = new_problem(objective, work, 3, lower, upper)
    cdef Outcome found
    cdef TransitionCounts table
    cdef PairMoments moments = PairMoments(0, 0, 0)
    cdef Py_ssize_t attempt, j
    cdef int result = DEGENERATE
    outcome[0] = Outcome(-INFINITY, INFINITY, 0, 0)
    init_transition_counts(&table)
    cdef int status = count_transitions(&table, x, n, 1)
    if status == OK and table.nobs > 3:
        moments = pair_moments(&table)
    free_transition_counts(&table)
    if moments.variance == 0:
        return status if is_fatal(status) else DEGENERATE
    cdef double rho = min(max(moments.covariance / moments.variance, 0.05), 0.95)
    work.x, work.n, work.interrupt = x, n, interrupt

    # First the INAR(1), which has beta = 0; on from there; and from where beta does the most.
    for attempt in range(3 + n_starts):
        if attempt == 0:
            point = [rho, 0, moments.mean * (1 - rho)]
        elif attempt == 2:
            point = [max(2 * rho - 1, 0.05), 0.8, 0]
            point[LAMBDA] = moments.mean * (1 - point[ALPHA]) / 1.8
        elif attempt > 2:
            memcpy(point, starts + 3 * (attempt - 3), sizeof(point))
        upper[BETA], problem.tolerance = attempt > 0, 1e-10 if attempt else 1e-3
        for j in range(3):
            point[j] = min(max(point[j], lower[j]), upper[j])
        status = maximise(&problem, point, &work.search, &found)
        if is_fatal(status) or status == TOO_LARGE:
            return status
        if attempt and status <= NOT_CONVERGED and found.value > outcome.value + (
            -1e-8 if status < result else 1e-8
        ):
            result, outcome[0] = status, found
            theta[ALPHA], theta[BETA], theta[LAMBDA] = point[ALPHA], point[BETA], point[LAMBDA]
    return result


cdef void free_inarma(InarmaWork* work) noexcept nogil:
    free(work.storage.data)
    free(work.search.data)
    memset(work, 0, sizeof(InarmaWork))


cdef void draw_inarma(
    const double* theta, int64_t start, const double* arrivals, Py_ssize_t burn_in, uint64_t seed,
    uint64_t first, Py_ssize_t count, Py_ssize_t n, int64_t* paths, Interrupt* interrupt
) noexcept nogil:
    cdef Stream stream
    cdef bitgen_t* bits
    cdef Py_ssize_t row, t
    cdef int64_t last, arrived
    cdef double remaining
    for row in range(count):
        bits, last, arrived = open_stream(&stream, seed, first + row), start, 0
        remaining = draw_unit(bits) - arrivals[0]
        while remaining >= 0 and arrived < start:
            arrived += 1
            remaining -= arrivals[arrived]
        for t in range(-burn_in, n):
            last = draw_binomial(bits, last, theta[ALPHA])
            last += draw_binomial(bits, arrived, theta[BETA])
            arrived = draw_poisson(bits, theta[LAMBDA])
            last += arrived
            if t >= 0:
                paths[row * n + t] = last
            if interrupted(interrupt, 100):
                return
