"""Checks for a distribution or a model of your own. The built-in ones pass them too."""

from countinar.testing._laws import check_law
from countinar.testing._models import check_model

__all__ = ["check_law", "check_model"]
