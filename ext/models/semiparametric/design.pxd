# The matrix A of the semi-parametric likelihood: A[i, k] = P(survivors = count of window i - k),
# so that A @ pmf holds the transition probabilities. It is never formed. Small counts use
# lattice.pxd and large ones bands.pxd; this file holds what the two share.

from libc.stdint cimport int32_t

from countinar._ext.base.common cimport Buffer
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.inar.survivors cimport Survivors


cdef struct Lattice:
    Py_ssize_t nodes  # pasts in the lattice; 0 if it would be too large
    double* survivors
    double* transitions
    double* columns
    double* pasts  # lag by window
    int32_t* starts  # for the past itself, and then with each lag in turn lowered by one
    Buffer storage


cdef struct Band:
    Py_ssize_t start  # A[i, k] is pool[start + k] for low <= k < high
    Py_ssize_t low
    Py_ssize_t high
    double tilt
    double log_scale


cdef struct Bands:
    Band* rows
    int32_t* rank  # how many of the chosen columns lie below each k
    double* gathered
    Survivors law
    Buffer storage
    Buffer pool


cdef struct Design:
    const TransitionCounts* table
    Py_ssize_t padded  # the length of every vector over the windows
    Py_ssize_t columns
    const double* alpha
    double log_scale  # what the scaling of the rows takes from the log-likelihood
    double work  # rough nanoseconds for one product with A
    bint on_lattice
    Lattice lattice
    Bands bands


# Some columns of A in ascending order, with a mass on each.
cdef struct Support:
    Py_ssize_t size
    Py_ssize_t* at
    double* mass


# Derivatives in alpha of the transition probabilities P, some summed with the ratios w / P.
cdef struct Derivatives:
    double* jacobian  # dP, lag by window
    double* mixed  # lag by point: the sum of ratio * dA
    double* second  # the packed lower triangle of the sum of ratio * d2P


cdef inline double design_entry(const Design* design, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    if design.on_lattice:
        return design.lattice.survivors[design.lattice.starts[i] + k]
    cdef const Band* row = design.bands.rows + i
    return (<double*> design.bands.pool.data)[row.start + k] if row.low <= k < row.high else 0
