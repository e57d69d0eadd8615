"""The kernels' status codes, as ext/base/common.pxd defines them."""

OK = 0
NOT_CONVERGED = 1
DEGENERATE = 2
TOO_LARGE = 3
