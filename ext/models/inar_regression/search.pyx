"""Newton searches on the likelihood of a chain with covariates.

The covariates are centred. A Poisson regression gives the first coefficients, and its residuals
the alphas and the shapes. Covariates of the thinning enter last, so they never lower the maximum.
"""

from libc.math cimport INFINITY, log, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, MISSING, NO_MEMORY, NOT_CONVERGED, OK, carve, is_fatal, reserve,
)
from countinar._ext.base.transition_counts cimport count_transitions, free_transition_counts
from countinar._ext.models.inar.moments cimport MAX_PERSISTENCE, dot
from countinar._ext.models.inar.ranges cimport LARGEST_MEAN, LEAST_MEAN, total
from countinar._ext.models.inar_regression.likelihood cimport (
    IDENTITY_MEAN, LOG_MEAN, Regression, count_parameters, fill_thinning, innovation_mean,
    is_constant, regression_objective,
)
from countinar._ext.optimize.newton cimport VALUE, Outcome, Problem, maximise, new_problem


cdef struct Search:
    Regression model
    Problem problem
    Buffer* scratch
    double* trial
    double* best
    RegressionOutcome* outcome
    int status


cdef void free_regression_fitter(RegressionFitter* fitter) noexcept nogil:
    free_transition_counts(&fitter.table)
    free(fitter.local.data)
    free(fitter.newton.data)
    free(fitter.vectors.data)
    memset(fitter, 0, sizeof(RegressionFitter))


cdef int open_regression(
    Regression* model, RegressionFitter* fitter, const Design* design, const Chain* chain,
    Interrupt* interrupt
) noexcept nogil:
    model[0] = Regression(design[0], chain[0], NULL, 0, &fitter.local, interrupt)
    if not is_constant(design):
        return OK
    model.pooled = &fitter.table
    return count_transitions(&fitter.table, design.x, design.n, chain.p)


cdef int evaluate_regression(
    RegressionFitter* fitter, const Design* design, const Chain* chain, const double* theta,
    int request, double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    cdef Regression model
    cdef int status = open_regression(&model, fitter, design, chain, interrupt)
    if status != OK:
        return status
    return regression_objective(&model, theta, request, value, gradient, neg_hessian)


cdef const double* centre(
    const double* matrix, Py_ssize_t n, Py_ssize_t width, double* means, double* out
) noexcept nogil:
    cdef Py_ssize_t t, j
    for j in range(width):
        means[j] = 0
        for t in range(n):
            means[j] += matrix[t * width + j]
        means[j] /= n
        for t in range(n):
            out[t * width + j] = matrix[t * width + j] - means[j]
    return out


cdef void move_origin(
    const Design* design, Py_ssize_t n_alphas, const double* means, double sign, double* theta
) noexcept nogil:
    """To centred covariates (sign 1) or back (-1). `means` has those of w, then those of z."""
    cdef Py_ssize_t j, intercept = n_alphas + design.n_w
    for j in range(n_alphas if design.n_w else 0):
        theta[j] += sign * dot(means, theta + n_alphas, design.n_w)
    theta[intercept] += sign * dot(means + design.n_w, theta + intercept + 1, design.n_z)


cdef int independent_poisson(
    void* work, const TransitionCounts* table, int family, const double* local, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    """A WindowLikelihood for one count, less a constant. The 0.02 keeps the means above 0."""
    cdef double x = table.counts[0] + 0.02, mean = local[0]
    value[0] = x * log(mean) - mean
    gradient[0], neg_hessian[0] = x / mean - 1, x / (mean * mean)
    return OK


cdef int regress(Search* search, double* beta, Residuals* residuals, double* room) noexcept nogil:
    """Fit the marginal mean roughly, and describe the residuals. `room` holds n numbers."""
    cdef Regression poisson = search.model
    cdef Design* design = &poisson.design
    cdef Py_ssize_t t, j, run = 0, seen = 0, p = poisson.chain.p, k = poisson.chain.n_alphas
    cdef double counts = 0, exposure = 0, least = INFINITY, most = 0, mean, scale, squares
    cdef Outcome outcome
    cdef Problem problem
    cdef int status
    residuals.nobs = 0
    for t in range(design.n):
        run = 0 if design.x[t] == MISSING else run + 1
        residuals.nobs += run > p
        if run:
            seen, counts = seen + 1, counts + design.x[t]
            least, most = min(least, design.x[t]), max(most, design.x[t])
            exposure += design.exposure[t] if design.exposure != NULL else 1
    if residuals.nobs == 0 or least == most:
        return DEGENERATE
    residuals.mean = counts / seen
    memset(beta, 0, (1 + design.n_z) * sizeof(double))
    beta[0] = log(counts / exposure) if design.link == LOG_MEAN else counts / exposure
    if design.n_z:
        poisson.chain = Chain(independent_poisson, NULL, 0, 0, 0, 0)
        problem = new_problem(
            regression_objective, &poisson, 1 + design.n_z, search.problem.lower + k,
            search.problem.upper + k
        )
        problem.tolerance, problem.max_iterations = 0.1, 30
        status = maximise(&problem, beta, search.scratch, &outcome)
        if is_fatal(status):
            return status

    mean, scale = residuals.mean, 1 / sqrt(residuals.mean)
    for t in range(design.n):
        if poisson.pooled == NULL:
            mean = max(innovation_mean(design, beta, t), 1e-3 * residuals.mean)
            scale = 1 / sqrt(mean)
        room[t] = (design.x[t] - mean) * scale if design.x[t] != MISSING else 0
    squares = dot(room, room, design.n)
    residuals.dispersion, residuals.acf[0] = squares / seen, 1
    for j in range(1, p + 1):
        residuals.acf[j] = dot(room, room + j, design.n - j) / squares if squares > 0 else 0
    return OK


cdef int maximise_inside(Search* search, Outcome* outcome) noexcept nogil:
    """Under the identity link a mean may tend to 0. Then follow a barrier's path to that edge."""
    cdef Problem* problem = &search.problem
    cdef double* start = search.trial + problem.size
    cdef bint has_edge = search.model.design.link == IDENTITY_MEAN and search.model.design.n_z
    memcpy(start, search.trial, problem.size * sizeof(double))
    problem.max_iterations = 15 if has_edge else 200
    cdef int status = maximise(problem, search.trial, search.scratch, outcome)
    if not has_edge or (status != NOT_CONVERGED and (status != OK or not find_extremes(
        &search.model, search.trial
    ))):
        return status
    memcpy(search.trial, start, problem.size * sizeof(double))
    problem.max_iterations, search.model.barrier = 200, 0.1
    for _ in range(5):
        status = maximise(problem, search.trial, search.scratch, outcome)
        search.model.barrier /= 100
        if status > NOT_CONVERGED:
            break
    search.model.barrier = 0
    if status <= NOT_CONVERGED:
        return max(
            status,
            regression_objective(&search.model, search.trial, VALUE, &outcome.value, NULL, NULL)
        )
    return status


cdef void search_from_trial(Search* search) noexcept nogil:
    """Keep the maximum that `search.trial` leads to, if it is the best so far."""
    cdef Outcome outcome
    cdef Py_ssize_t j
    if is_fatal(search.status):
        return
    for j in range(search.problem.size):
        search.trial[j] = min(
            max(search.trial[j], search.problem.lower[j]), search.problem.upper[j]
        )
    cdef int status = maximise_inside(search, &outcome)
    # Of two equal maxima, one that converged is the better.
    cdef double margin = 1e-9 if search.status == OK else -1e-9 if status == OK else 0
    if is_fatal(status):
        search.status = status
    elif status <= NOT_CONVERGED and outcome.value > search.outcome.llf + margin:
        search.status, search.outcome.llf = status, outcome.value
        search.outcome.gain = max(outcome.gain, 0)
        memcpy(search.best, search.trial, search.problem.size * sizeof(double))


cdef void search_from_starts(
    Search* search, const Rules* rules, const Residuals* residuals, const double* beta,
    double* local
) noexcept nogil:
    """A later start is passed over if it lies far below the best maximum."""
    cdef const Chain* chain = &search.model.chain
    cdef const Design* design = &search.model.design
    cdef Py_ssize_t j, k = chain.n_alphas
    cdef double* trial = search.trial
    cdef double rest, value
    cdef int index = -1, found = 0
    while found >= 0 and not is_fatal(search.status):
        index += 1
        found = rules.start(chain, residuals, index, search.best, local)
        if found <= 0:
            continue
        rest = 1 if rules.marginal else 1 - total(local, k)
        memcpy(trial, local, k * sizeof(double))
        memcpy(trial + k + 1 + design.n_z, local + k + 1, chain.n_shapes * sizeof(double))
        for j in range(1 + design.n_z):
            trial[k + j] = beta[j] * (rest if design.link == IDENTITY_MEAN else 1)
        trial[k] += log(rest) if design.link == LOG_MEAN else 0
        if search.status == OK:
            if regression_objective(&search.model, trial, VALUE, &value, NULL, NULL) == INTERRUPTED:
                search.status = INTERRUPTED
            elif value < search.outcome.llf - 15 - 0.1 * residuals.nobs:
                continue
        search_from_trial(search)


cdef void release_thinning(Search* search, const double* constant, double floor) noexcept nogil:
    """Search with the thinning's covariates, from the estimate without them."""
    cdef Py_ssize_t j, p = search.model.chain.p, n_w = search.model.design.n_w
    cdef double rest = max(1 - total(constant, p), floor)
    memset(search.trial + p, 0, n_w * sizeof(double))
    for j in range(p):
        search.trial[j] = log(max(constant[j], floor) / rest)
    for j in range(p + n_w, search.problem.size):
        search.trial[j] = constant[j - n_w]
    search_from_trial(search)


cdef int find_extremes(const Regression* model, const double* theta) noexcept nogil:
    cdef const Design* design = &model.design
    cdef Py_ssize_t t, j, p = model.chain.p
    cdef double* alpha = <double*> model.scratch.data
    cdef int extremes = 0
    for t in range(p, design.n if model.pooled == NULL else p + 1):
        if innovation_mean(design, theta + model.chain.n_alphas + design.n_w, t) < NEARLY_ZERO:
            extremes |= MEAN_VANISHES
        if design.n_w:
            fill_thinning(design, theta, p, t, alpha)
            extremes |= THINNING_SATURATES if total(alpha, p) > 1 - NEARLY_ZERO else 0
            for j in range(p):
                extremes |= THINNING_VANISHES if alpha[j] < NEARLY_ZERO else 0
    return extremes


cdef int find_bounds(const Problem* problem, const double* theta) noexcept nogil:
    cdef Py_ssize_t j
    cdef bint reached = False
    for j in range(problem.size):
        reached |= not problem.lower[j] < theta[j] < problem.upper[j]
    for j in range(problem.n_rows):
        reached |= dot(problem.rows + j * problem.size, theta, problem.size) > 1 - NEARLY_ZERO
    return ON_BOUND if reached else 0


cdef void pose(Search* search, const Rules* rules, double* room) noexcept nogil:
    """Set up the problem of `search.model`, with nothing found yet."""
    cdef const Design* design = &search.model.design
    cdef const Chain* chain = &search.model.chain
    cdef Py_ssize_t i, j, k = chain.n_alphas, size = count_parameters(design, chain)
    cdef Py_ssize_t shapes = size - chain.n_shapes
    cdef double* lower = carve(&room, size)
    cdef double* upper = carve(&room, size)
    cdef double* limits = carve(&room, rules.n_rows)
    for j in range(size):
        lower[j], upper[j] = -INFINITY, INFINITY
        if j >= shapes:
            lower[j], upper[j] = rules.shape_lower[j - shapes], rules.shape_upper[j - shapes]
        elif j < k and design.n_w == 0:
            lower[j], upper[j] = 0, MAX_PERSISTENCE
        elif j == k + design.n_w and design.link == IDENTITY_MEAN and design.n_z == 0:
            lower[j], upper[j] = LEAST_MEAN, LARGEST_MEAN
    search.problem = new_problem(regression_objective, &search.model, size, lower, upper)
    search.problem.interrupt = search.model.interrupt
    if k > 1 and design.n_w == 0:
        search.problem.n_rows = rules.n_rows
        search.problem.rows, search.problem.limits = room, limits
        for i in range(rules.n_rows):
            limits[i] = MAX_PERSISTENCE
            for j in range(size):
                room[i * size + j] = 0 if j >= k else rules.rows[i * k + j] if rules.rows else 1
    search.status, search.outcome[0] = DEGENERATE, RegressionOutcome(-INFINITY, INFINITY, 0)


cdef int maximise_regression(
    RegressionFitter* fitter, const Design* design, const Chain* chain, const Rules* rules,
    const double* start, double* theta, RegressionOutcome* outcome, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t n = design.n, size = count_parameters(design, chain)
    cdef Py_ssize_t n_covariates = design.n_z + design.n_w, posed = (2 + rules.n_rows) * (size + 1)
    cdef double* room = <double*> reserve(
        &fitter.vectors, n * (n_covariates + 1) + posed + 7 * size + 1, sizeof(double)
    )
    cdef Search search
    cdef Residuals residuals
    cdef double nested
    outcome[0] = RegressionOutcome(-INFINITY, INFINITY, 0)
    memset(theta, 0, size * sizeof(double))
    if room == NULL:
        return NO_MEMORY
    cdef int status = open_regression(&search.model, fitter, design, chain, interrupt)
    if status != OK:
        return status
    cdef double* constraints = carve(&room, posed)
    cdef double* means = carve(&room, size)
    cdef double* beta = carve(&room, size)
    cdef double* local = carve(&room, size)
    cdef double* constant = carve(&room, size)
    cdef Design* centred = &search.model.design
    search.trial, residuals.acf = carve(&room, 2 * size), carve(&room, size + 1)
    search.best, search.outcome, search.scratch = theta, outcome, &fitter.newton
    centred.w = centre(design.w, n, design.n_w, means, carve(&room, n * design.n_w))
    centred.z = centre(design.z, n, design.n_z, means + design.n_w, carve(&room, n * design.n_z))

    centred.n_w = 0
    pose(&search, rules, constraints)
    status = regress(&search, beta, &residuals, room)
    if status != OK:
        return status
    search_from_starts(&search, rules, &residuals, beta, local)
    if design.n_w and search.status <= NOT_CONVERGED:
        memcpy(constant, theta, size * sizeof(double))
        centred.n_w, nested = design.n_w, outcome.llf
        pose(&search, rules, constraints)
        release_thinning(&search, constant, 0.05)
        if outcome.llf < nested - 1e-8:
            release_thinning(&search, constant, 1e-10)
    if start != NULL and centred.n_w == design.n_w:
        memcpy(search.trial, start, size * sizeof(double))
        move_origin(design, chain.n_alphas, means, 1, search.trial)
        search_from_trial(&search)
    if search.status <= NOT_CONVERGED:
        outcome.extremes = find_extremes(&search.model, theta) | find_bounds(&search.problem, theta)
        move_origin(design, chain.n_alphas, means, -1, theta)
    return search.status
