# The climb of the semi-parametric profile likelihood to a local maximum in alpha.
# Functions with an int result return a Status.

from countinar._ext.base.common cimport Buffer
from countinar._ext.models.semiparametric.mixture cimport Mixture
from countinar._ext.optimize.nonnegative_qp cimport Quadratic


cdef struct Snapshot:
    double* alpha
    double* pmf
    double value


# Start it zeroed.
cdef struct Climber:
    Mixture mixture
    double* slope  # of the profile likelihood
    double* curvature  # minus its Hessian, as a packed lower triangle
    double* step
    double* gradient
    double* solved
    double* anchor  # alpha at the start of the present run of short steps
    Snapshot before
    Quadratic newton
    Buffer storage


# Call it after prepare_mixture.
cdef int prepare_climber(Climber* climber) noexcept nogil
cdef void free_climber(Climber* climber) noexcept nogil

cdef void take_snapshot(const Mixture* mixture, Snapshot* snapshot) noexcept nogil
cdef int return_to(Mixture* mixture, const Snapshot* snapshot) noexcept nogil

# Fill slope and curvature. Call it after improve_pmf.
cdef int model_profile(Climber* climber) noexcept nogil
# Add `step` to alpha, and carry the pmf along. Call it after model_profile.
cdef int move_alpha(Climber* climber) noexcept nogil
# From mixture.alpha, with first steps of at most `radius`.
cdef int climb(Climber* climber, double radius) noexcept nogil
