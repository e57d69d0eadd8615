"""What INAR with covariates and the convolution-closed models share."""
