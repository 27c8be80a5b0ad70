"""Progress while kernels compile, through numba's documented events."""

from contextlib import ExitStack

from numba.core import event

from keyblock.core import progress


class _CompileProgress(event.Listener):
    """Says once why the work waits, and shows each kernel as a stage. numba compiles on one thread at a time."""

    def __init__(self) -> None:
        self._told = False
        self._stages: list[ExitStack] = []

    def on_start(self, event: event.Event) -> None:
        module = getattr(event.data.get("dispatcher"), "__module__", "")
        self._stages.append(ExitStack())
        if not module.startswith("keyblock."):
            return
        if not self._told:
            self._told = True
            progress.notice("Compiling the kernels that this model needs. Later runs reuse them.")
        if len(self._stages) == 1:
            self._stages[0].enter_context(progress.stage(f"Compiling {module.removeprefix('keyblock.')}"))

    def on_end(self, event: event.Event) -> None:
        if self._stages:  # Ctrl-C may have come before `on_start`
            self._stages.pop().close()


def show_compiling() -> None:
    event.register("numba:compile", _CompileProgress())
