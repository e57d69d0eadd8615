"""One pass that checks a series and copies it."""

cimport numpy as cnp
from libc.math cimport floor, isnan
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport MISSING

cnp.import_array()


def copy_counts(cnp.ndarray raw, int64_t limit, bint real, bint skip_missing):
    """Return (read-only copy, first bad position or -1, (minimum, maximum, gaps))."""
    cdef bint whole = cnp.PyArray_ISSIGNED(raw) and not real
    cdef cnp.ndarray source = cnp.PyArray_FROM_OTF(
        raw,
        cnp.NPY_INT64 if whole else cnp.NPY_FLOAT64,
        cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST,
    )
    cdef cnp.npy_intp n = cnp.PyArray_SIZE(source), t, gaps = 0
    cdef cnp.ndarray copy = cnp.PyArray_EMPTY(1, &n, cnp.NPY_FLOAT64 if real else cnp.NPY_INT64, 0)
    cdef const int64_t* integers = <const int64_t*> cnp.PyArray_DATA(source)
    cdef const double* floats = <const double*> cnp.PyArray_DATA(source)
    cdef int64_t* counts = <int64_t*> cnp.PyArray_DATA(copy)
    cdef double* reals = <double*> cnp.PyArray_DATA(copy)
    cdef int64_t count, least = limit, most = 0
    cdef double value, low = limit, high = 0
    cnp.PyArray_CLEARFLAGS(copy, cnp.NPY_ARRAY_WRITEABLE)

    if whole:
        for t in range(n):
            count = integers[t]
            if count < 0 or count > limit:
                return None, t, None
            counts[t] = count
            least = min(least, count)
            most = max(most, count)
        return copy, -1, (least, most, 0)

    for t in range(n):
        value = floats[t]
        if 0 <= value <= limit and (real or value == floor(value)):
            low = min(low, value)
            high = max(high, value)
        elif skip_missing and isnan(value):
            value = MISSING
            gaps += 1
        else:
            return None, t, None
        if real:
            reals[t] = value
        else:
            counts[t] = <int64_t> value
    if real:
        return copy, -1, (low, high, gaps)
    return copy, -1, (<int64_t> low, <int64_t> high, gaps)
