# The search for the maximum of one criterion, under the constraints and from several starts.

from countinar._ext.models.ingarch.criterion cimport Criterion
from countinar._ext.models.ingarch.recursion cimport Recursion
from countinar._ext.models.ingarch.types cimport Estimator
from countinar._ext.optimize.newton cimport Outcome, Problem

cdef enum:
    MAX_ROWS = 32  # linear constraints that are held at one time


cdef struct Search:
    Recursion* recursion
    const Estimator* estimator
    Criterion* criterion
    Problem problem
    Py_ssize_t width  # of a point: the mean's parameters and the law's
    double* lower
    double* upper
    double* rows
    double[<int> MAX_ROWS] limits
    double* trial
    double* origin  # where the latest run of Newton's method began
    double* cut
    # Room for the caller: two points, and n weights for WEIGHTED_LEAST_SQUARES.
    double* spare
    double* face
    double* weights
    # The best point so far, in the recursion's coordinates, and how its search ended.
    double* best
    Outcome outcome
    int status
    bint is_stable


# These three return OK, NO_MEMORY or INTERRUPTED.
cdef int open_search(
    Search* search, Recursion* recursion, const Estimator* estimator
) noexcept nogil
cdef int search_from(Search* search, const double* start) noexcept nogil
# Searches from the estimator's starts, and from built-in ones if there may be a higher maximum.
cdef int search_from_all(Search* search) noexcept nogil

# Turns to a new criterion. `best` keeps its point, but the next search replaces it.
cdef void set_criterion(Search* search, Criterion* criterion) noexcept nogil
