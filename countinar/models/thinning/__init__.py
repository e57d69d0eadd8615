"""First-order thinning models with an overdispersed marginal law."""
