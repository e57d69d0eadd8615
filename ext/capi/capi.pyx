"""The compiled API, for ``from countinar.capi cimport ...``. It has no Python functions.

See countinar/capi.pxd for the declarations, and `countinar.embed` for ctypes and Numba.
"""

# One module must export every function, so the parts are included.
include "objects.pxi"
include "checks.pxi"
include "inar.pxi"
include "ingarch.pxi"
include "regression.pxi"
include "glarma.pxi"
include "binomial.pxi"
include "inarma.pxi"
include "models.pxi"
include "streams.pxi"
include "statistics.pxi"

cnt_supports_abi_1 = True


cdef int cnt_abi_version() noexcept nogil:
    return CNT_ABI_VERSION


cdef const char* cnt_message(int status) noexcept nogil:
    if status == CNT_OK:
        return "Success."
    if status == CNT_NOT_CONVERGED:
        return "The search did not converge; the outputs hold the best point found."
    if status == CNT_DEGENERATE:
        return (
            "The data or the parameters define no answer: a constant or too short series, "
            "collinear covariates, a zero denominator or a reducible chain."
        )
    if status == CNT_TOO_LARGE:
        return "A size, a count or the work is past its limit, or the recursion explodes."
    if status == CNT_NO_MEMORY:
        return "Memory could not be allocated."
    if status == CNT_NULL_POINTER:
        return "A pointer that is needed is NULL."
    if status == CNT_BAD_LENGTH:
        return "A length is negative or too small, or the number of parameters is wrong."
    if status == CNT_BAD_COUNT:
        return "A count is negative, above its trials, or CNT_MISSING where no gap is allowed."
    if status == CNT_BAD_PARAMETER:
        return "A parameter is not a number, or is outside its range."
    if status == CNT_BAD_COVARIATE:
        return (
            "A covariate is not finite or is negative under the identity link, an exposure is "
            "not positive, trials are not whole, or the model takes none."
        )
    if status == CNT_BAD_OPTION:
        return "A law, method, order or other option is unknown, or does not suit this model."
    if status == CNT_BUFFER_TOO_SMALL:
        return "The output needs more room than its stated capacity."
    if status == CNT_NOT_IMPORTED:
        return "The API is not loaded: call countinar_import() first."
    return "Unknown status."
