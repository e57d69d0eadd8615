# C functions only; see ext/ingarch_fit.pxd.
