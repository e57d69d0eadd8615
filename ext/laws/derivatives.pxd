# A log probability with its derivatives in the mean (m) and one shape (s).

cdef struct LogPmfDerivatives:
    double value
    double m, s
    double mm, ms, ss
