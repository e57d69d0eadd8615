# Tail probabilities for the detectors. The negative binomial has the variance dispersion * mean,
# and is the Poisson at a dispersion of 1. Counts are doubles, since a bound may be vast.

# P(X > k).
cdef double negbin_tail(double k, double mean, double dispersion) noexcept nogil
# The least k with P(X > k) <= alpha. z is the normal 1 - alpha point.
cdef double negbin_bound(double alpha, double z, double mean, double dispersion) noexcept nogil
# P(|T| > |t|) under Student's t distribution.
cdef double student_pvalue(double t, Py_ssize_t df) noexcept nogil
