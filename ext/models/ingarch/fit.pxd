# Estimation of an INGARCH model.

from countinar._ext.base.common cimport Interrupt
from countinar._ext.models.ingarch.types cimport Estimator, Sample, Specification, Workspace
from countinar._ext.optimize.newton cimport Outcome

# Writes the estimates to `theta` and returns a Status; DEGENERATE if the sample is too short.
# `outcome.value` is the criterion up to a constant and a scale: see ingarch_log_likelihood.
cdef int ingarch_fit(
    const Specification* spec, const Sample* sample, const Estimator* estimator,
    Workspace* workspace, double* theta, Outcome* outcome, Interrupt* interrupt
) noexcept nogil
