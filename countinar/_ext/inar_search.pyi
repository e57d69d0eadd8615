# Kernels only: see ext/inar_search.pxd.
