"""Ctrl-C reaches the main thread alone. This passes it on to the threads that work for it."""

from contextvars import ContextVar
from threading import Event

#: In a worker, the event that is set once nobody waits for its results.
abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


def raise_if_abandoned() -> None:
    """End this worker's chunk if its job has stopped. A kernel's Interrupt calls it."""
    if (event := abandoned.get()) is not None and event.is_set():
        raise KeyboardInterrupt
