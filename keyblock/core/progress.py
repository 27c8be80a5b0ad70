"""Long work reports here. Nothing is shown unless a listener, such as the command's, is set."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Protocol

Advance = Callable[[float], None]


class Listener(Protocol):
    def stage(self, title: str, total: float | None) -> AbstractContextManager[Advance]: ...

    def notice(self, message: str) -> None: ...


_listeners: list[Listener | None] = [None]


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Return a context that sends progress to `listener`; None silences work nested in a larger stage."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()


def stage(title: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Return a context for a piece of work of `total` steps. Call what it yields with the number of steps just done."""
    listener = _listeners[-1]
    return listener.stage(title, total) if listener else nullcontext(lambda steps: None)


def notice(message: str) -> None:
    """Tell the outermost listener, even from silenced work."""
    listener = next(filter(None, _listeners), None)
    if listener:
        listener.notice(message)
