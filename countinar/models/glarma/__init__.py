"""Generalised linear autoregressive moving-average models."""
