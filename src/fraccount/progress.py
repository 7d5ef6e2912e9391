"""How far a long computation has come, for whoever listens. Nothing flows back, so no result can depend on it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int | None, float | None], None]
"""Called with the arguments of `report`."""

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


def report(what: str, done: int, total: int | None = None, error: float | None = None) -> None:
    """Say that `done` of the `total` pieces of `what` are finished, and the result's relative `error` so far.

    `what` is a short plural, such as "Toys". The call is cheap, and does nothing if nobody listens.
    """
    for listener in _listeners.get():
        listener(what, done, total, error)


def is_heard() -> bool:
    """Whether anybody listens, for work whose total takes time to count."""
    return bool(_listeners.get())


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass the reports of this thread to `listener` while the block runs."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)
