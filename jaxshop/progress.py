"""Long work says here what it is doing. The command line listens; by default, nothing does."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int | None, str], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def announce(task: str, done: int = 0, total: int | None = None, note: str = "") -> None:
    """Say what is under way, and how many of its steps are done if that is known."""
    if listener := _listener.get():
        listener(task, done, total, note)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
