# A log probability with its derivatives in the mean (m) and one shape (s).

cdef struct Jet:
    double value
    double m, s
    double mm, ms, ss
