"""Three real series of counts that come with the package."""

from countinar.datasets._bundled import covariates, credit, describe, load, names

__all__ = ["covariates", "credit", "describe", "load", "names"]
