# Paths of an INGARCH process with known parameters. types.pxd defines the recursion.

from libc.stdint cimport int64_t, uint8_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.laws.table cimport Law
from countinar._ext.random.streams cimport bitgen_t

# Well inside the range of the samplers, and of the whole numbers that a double holds.
cdef extern from *:
    """
    #define INGARCH_LARGEST_MEAN 1e12
    #define INGARCH_LARGEST_VALUE 1e15
    """
    const double LARGEST_MEAN "INGARCH_LARGEST_MEAN"
    const double LARGEST_VALUE "INGARCH_LARGEST_VALUE"


cdef struct Dynamics:
    int link
    double softness
    Py_ssize_t n_obs_lags
    Py_ssize_t n_mean_lags
    Py_ssize_t n_covariates
    const int64_t* obs_lags
    const int64_t* mean_lags
    const uint8_t* external  # a flag for each covariate
    const double* theta  # intercept, beta, alpha, covariate coefficients
    Law law  # if it is bounded and its trials are 0, the exposure is the trials of each time


# A run of times: what drives it and where it is written. Any pointer may be NULL.
cdef struct Stretch:
    Py_ssize_t length
    const double* exog  # length by n_covariates; NULL stands for zeros
    const double* exposure
    double flat_exposure  # used when `exposure` is NULL
    bint hold_first  # m at the first time repeats the state's last, whatever the recursion gives
    Py_ssize_t n_known
    const double* known  # values that take the place of the first draws, unless MISSING
    int64_t* counts
    double* reals  # the same values as `counts`, for a continuous family
    double* means


cdef Stretch new_stretch(Py_ssize_t length) noexcept nogil

# The longest lag. A state holds that many z and then that many m, each oldest first.
cdef Py_ssize_t state_depth(const Dynamics* dynamics) noexcept nogil

# The fixed point of m without covariates, which serves as z and m before a burn-in.
cdef double resting_level(const Dynamics* dynamics) noexcept nogil

# Moves `state` over a stretch and returns a Status: TOO_LARGE for an explosion, DEGENERATE for a
# mean that the law cannot have. With `bits` NULL each conditional mean stands in for its draw.
cdef int advance(
    bitgen_t* bits, const Dynamics* dynamics, const Stretch* stretch, double* state,
    Buffer* scratch, Interrupt* interrupt
) noexcept nogil

# One path from `start` (a state, or NULL for the resting level), after `burn_in` steps with no
# covariates and the first exposure.
cdef int simulate_path(
    bitgen_t* bits, const Dynamics* dynamics, const double* start, Py_ssize_t burn_in,
    const Stretch* stretch, Buffer* scratch, Interrupt* interrupt
) noexcept nogil
