# Maximisation of the semi-parametric profile likelihood in alpha, to a local maximum.
# Functions with an int result return a Status.

from countinar._ext.base.common cimport Buffer
from countinar._ext.models.semiparametric.mixture cimport Mixture
from countinar._ext.optimize.nonnegative_qp cimport Quadratic


cdef struct Snapshot:
    double* alpha
    double* pmf
    double value


# Start it zeroed.
cdef struct TrustRegion:
    Mixture mixture
    double* gradient  # of the profile likelihood
    double* neg_hessian  # minus its Hessian, as a packed lower triangle
    double* step
    double* qp_gradient  # the linear term of the quadratic programme for `step`
    double* solved  # scratch, over the columns
    double* anchor  # alpha a few iterations ago, to extrapolate from
    Snapshot before
    Quadratic newton
    Buffer storage


# Call it after prepare_mixture.
cdef int prepare_trust_region(TrustRegion* region) noexcept nogil
cdef void free_trust_region(TrustRegion* region) noexcept nogil

cdef void take_snapshot(const Mixture* mixture, Snapshot* snapshot) noexcept nogil
cdef int restore_snapshot(Mixture* mixture, const Snapshot* snapshot) noexcept nogil

# Fill `gradient` and `neg_hessian`. Call it after improve_pmf.
cdef int differentiate_profile(TrustRegion* region) noexcept nogil
# Add `step` to alpha, and carry the pmf along. Call it after differentiate_profile.
cdef int move_alpha(TrustRegion* region) noexcept nogil
# From mixture.alpha, with first steps of at most `radius`.
cdef int maximise_profile(TrustRegion* region, double radius) noexcept nogil
