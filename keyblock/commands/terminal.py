"""Progress, warnings and errors, all on standard error, and Ctrl-C. Users' text is never read as markup."""

import _thread
import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Timer
from typing import TYPE_CHECKING, TextIO

from keyblock.core.progress import Advance

if TYPE_CHECKING:
    from rich.progress import Progress

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str, encoding: str | None) -> str:
    """Return the text in a form that cannot steer a terminal, in characters that it has."""
    text = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
    encoding = encoding or "utf-8"
    if not "³".encode(encoding, "ignore"):
        text = text.replace("³", "3").replace("²", "2")
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    _print(text, sys.stdout)


def tell(text: str) -> None:
    _print(text, sys.stderr)


def complain(kind: str, message: str) -> None:
    tell(f"{kind}: {message}")


def _print(text: str, stream: TextIO | None) -> None:
    """Print the text to the stream. A reader that has left, as `head` does, stops no work."""
    if stream is None:
        return
    try:
        print(printable(text, stream.encoding), file=stream, flush=True)
    except OSError as error:
        with open(os.devnull, "w") as nowhere:  # else Python tries what is buffered again at exit
            os.dup2(nowhere.fileno(), stream.fileno())
        # Windows reports a closed pipe as an invalid argument.
        if stream is sys.stdout and not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
            raise


class TerminalProgress:
    """A bar for each stage under way, when standard error is a terminal."""

    def __init__(self) -> None:
        self._bars: Progress | None = None

    @contextmanager
    def stage(self, title: str, total: float | None) -> Iterator[Advance]:
        if not (sys.stderr and sys.stderr.isatty()):
            yield lambda steps: None
            return
        bars = self._bars = self._bars or _start_bars()
        task = bars.add_task(title, total=total)
        try:
            yield lambda steps: bars.advance(task, steps)
        finally:
            bars.remove_task(task)
            if not bars.tasks:
                bars.stop()
                self._bars = None

    def notice(self, message: str) -> None:
        tell(message)


def _start_bars() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bars.start()
    return bars


@contextmanager
def heeding_ctrl_c() -> Iterator[None]:
    """Yield a context that raises again an interrupt that Python has dropped.

    Python drops one that lands in one of LLVM's callbacks. The compiler then fails, or just goes on.
    """
    repeats: list[Timer] = []
    usual = sys.unraisablehook

    def repeat(dropped: "sys.UnraisableHookArgs") -> None:
        if not issubclass(dropped.exc_type, KeyboardInterrupt):
            usual(dropped)
            return
        repeats.append(Timer(0.05, _thread.interrupt_main))
        repeats[-1].start()

    sys.unraisablehook = repeat
    try:
        yield
    except Exception:
        if repeats:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = usual
        for timer in repeats:
            timer.cancel()
