"""The bridge to R, through rpy2."""
