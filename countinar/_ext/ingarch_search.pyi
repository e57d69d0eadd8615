# C functions only; see ext/ingarch_search.pxd.
