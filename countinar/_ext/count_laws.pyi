# Only other kernels call this one; see ext/count_laws.pxd.
