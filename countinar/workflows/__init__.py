"""Whole jobs built from the models and tests."""
