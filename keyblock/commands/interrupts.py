"""Ctrl-C while kernels are compiled."""

import _thread
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Timer


@contextmanager
def heeding_ctrl_c() -> Iterator[None]:
    """Python drops an interrupt that lands in one of LLVM's callbacks. The compiler then fails, or just goes on."""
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
