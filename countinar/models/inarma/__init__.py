"""The Poisson INARMA(1,1)."""
