"""INAR(p) models, with parametric innovations or with any."""
