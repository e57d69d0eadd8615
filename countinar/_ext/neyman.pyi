# Only other kernels call this one; see ext/neyman.pxd.
