# Kernels only: see ext/inar_lattice.pxd.
