"""Three real series."""
