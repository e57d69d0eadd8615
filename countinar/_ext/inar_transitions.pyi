# Kernels only: see ext/inar_transitions.pxd.
