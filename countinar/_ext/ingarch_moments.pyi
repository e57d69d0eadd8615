# C functions only; see ext/ingarch_moments.pxd.
