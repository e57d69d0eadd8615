# Derivatives of the INGARCH predictor nu, after run_recursion. These return a Status.

from countinar._ext.models.ingarch.recursion cimport Recursion

# Fills `r.columns` with the gradient of nu at each time.
cdef int differentiate(Recursion* r, const double* theta) noexcept nogil

# `scores` and `infos` hold the first and minus the second derivative of each time's term in its
# nu. This takes sum_t scores[t] (the Hessian of nu_t) off the lower triangle of `neg_hessian`,
# whose rows are `width` long, except that the part of it that is a Gram matrix of the gradients
# goes into `infos`. It overwrites `scores`.
cdef int subtract_second_derivatives(
    const Recursion* r, const double* theta, double* scores, double* infos, double* neg_hessian,
    Py_ssize_t width
) noexcept nogil
