"""C functions only: see ext/serial_lr.pxd."""
