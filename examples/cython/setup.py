"""Build the example. It needs no folder or library of countinar's; OpenMP is for `prange`."""

import sys

from Cython.Build import cythonize
from setuptools import Extension, setup

# Apple's compiler has no OpenMP, and runs the loop on one thread.
compiling, linking = {"win32": (["/openmp"], []), "darwin": ([], [])}.get(
    sys.platform, (["-fopenmp"], ["-fopenmp"])
)
module = Extension(
    "fit_rows", ["fit_rows.pyx"], extra_compile_args=compiling, extra_link_args=linking
)
setup(ext_modules=cythonize(module, compiler_directives={"boundscheck": False}))
