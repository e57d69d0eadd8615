"""Models with a conditional mean that the user writes."""
