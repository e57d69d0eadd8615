"""The table of families as Python sees it, and kernels that call a family written in Python."""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from countinar._ext.bindings.interrupt cimport pending_error, raise_if_fatal
from countinar._ext.laws.table cimport (
    ALL_CODES, BUILT_IN_CODES, Law, LawKernel, LogTerm, law_from_moments, law_kernel, lend_code,
    make_law, new_kernel, zero_inflated_kernel,
)

cdef extern from "Python.h":
    # Declared without `except`: the error stays pending until the kernel has returned.
    void leave_pending "PyErr_SetObject" (object kind, object error)

cdef list returned_codes = []
cdef int unused_code = BUILT_IN_CODES


def kernel_code(str name):
    """The code of the compiled kernel with this name."""
    cdef int code
    for code in range(BUILT_IN_CODES):
        if law_kernel(code).name != NULL and law_kernel(code).name == name.encode():
            return code
    raise ValueError(f"No compiled kernel has the name {name!r}.")


def describe(int code):
    """A kernel's (lower ends, upper ends, nested shapes, variance power)."""
    cdef const LawKernel* kernel = law_kernel(code)
    cdef int n = kernel.n_shapes
    return (
        (kernel.lower[0], kernel.lower[1])[:n], (kernel.upper[0], kernel.upper[1])[:n],
        (kernel.nested[0], kernel.nested[1])[:n], kernel.variance_power,
    )


def shape_from_moments(int code, double mean, double variance, double trials):
    """The two shapes that give about this variance at this mean."""
    cdef Law law = make_law(code, 0, 0)
    law.trials = trials
    law_from_moments(&law, mean, variance, NAN)
    raise_if_fatal(0)
    return law.shape[0], law.shape[1]


cdef class LentKernel:
    """A kernel that is made at run time. Its `code` is valid for as long as this object lives."""

    cdef LawKernel kernel
    cdef object source
    cdef readonly int code

    def __cinit__(self, source):
        global unused_code
        self.source = source
        if returned_codes:
            self.code = returned_codes.pop()
        elif unused_code < ALL_CODES:
            self.code, unused_code = unused_code, unused_code + 1
        else:
            raise MemoryError("Too many families are in use. Share one instance among the models.")

    def __dealloc__(self):
        if self.code:
            lend_code(self.code, NULL)
            if returned_codes is not None:  # it is None once the interpreter is shutting down
                returned_codes.append(self.code)


def inflated_kernel(base):
    """The kernel that adds extra zeros to a family with at most one shape."""
    cdef LentKernel lent = LentKernel(base)
    lent.kernel = zero_inflated_kernel("zero-inflated", base.code)
    lend_code(lent.code, &lent.kernel)
    return lent


def callback_kernel(callbacks, bint bounded, lower, upper, nested):
    """The kernel whose functions are the methods of a countinar.laws._callbacks.Callbacks."""
    cdef LentKernel lent = LentKernel(callbacks)
    cdef LawKernel* kernel = &lent.kernel
    kernel[0] = new_kernel("callback", len(lower))
    for j in range(kernel.n_shapes):
        kernel.lower[j], kernel.upper[j], kernel.nested[j] = lower[j], upper[j], nested[j]
    kernel.bounded, kernel.data = bounded, <void*> callbacks
    kernel.variance, kernel.log_terms, kernel.support = call_variance, call_log_terms, call_support
    kernel.from_moments, kernel.work = call_from_moments, callback_work
    lend_code(lent.code, kernel)
    return lent


cdef bint call(const Law* law, str method, tuple arguments, double* out, Py_ssize_t size) noexcept:
    """Copy the `size` floats that a method returns to `out`; on failure, leave the error set."""
    cdef const double[::1] values
    try:
        function = getattr(<object> law_kernel(law.family).data, method)
        result = function((law.shape[0], law.shape[1]), law.trials, *arguments)
        values = np.ascontiguousarray(result, dtype=np.float64).reshape(size)
        memcpy(out, &values[0], size * sizeof(double))
        return True
    except BaseException as error:
        failure = error
    leave_pending(type(failure), failure)
    return False


# After a failure these answer NaN at once, so that the kernel soon returns to raise it.

cdef double call_variance(const Law* law, double mean) noexcept with gil:
    cdef double variance = NAN
    if pending_error() == NULL:
        call(law, "variance", (mean,), &variance, 1)
    return variance


cdef void call_log_terms(
    const Law* law, Py_ssize_t n, const double* means, const int64_t* counts, const double* trials,
    bint derivatives, LogTerm* terms
) noexcept with gil:
    cdef Py_ssize_t i, width = sizeof(LogTerm) // sizeof(double)
    if pending_error() == NULL:
        arguments = (
            (<const char*> means)[:n * sizeof(double)],
            (<const char*> counts)[:n * sizeof(int64_t)],
            None if trials == NULL else (<const char*> trials)[:n * sizeof(double)], derivatives,
        )
        if call(law, "log_terms", arguments, <double*> terms, n * width):
            return
    memset(terms, 0, n * sizeof(LogTerm))
    for i in range(n):
        terms[i].value = NAN


cdef void call_support(
    const Law* law, double mean, double tail, int64_t* low, int64_t* high
) noexcept with gil:
    cdef double[2] ends
    low[0] = high[0] = 0
    if pending_error() == NULL and call(law, "support", (mean, tail), ends, 2):
        low[0], high[0] = <int64_t> ends[0], <int64_t> ends[1]


cdef void call_from_moments(Law* law, double mean, double variance, double third) noexcept with gil:
    if pending_error() == NULL:
        call(law, "from_moments", (mean, variance), law.shape, 2)


cdef double callback_work(const Law* law, double mean) noexcept nogil:
    return 2000
