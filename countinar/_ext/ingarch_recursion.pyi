# C functions only; see ext/ingarch_recursion.pxd.
