# An INGARCH model at given parameters. These functions return a Status.

from countinar._ext.base.common cimport Interrupt
from countinar._ext.models.ingarch.recursion cimport Recursion
from countinar._ext.models.ingarch.types cimport Sample, Specification, Workspace

# The n conditional means and, unless `gradients` is NULL, their derivatives: one row of n for
# each parameter of the mean. TOO_LARGE if a mean is not below INGARCH_MAX_MEAN, or is above
# its trials.
cdef int ingarch_filter(
    const Specification* spec, const Sample* sample, const double* theta, Workspace* workspace,
    double* means, double* gradients, Interrupt* interrupt
) noexcept nogil

# The same for a sample that is already loaded.
cdef int filter_loaded(
    Recursion* r, const double* theta, double* means, double* gradients
) noexcept nogil

# The full log-likelihood of counts under the specification's law.
cdef int ingarch_log_likelihood(
    const Specification* spec, const Sample* sample, const double* theta, Workspace* workspace,
    double* value, Interrupt* interrupt
) noexcept nogil
