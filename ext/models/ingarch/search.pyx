"""The search for the maximum of an INGARCH criterion: Newton's method from several starts.

With lags of the mean the criterion can have several maxima, above all where past counts have
little effect. The first start comes from the autocorrelations, and a fixed grid follows.
"""

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport DEGENERATE, NO_MEMORY, NOT_CONVERGED, OK, is_fatal, reserve
from countinar._ext.laws.table cimport shape_count
from countinar._ext.models.ingarch.criterion cimport (
    fill_table, first_order_criterion, general_criterion, is_first_order,
)
from countinar._ext.models.ingarch.links cimport (
    IDENTITY_LINK, LOG_LINK, LOGIT_LINK, SOFTPLUS_LINK, inverse_softplus,
)
from countinar._ext.models.ingarch.moments cimport INGARCH_MAX_PERSISTENCE, guess_sums
from countinar._ext.models.ingarch.recursion cimport forgets_its_start, persistence, to_coordinates
from countinar._ext.models.ingarch.types cimport (
    INIT_ESTIMATE, INIT_MARGINAL, ML, POISSON_QMLE, WEIGHTED_LEAST_SQUARES, Specification,
)
from countinar._ext.optimize.newton cimport maximise, new_problem

include "constraints.pxi"

cdef extern from *:
    """
    /* Further starts, as sums of the coefficients of past counts and of past means. The identity
       link takes those without a negative entry. */
    static const double INGARCH_STARTS[][2] = {
        {0.2, 0}, {0.1, 0.6}, {0.03, 0.92}, {0.002, 0.996}, {-0.05, 0.8}, {-0.01, 0.97},
        {0.1, -0.6}, {0.02, -0.95}, {0.5, 0.49}
    };
    """
    const double[9][2] STARTS "INGARCH_STARTS"

cdef enum:
    N_STARTS = 9
    # A (1, 1) fit whose dependence is worth this much chi-square has no rival maximum.
    CLEAR_EVIDENCE = 20


cdef int open_search(
    Search* search, Recursion* recursion, const Estimator* estimator
) noexcept nogil:
    cdef Py_ssize_t width = recursion.size + shape_count(recursion.spec.family)
    cdef Py_ssize_t room = recursion.size + 2
    cdef Py_ssize_t n_weights = recursion.n if estimator.method == WEIGHTED_LEAST_SQUARES else 0
    cdef double* memory = <double*> reserve(
        &recursion.workspace.search, (8 + MAX_ROWS) * room + n_weights, sizeof(double)
    )
    if memory == NULL:
        return NO_MEMORY
    memset(memory, 0, 8 * room * sizeof(double))
    search.recursion, search.estimator, search.width = recursion, estimator, width
    search.lower, search.upper, search.trial = memory, memory + room, memory + 2 * room
    search.best, search.spare, search.face = memory + 3 * room, memory + 4 * room, memory + 5 * room
    search.origin, search.cut, search.rows = memory + 6 * room, memory + 7 * room, memory + 8 * room
    search.weights = search.rows + MAX_ROWS * room
    search.outcome = Outcome(0, 0, 0, 0)
    search.status = OK
    set_bounds(search)
    return OK


cdef void set_criterion(Search* search, Criterion* criterion) noexcept nogil:
    cdef const Recursion* r = search.recursion
    cdef Py_ssize_t size = r.size + criterion.n_shapes
    cdef Problem* problem = &search.problem
    problem[0] = new_problem(general_criterion, criterion, size, search.lower, search.upper)
    if criterion.method == POISSON_QMLE and is_first_order(r):
        fill_table(criterion)
        problem.objective = first_order_criterion
    set_rows(search)
    problem.has_scoring, problem.scoring_until = criterion.method != ML, 3
    # With large counts, rounding hides gains that are far too small to matter.
    problem.tolerance = max(1e-9, 1e-14 * r.mean_y * sqrt(<double> r.n))
    problem.work, problem.interrupt = 3.0 * r.n * size, r.interrupt
    search.criterion = criterion
    search.outcome.value, search.status = -INFINITY, DEGENERATE


cdef int take_steps(Search* s, int limit, Outcome* outcome) noexcept nogil:
    s.problem.max_iterations = limit
    cdef int status
    for _ in range(4 * MAX_ROWS):
        memcpy(s.origin, s.trial, s.width * sizeof(double))
        status = maximise(&s.problem, s.trial, &s.recursion.workspace.newton, outcome)
        s.outcome.iterations += outcome.iterations
        s.outcome.evaluations += outcome.evaluations
        if status > NOT_CONVERGED or not add_broken_cut(s):
            return status
    return DEGENERATE


cdef int maximise_trial(Search* s, Outcome* outcome) noexcept nogil:
    """Maximise from `trial`. A ridge that is curved in v is straight in the intercept."""
    cdef Recursion* r = s.recursion
    cdef int status = take_steps(s, 25 if r.level_first else 300, outcome)
    if status != NOT_CONVERGED or not r.level_first:
        return status
    s.trial[0] *= 1 - persistence(r.spec, s.trial)
    if s.lower[0] < s.trial[0] and s.lower[0] < s.upper[0]:
        r.level_first = False
        status = take_steps(s, 50, outcome)
        r.level_first = True
    s.trial[0] = max(s.trial[0] / (1 - persistence(r.spec, s.trial)), s.lower[0])
    return take_steps(s, 200, outcome) if status == NOT_CONVERGED else status


cdef int search_from_trial(Search* s, bint prefer_stable) noexcept nogil:
    """Search from `trial`, and keep the end if it beats the best.

    Where the recursion is unstable the likelihood has thin ridges that predict nothing. With
    `prefer_stable`, any stable point beats them.
    """
    cdef Outcome outcome
    cdef int status = maximise_trial(s, &outcome)
    if is_fatal(status):
        return status
    # Between equal maxima the first stands, unless only the second has passed its check.
    cdef double margin = s.problem.tolerance + 1e-13 * fabs(outcome.value)
    if status != s.status:
        margin *= -100 if status == OK else 100
    if status == DEGENERATE:
        return OK
    cdef bint better = outcome.value > s.outcome.value + margin
    cdef bint stable = forgets_its_start(s.recursion, s.trial)
    if prefer_stable and s.status != DEGENERATE and stable != s.is_stable:
        better = stable
    if better:
        s.is_stable = stable
        memcpy(s.best, s.trial, s.problem.size * sizeof(double))
        s.outcome.value, s.outcome.gain, s.status = outcome.value, outcome.gain, status
    return OK


cdef int search_from(Search* search, const double* start) noexcept nogil:
    make_feasible(search, start)
    return search_from_trial(search, False)


cdef int search_from_given(Search* s, const double* start) noexcept nogil:
    cdef const Specification* spec = s.recursion.spec
    cdef Py_ssize_t i
    memcpy(s.trial, start, s.width * sizeof(double))
    for i in range(1, spec.p + spec.q + 1):
        s.trial[i] = min(max(start[i], s.lower[i]), s.upper[i])
    cdef double total = persistence(spec, s.trial)
    if spec.link != SOFTPLUS_LINK:
        total = fabs(total)
    for i in range(1, spec.p + spec.q + 1 if total > INGARCH_MAX_PERSISTENCE else 0):
        s.trial[i] *= INGARCH_MAX_PERSISTENCE / total
    to_coordinates(s.recursion, s.trial)
    return search_from(s, s.trial)


cdef int search_from_sums(
    Search* s, double obs_sum, double mean_sum, Py_ssize_t mean_lag
) noexcept nogil:
    """Start at the level of the data, with `mean_sum` on one lag, or on all if that is -1."""
    cdef const Recursion* r = s.recursion
    cdef Py_ssize_t i, p = r.spec.p, q = r.spec.q
    cdef double level = r.mean_rate, past = r.mean_rate
    if r.spec.link == LOG_LINK:
        level, past = log(r.mean_rate), r.mean_z
    elif r.spec.link == LOGIT_LINK:
        level, past = log(r.mean_rate / (1 - r.mean_rate)), r.mean_z
    memcpy(s.trial, s.best, s.width * sizeof(double))  # for the shapes
    memset(s.trial, 0, r.size * sizeof(double))
    for i in range(p):
        s.trial[1 + i] = obs_sum / p
    for i in range(q):
        s.trial[1 + p + i] = mean_sum / q if mean_lag < 0 else mean_sum * (i == mean_lag)
    s.trial[0] = level * (1 - (mean_sum if q else 0)) - past * (obs_sum if p else 0)
    if r.spec.link == SOFTPLUS_LINK:
        s.trial[0] += inverse_softplus(level, r.spec.softness) - level
    if r.level_first:
        s.trial[0] /= 1 - persistence(r.spec, s.trial)
    if r.init == INIT_ESTIMATE:
        s.trial[r.size - 1] = level
    make_feasible(s, s.trial)
    return search_from_trial(s, True)


cdef bint has_single_maximum(const Search* s) noexcept nogil:
    cdef const Recursion* r = s.recursion
    if s.status != OK:
        return False
    # A far-out first count can pull v, and with it the persistence, to a second maximum.
    cdef double expected = r.mean_rate * r.weight[0], surprise = r.weight[0] * r.rate[0] - expected
    cdef double spread = 1 - r.mean_rate if r.bounded else 1  # the variance over the mean
    if r.init == INIT_MARGINAL and surprise * surprise > CLEAR_EVIDENCE * expected * spread:
        return False
    if r.spec.q == 0:  # concave, but for the start of the recursion
        return True
    if r.spec.p != 1 or r.spec.q != 1 or r.spec.n_exog or r.spec.link == SOFTPLUS_LINK:
        return False
    cdef double b = s.best[1], a = s.best[2]
    # The effect of a count on the next mean. Adding 1 before a logarithm weakens it.
    cdef double variance = r.mean_y * spread
    cdef double effect = b if r.spec.link == IDENTITY_LINK else b * variance / (1 + variance)
    if b <= 0 or a < 0 or a + b > 0.99:
        return False
    # With few trials the counts say less than this suggests.
    return r.n_used * effect * effect > CLEAR_EVIDENCE * (1 + r.bounded) * (1 - (a + b) * (a + b))


cdef int search_from_built_in(Search* s) noexcept nogil:
    cdef const Specification* spec = s.recursion.spec
    cdef Py_ssize_t i, j
    cdef double obs_sum, mean_sum
    cdef int status = OK
    if s.status == DEGENERATE:
        guess_sums(s.recursion, &obs_sum, &mean_sum)
        status = search_from_sums(s, obs_sum, mean_sum, -1)
    if has_single_maximum(s):
        return status
    if spec.q == 0:
        return search_from_sums(s, 0.95, 0, -1) if status == OK else status
    for i in range(N_STARTS):
        obs_sum, mean_sum = STARTS[i][0], STARTS[i][1]
        if spec.link == IDENTITY_LINK and min(obs_sum, mean_sum) < 0:
            continue
        for j in range(-1, spec.q if spec.q > 1 and mean_sum != 0 else 0):
            if status == OK:
                status = search_from_sums(s, obs_sum, mean_sum, j)
    return status


cdef int search_from_all(Search* search) noexcept nogil:
    cdef const Estimator* estimator = search.estimator
    cdef Py_ssize_t i
    cdef int status = OK if estimator.only_given_starts else search_from_built_in(search)
    for i in range(estimator.n_starts):
        if status == OK:
            status = search_from_given(search, estimator.starts + i * search.width)
    return status
