"""Compiled kernels, built from ext/. Private: the public compiled API is countinar.capi."""
