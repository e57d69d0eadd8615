# The Poisson criterion in vector form. See ingarch_poisson.h.

cdef extern from "models/ingarch/poisson.h" nogil:
    ctypedef struct FirstOrderSums:
        double value
        double gradient[4]
        double gram[10]
        double feedback[4]

    void poisson_terms(
        bint log_link, double exact, const double* nu, const double* rate, const double* z,
        const double* weight, Py_ssize_t n, double* values, double* scores, double* infos
    ) noexcept
    void first_order_sums(
        bint log_link, double exact, const double* table, Py_ssize_t rows, const double* theta,
        FirstOrderSums* sums
    ) noexcept
