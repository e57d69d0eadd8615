# Kernels only: see ext/inar_tabulated.pxd.
