# Kernels only: see ext/inar_jets.pxd.
