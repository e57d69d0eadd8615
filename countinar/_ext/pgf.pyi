# Only other kernels call this one; see ext/pgf.pxd.
