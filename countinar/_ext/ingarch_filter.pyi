# C functions only; see ext/ingarch_filter.pxd.
