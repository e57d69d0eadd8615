# Only other kernels call this one; see ext/drost_climb.pxd.
