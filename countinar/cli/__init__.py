"""The countinar command."""
