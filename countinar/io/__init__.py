"""Count series from files as people save them."""
