"""The binomial and beta-binomial AR(1)."""
