"""An INGARCH model at given parameters: its means, their gradients and its likelihood."""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, interrupted, reserve,
)
from countinar._ext.base.vector_math cimport vector_multiply
from countinar._ext.laws.table cimport Law, law_log_pmf, law_work, make_law, shape_count
from countinar._ext.models.ingarch.recursion cimport (
    INGARCH_MAX_MEAN, NATURAL, differentiate, fill_means, load_sample, run_recursion,
)
from countinar._ext.models.ingarch.types cimport LOG_LINK


cdef int filter_loaded(
    Recursion* r, const double* theta, double* means, double* gradients
) noexcept nogil:
    cdef Py_ssize_t t, c
    cdef const double* mean_slope = r.sample.exposure
    cdef int status = run_recursion(r, theta)
    if r.spec.link == LOG_LINK:
        mean_slope = means
    if status != OK:
        return status
    fill_means(r, means)
    for t in range(r.sample.drop, r.n):
        if not (0 <= means[t] < INGARCH_MAX_MEAN and -INFINITY < r.nu[t] < INFINITY):
            return TOO_LARGE
    if gradients == NULL:
        return OK
    status = differentiate(r, theta)
    for c in range(r.size if status == OK else 0):
        if mean_slope == NULL:
            memcpy(gradients + c * r.n, r.columns + c * r.stride, r.n * sizeof(double))
        else:
            vector_multiply(r.columns + c * r.stride, mean_slope, gradients + c * r.n, r.n)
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
    cdef Law law = make_law(spec.family, 0, 0)
    cdef Py_ssize_t t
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
    for t in range(shape_count(spec.family)):
        law.shape[t] = theta[r.size + t]
    for t in range(r.n):
        if r.weight[t] == 0:
            continue
        term = law_log_pmf(&law, means[t], sample.counts[t])
        if term == -INFINITY:
            value[0] = term
            return OK
        # Kahan's summation: differences between models matter, however long the series.
        grown = total + (term - lost)
        lost = (grown - total) - (term - lost)
        total = grown
        if interrupted(interrupt, law_work(&law, r.y[t])):
            return INTERRUPTED
    value[0] = total
    return OK
