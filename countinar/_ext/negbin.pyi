# Only other kernels call this one; see ext/negbin.pxd.
