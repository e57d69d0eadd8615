"""What every model shares: the base classes, the registry and saving."""
