# C functions only; see ext/ingarch_criterion.pxd.
