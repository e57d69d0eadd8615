# Only other kernels call this one; see ext/orthant.pxd.
