# An INGARCH model at given parameters. Both functions return a Status.

from countinar._ext.common cimport Watch
from countinar._ext.ingarch_types cimport Sample, Specification, Workspace

# The n conditional means and, unless `gradients` is NULL, their derivatives: one row of n for
# each parameter of the mean. TOO_LARGE if a mean is not finite.
cdef int ingarch_filter(
    const Specification* spec, const Sample* sample, const double* theta, Workspace* workspace,
    double* means, double* gradients, Watch* watch
) noexcept nogil

# The full log-likelihood of counts under the specification's law.
cdef int ingarch_log_likelihood(
    const Specification* spec, const Sample* sample, const double* theta, Workspace* workspace,
    double* value, Watch* watch
) noexcept nogil
