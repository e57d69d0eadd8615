"""An INGARCH model at given parameters: its means, their gradients and its likelihood."""

from libc.math cimport INFINITY

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, interrupted, reserve,
)
from countinar._ext.base.vector_math cimport vector_multiply
from countinar._ext.laws.table cimport TERM_BLOCK, Law, LogTerm, law_log_terms, law_work, read_law
from countinar._ext.models.ingarch.derivatives cimport differentiate
from countinar._ext.models.ingarch.recursion cimport (
    INGARCH_MAX_MEAN, NATURAL, fill_means, load_sample, mean_in_nu, run_recursion,
)


cdef int filter_loaded(
    Recursion* r, const double* theta, double* means, double* gradients
) noexcept nogil:
    cdef Py_ssize_t t, c
    cdef int status = run_recursion(r, theta)
    if status != OK:
        return status
    fill_means(r, means)
    for t in range(r.sample.drop, r.n):
        if not (0 <= means[t] < INGARCH_MAX_MEAN and -INFINITY < r.nu[t] < INFINITY):
            return TOO_LARGE
        if r.bounded and means[t] > r.sample.exposure[t]:
            return TOO_LARGE
    if gradients == NULL:
        return OK
    status = differentiate(r, theta)
    if status != OK:
        return status
    for t in range(r.n):  # the first row holds the derivative of the mean in nu until it is needed
        gradients[t] = mean_in_nu(r, t, means[t]).first
    for c in range(1, r.size):
        vector_multiply(r.columns + c * r.stride, gradients, gradients + c * r.n, r.n)
    for t in range(r.n):
        gradients[t] *= r.columns[t]
    return status


cdef int ingarch_filter(
    const Specification* spec, const Sample* sample, const double* theta, Workspace* workspace,
    double* means, double* gradients, Interrupt* interrupt
) noexcept nogil:
    cdef Recursion r
    cdef int status = load_sample(&r, spec, sample, NATURAL, workspace, interrupt)
    return filter_loaded(&r, theta, means, gradients) if status == OK else status


cdef int ingarch_log_likelihood(
    const Specification* spec, const Sample* sample, const double* theta, Workspace* workspace,
    double* value, Interrupt* interrupt
) noexcept nogil:
    cdef Recursion r
    cdef LogTerm[<int> TERM_BLOCK] terms
    cdef Py_ssize_t i, count, t = sample.drop
    cdef double term, total = 0, lost = 0, grown
    if sample.counts == NULL:
        return DEGENERATE
    cdef int status = load_sample(&r, spec, sample, NATURAL, workspace, interrupt)
    if status != OK:
        return status
    cdef double* means = <double*> reserve(&workspace.terms, r.n, sizeof(double))
    if means == NULL:
        return NO_MEMORY
    status = filter_loaded(&r, theta, means, NULL)
    if status != OK:
        return status
    cdef Law law = read_law(spec.family, theta + r.size)
    cdef double work = law_work(&law, r.mean_y)
    while t < r.n:
        count = min(r.n - t, <Py_ssize_t> TERM_BLOCK, 1 + <Py_ssize_t> (1e7 / work))
        law_log_terms(
            &law, count, means + t, sample.counts + t, sample.exposure + t if r.bounded else NULL,
            False, terms,
        )
        for i in range(count):
            term = terms[i].value if r.weight[t + i] != 0 else 0
            if term == -INFINITY:
                value[0] = term
                return OK
            # Kahan's summation: differences between models matter, however long the series.
            grown = total + (term - lost)
            lost = (grown - total) - (term - lost)
            total = grown
        t += count
        if interrupted(interrupt, count * work):
            return INTERRUPTED
    value[0] = total
    return OK
