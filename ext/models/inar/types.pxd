# What a parametric INAR fit takes, needs and returns.

from countinar._ext.base.common cimport Buffer
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.inar.transitions cimport Transitions


cdef enum InarMethod:
    INAR_ML = 0
    INAR_MOMENTS = 1
    INAR_CLS = 2


# Bits of InarOutcome.bounds.
cdef enum:
    ALPHA_AT_ZERO = 1
    AT_UNIT_ROOT = 2
    MEAN_AT_ZERO = 4
    FIRST_SHAPE_AT_ZERO = 8  # on the bound where the family's simplest member lies
    SECOND_SHAPE_AT_ZERO = 16
    AT_CEILING = 32  # the mean is as large as it may be, or a shape is on another bound


cdef struct InarEstimator:
    int family
    Py_ssize_t p
    int method
    const double* start  # NULL, or a further theta to search from
    bint keep_shape  # search from `start` alone, and leave its shapes as they are


cdef struct InarOutcome:
    double llf  # this and `gain` are set by INAR_ML alone
    double gain  # what a further Newton step promises
    int bounds


# Working memory. Start it zeroed. After INAR_ML `table` holds the windows of the series.
cdef struct InarFitter:
    TransitionCounts table
    Transitions transitions
    Buffer scratch
    Buffer vectors
