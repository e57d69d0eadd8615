"""The semi-parametric INAR(p) estimator of Drost, van den Akker and Werker (2009).

It maximises sum_t log sum_k G(k) P(alpha o past_t = x_t - k) over alpha and every innovation pmf
G. mixture.pyx maximises over G, and trust_region.pyx over alpha. This file chooses the starts:
the Yule-Walker estimate, any nested model that fits better than the maximum found from there,
and, for the global search, the peaks of the profile along lines.
"""

from libc.math cimport INFINITY, M_PI, fabs, sin, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport (
    DEGENERATE, NO_MEMORY, NOT_CONVERGED, OK, TOO_LARGE, carve, is_fatal, reserve,
)
from countinar._ext.base.transition_counts cimport count_transitions, free_transition_counts
from countinar._ext.laws.table cimport CMP, GENPOISSON, NEGBIN, ZINB, ZIP
from countinar._ext.models.inar.fit cimport fit_inar, free_inar_fitter
from countinar._ext.models.inar.moments cimport (
    MAX_PERSISTENCE, MomentEstimate, least_squares, yule_walker,
)
from countinar._ext.models.inar.types cimport INAR_ML, InarEstimator, InarOutcome
from countinar._ext.models.semiparametric.mixture cimport (
    Mixture, improve_pmf, prepare_mixture, start_pmf, update_design, update_score,
)
from countinar._ext.models.semiparametric.trust_region cimport (
    differentiate_profile, free_trust_region, maximise_profile, move_alpha, prepare_trust_region,
    restore_snapshot, take_snapshot,
)

cdef enum:
    MAX_SCAN = 400
    SHORT_SERIES = 45
    MAX_NESTED_ORDER = 6  # fitting every lower order would dominate the cost of a higher one


# The best maximum so far is in fitter.best; this is what else a search over several starts needs.
cdef struct Scan:
    SemiparametricFitter* fitter
    double* origin
    double* direction
    Py_ssize_t size
    int best_status


cdef void free_semiparametric(SemiparametricFitter* fitter) noexcept nogil:
    free_transition_counts(&fitter.table)
    free_trust_region(&fitter.region)
    free_inar_fitter(&fitter.parametric)
    if fitter.lower_order != NULL:
        free_semiparametric(fitter.lower_order)
        free(fitter.lower_order)
    free(fitter.storage.data)
    free(fitter.scratch.data)
    memset(fitter, 0, sizeof(SemiparametricFitter))


cdef bint is_affordable(const TransitionCounts* table) noexcept nogil:
    cdef double cells = 0, work = 0, width, order = table.order
    cdef Py_ssize_t v, j
    if table.largest > SEMIPARAMETRIC_MAX_COUNT:
        return False
    if table.n_windows * (table.largest + 1.0) * (order + 1) ** 4 <= SEMIPARAMETRIC_MAX_CELLS:
        return True
    # The bulk of the survivors spans at most 18 standard deviations, each at most sqrt(sum) / 2.
    for v in range(table.n_pasts):
        width = 0
        for j in range(table.order):
            width += table.pasts[v * table.order + j]
        width = min(width, 9 * sqrt(width)) + 1
        cells += (table.first[v + 1] - table.first[v]) * width
        work += width * (order ** 3 / 3 + (order - 1) * width / 8)
    return cells <= SEMIPARAMETRIC_MAX_CELLS and work <= 1e9 * SEMIPARAMETRIC_MAX_BILLIONS


cdef int load_series(
    SemiparametricFitter* fitter, const int64_t* x, Py_ssize_t n, Py_ssize_t order, int64_t largest,
    Interrupt* interrupt
) noexcept nogil:
    cdef int status = count_transitions(&fitter.table, x, n, order)
    if status != OK:
        return status
    if largest > SEMIPARAMETRIC_MAX_COUNT or not is_affordable(&fitter.table):
        return TOO_LARGE
    fitter.region.mixture.interrupt = interrupt
    status = prepare_mixture(
        &fitter.region.mixture, &fitter.table, max(largest, fitter.table.largest) + 1
    )
    return prepare_trust_region(&fitter.region) if status == OK else status


cdef int profile_likelihood(SemiparametricFitter* fitter) noexcept nogil:
    cdef Mixture* mixture = &fitter.region.mixture
    cdef int status = update_design(mixture)
    if status != OK:
        return status
    start_pmf(mixture)
    status = improve_pmf(mixture, 0, -INFINITY)
    return NOT_CONVERGED if status == OK and not mixture.gap <= 1e-6 * mixture.nobs else status


cdef void prepare_start(SemiparametricFitter* fitter) noexcept nogil:
    """Keep clear of the unit root, where the likelihood may have a pole.

    A lag that only ever sees zeros leaves the likelihood flat, and its alpha is taken to be 0.
    """
    cdef const TransitionCounts* table = &fitter.table
    cdef double* alpha = fitter.region.mixture.alpha
    cdef double total = 0
    cdef Py_ssize_t j, v
    for j in range(table.order):
        total += alpha[j]
    for j in range(table.order):
        if total > 0.9999:
            alpha[j] *= 0.9999 / total
        v = table.n_pasts
        while v and table.pasts[(v - 1) * table.order + j] == 0:
            v -= 1
        if v == 0:
            alpha[j] = 0


cdef int maximise_from_start(Scan* scan, double radius) noexcept nogil:
    """Maximise from mixture.alpha, and keep the result if it is the best so far."""
    cdef SemiparametricFitter* fitter = scan.fitter
    cdef Mixture* mixture = &fitter.region.mixture
    prepare_start(fitter)
    cdef int status = maximise_profile(&fitter.region, radius)
    if status != OK and status != NOT_CONVERGED:
        return status
    if mixture.value > fitter.best.value + 1e-11 * mixture.nobs:
        take_snapshot(mixture, &fitter.best)
        scan.best_status = status
    return OK


cdef inline double grid_point(const Scan* scan, Py_ssize_t i) noexcept nogil:
    """Grid point i in [0, 1). The profile's local maxima lie closest at the ends."""
    return sin(0.5 * M_PI * i / (scan.size - 0.75)) ** 2


cdef int scan_line(Scan* scan) noexcept nogil:
    """Scan origin + t direction for t in [0, 1), and maximise from each peak that could win."""
    cdef TrustRegion* region = &scan.fitter.region
    cdef Mixture* mixture = &region.mixture
    cdef Py_ssize_t order = scan.fitter.table.order, i = 0, j, count = 0, higher
    cdef double grid[MAX_SCAN]
    cdef double values[MAX_SCAN]
    cdef double slopes[MAX_SCAN]
    cdef double width, rise
    memcpy(mixture.alpha, scan.origin, order * sizeof(double))
    cdef int status = update_design(mixture)
    if status == OK:
        start_pmf(mixture)
    while status == OK:
        status = improve_pmf(mixture, 1e-5, -INFINITY)
        if status == OK:
            status = differentiate_profile(region)
        if status != OK:
            return status
        grid[count], values[count] = grid_point(scan, i), mixture.value + mixture.gain
        slopes[count] = 0
        for j in range(order):
            slopes[count] += region.gradient[j] * scan.direction[j]
        count += 1
        if i == scan.size - 1:
            break
        # Far below the best log-likelihood, a coarser grid will do.
        i = min(i + (1 if mixture.value > scan.fitter.best.value - 25 else 5), scan.size - 1)
        for j in range(order):
            region.step[j] = (grid_point(scan, i) - grid[count - 1]) * scan.direction[j]
        status = move_alpha(region)

    for i in range(-1, count):
        if status != OK:
            return status
        if i < 0 or i == count - 1:
            higher, width = max(i, 0), 1.0 / scan.size
            if (slopes[0] > 0) if i < 0 else (slopes[i] < 0):
                continue
        else:
            # A peak lies between two points if the profile rises from the higher one.
            higher, width = i + (values[i + 1] > values[i]), grid[i + 1] - grid[i]
            if (slopes[i] <= 0) if higher == i else (slopes[i + 1] > 0):
                continue
        # A generous bound on the peak: twice the linear rise, and more where the search can
        # leave the line.
        rise = 2 * width * fabs(slopes[higher]) + (0.1 if order == 1 else 3)
        if values[higher] + rise > scan.fitter.best.value:
            for j in range(order):
                mixture.alpha[j] = scan.origin[j] + grid[higher] * scan.direction[j]
            status = maximise_from_start(scan, 0.5 * width)
    return status


cdef int scan_ray(Scan* scan, Py_ssize_t lag, double share) noexcept nogil:
    """From 0, in a direction that gives `share` to one lag and the rest as in the best alpha."""
    cdef const double* best = scan.fitter.best.alpha
    cdef Py_ssize_t j, order = scan.fitter.table.order
    cdef double total = 0
    for j in range(order):
        total += best[j]
    for j in range(order):
        scan.origin[j] = 0
        scan.direction[j] = (1 - share) * (best[j] / total if total > 0 else 1.0 / order)
    scan.direction[lag] += share
    return scan_line(scan)


cdef int scan_lag(Scan* scan, Py_ssize_t lag) noexcept nogil:
    """Along one lag, with the others as in the best alpha."""
    cdef double room = MAX_PERSISTENCE
    cdef Py_ssize_t j
    for j in range(scan.fitter.table.order):
        scan.origin[j] = 0 if j == lag else scan.fitter.best.alpha[j]
        scan.direction[j] = 0
        room -= scan.origin[j]
    scan.direction[lag] = max(room, 0)
    return scan_line(scan)


cdef int search_globally(Scan* scan) noexcept nogil:
    cdef Py_ssize_t lag, third, order = scan.fitter.table.order
    cdef double before
    cdef int status = scan_ray(scan, 0, 0)
    if order == 1:
        return status
    for lag in range(order):
        for third in range(1, 4):
            if status == OK:
                status = scan_ray(scan, lag, third / 3.0)
    for _ in range(5):
        before = scan.fitter.best.value
        for lag in range(order):
            if status == OK:
                status = scan_lag(scan, lag)
        if scan.fitter.best.value == before:
            break
    return status


cdef bint has_many_zero_innovations(const Mixture* mixture) noexcept nogil:
    """Whether a compact pmf with much mass at 0 rules out a rival maximum.

    Maxima of the profile differ by a shift of the pmf that a change in alpha makes up for. The
    missed ones have a larger alpha, and such a pmf cannot shift down.
    """
    cdef Py_ssize_t k, support = 0
    if mixture.nobs < SHORT_SERIES or mixture.nobs * mixture.pmf[0] < 10:
        return False
    for k in range(mixture.design.columns):
        support += mixture.pmf[k] > 0
    return support <= 12


cdef bint is_precise(const Mixture* mixture) noexcept nogil:
    """Whether the effective sample size n (1 - a) / (1 + a) puts the start near the true alpha.

    The thresholds here and above are from simulation: see validation/calibration/nesting.py.
    Near alpha = 0 a pmf that copies the counts makes a maximum of its own.
    """
    cdef double a = 0
    cdef Py_ssize_t j
    for j in range(mixture.design.table.order):
        a += mixture.alpha[j]
    return mixture.nobs >= SHORT_SERIES and a > 0.1 and mixture.nobs * (1 - a) >= 30 * (1 + a)


cdef int restart_from_parametric(
    Scan* scan, const int64_t* x, Py_ssize_t n, double* theta, double radius
) noexcept nogil:
    """Maximise again from the alpha of each parametric fit that beats the best so far."""
    cdef SemiparametricFitter* fitter = scan.fitter
    cdef Mixture* mixture = &fitter.region.mixture
    cdef int[5] families = [NEGBIN, ZIP, ZINB, GENPOISSON, CMP]  # these nest all the others
    cdef double parametric = -INFINITY
    cdef InarEstimator estimator
    cdef InarOutcome outcome
    cdef int status, i
    memset(&estimator, 0, sizeof(InarEstimator))
    estimator.p, estimator.method = fitter.table.order, INAR_ML
    for i in range(5):
        # The costly families gain little on the first two. In a very short series they can.
        if i == 2 and mixture.nobs >= 20 and parametric < fitter.best.value - 3:
            break
        estimator.family = families[i]
        status = fit_inar(&fitter.parametric, &estimator, x, n, theta, &outcome, mixture.interrupt)
        if is_fatal(status):
            return status
        parametric = max(parametric, outcome.llf)
        if status <= NOT_CONVERGED and outcome.llf > fitter.best.value + 1e-9:
            memcpy(mixture.alpha, theta, estimator.p * sizeof(double))
            status = maximise_from_start(scan, radius)
            if status != OK:
                return status
    return OK


cdef int restart_from_lower_order(
    Scan* scan, const int64_t* x, Py_ssize_t n, double radius
) noexcept nogil:
    """Maximise again from the fit without the last lag, if that beats the best so far."""
    cdef SemiparametricFitter* fitter = scan.fitter
    cdef Mixture* mixture = &fitter.region.mixture
    cdef Py_ssize_t order = fitter.table.order - 1
    if fitter.lower_order == NULL:
        fitter.lower_order = <SemiparametricFitter*> calloc(1, sizeof(SemiparametricFitter))
        if fitter.lower_order == NULL:
            return NO_MEMORY
    cdef const Mixture* lower = &fitter.lower_order.region.mixture
    cdef int status = fit_semiparametric(
        fitter.lower_order, x + 1, n - 1, order, LOCAL_SEARCH, NULL, mixture.interrupt
    )
    if status > NOT_CONVERGED:
        return status if is_fatal(status) else OK
    # Gaps give the lower order more observations, and then the likelihoods do not compare.
    if lower.nobs == mixture.nobs and lower.value <= fitter.best.value + 1e-9:
        return OK
    memcpy(mixture.alpha, lower.alpha, order * sizeof(double))
    mixture.alpha[order] = 0
    return maximise_from_start(scan, radius)


cdef int fit_semiparametric(
    SemiparametricFitter* fitter, const int64_t* x, Py_ssize_t n, Py_ssize_t order, int search,
    const double* start, Interrupt* interrupt
) noexcept nogil:
    cdef Mixture* mixture = &fitter.region.mixture
    cdef MomentEstimate moments
    cdef Scan scan
    cdef double radius = 0.1  # short first steps lead to the maximum nearest the start
    cdef int status = load_series(fitter, x, n, order, 0, interrupt)
    if status != OK:
        return status
    if search == AT_LEAST_SQUARES:
        status = least_squares(x, n, order, &fitter.scratch, mixture.alpha, &moments)
    else:
        status = yule_walker(x, n, order, &fitter.scratch, mixture.alpha, &moments)
    if status != OK and status != DEGENERATE and status != NOT_CONVERGED:
        return status
    if status == DEGENERATE or order == 0 or search == AT_MOMENTS or search == AT_LEAST_SQUARES:
        return profile_likelihood(fitter)
    prepare_start(fitter)
    status = maximise_profile(&fitter.region, radius)
    if status != OK and status != NOT_CONVERGED:
        return status
    cdef bint in_doubt = not has_many_zero_innovations(mixture)
    cdef bint try_parametric = in_doubt and not is_precise(mixture)
    # A last alpha that is four standard errors from 0 is not beaten by leaving it out.
    cdef bint try_lower_order = (
        in_doubt and 1 < order <= MAX_NESTED_ORDER and start == NULL
        and (try_parametric or mixture.alpha[order - 1] * sqrt(mixture.nobs) < 4)
    )
    if search == LOCAL_SEARCH and start == NULL and not (try_parametric or try_lower_order):
        return status

    cdef double* block = <double*> reserve(
        &fitter.storage, 4 * order + 3 + mixture.design.columns, sizeof(double)
    )
    if block == NULL:
        return NO_MEMORY
    scan.fitter = fitter
    scan.origin = carve(&block, order)
    scan.direction = carve(&block, order)
    scan.size = <Py_ssize_t> min(24 + 8 * moments.mean, <double> MAX_SCAN)
    scan.best_status, status = status, OK
    cdef double* theta = carve(&block, order + 3)
    fitter.best.alpha = carve(&block, order)
    fitter.best.pmf = block
    take_snapshot(mixture, &fitter.best)
    if try_lower_order:
        status = restart_from_lower_order(&scan, x, n, radius)
    if status == OK and try_parametric:
        status = restart_from_parametric(&scan, x, n, theta, radius)
    if status == OK and start != NULL:
        memcpy(mixture.alpha, start, order * sizeof(double))
        status = maximise_from_start(&scan, radius)
    if status == OK and not fitter.best.value > -INFINITY:
        return DEGENERATE
    if status == OK and search == GLOBAL_SEARCH:
        status = search_globally(&scan)
    if status == OK:
        status = restore_snapshot(mixture, &fitter.best)
    if status != OK:
        return status
    update_score(mixture)
    return scan.best_status
