"""The compiled functions that Python calls. They wrap kernels, which know no Python."""
