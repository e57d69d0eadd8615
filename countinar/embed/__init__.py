"""The compiled API for ctypes and for Numba, under the names that it has in C and Cython.

``from countinar.embed import ctypes_api`` gives functions that take NumPy arrays and release the
GIL. ``from countinar.embed import numba_api`` gives the same functions for ``@njit`` code, and
needs Numba. The manual is docs/guide/embedding.md.
"""
