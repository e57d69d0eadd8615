"""First-order thinning models with an overdispersed marginal distribution."""
