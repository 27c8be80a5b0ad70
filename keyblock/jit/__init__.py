"""The project's numba decorators: cached, free of the GIL, without fastmath."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
import numpy as np

from keyblock.core import progress
from keyblock.jit.cache import KernelCache
from keyblock.jit.compiler import KernelCompiler
from keyblock.jit.interface import CPUDispatcher, NullCache, event, unsupported_numba
from keyblock.jit.records import by_address

Function = TypeVar("Function", bound=Callable[..., Any])

# A callee is compiled again for each width of integer that it is given, unless they pass through this.
int64 = cast(Callable[[Any], int], np.int64)
# An unsigned index spares the test for counting from the end.
uint64 = cast(Callable[[Any], int], np.uint64)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing and returns no array, and calls only its like.

    It runs without reference counting, which otherwise costs two atomic operations for every array in every call.
    """
    return _compile(function, forceinline=False)  # or numba would take it from the first caller


def inline_kernel(function: Function) -> Function:
    """A lean kernel that is so short and so hot that the cost of calling it matters."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, Kernel(function, options))


class Kernel(CPUDispatcher):
    """What Python calls. Other kernels call a second version, which has no code to unpack Python's arguments."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=KernelCompiler)
        if not isinstance(getattr(self, "_cache", None), NullCache):  # else every run would compile, without a word
            raise unsupported_numba("Dispatcher._cache")
        self._cache = KernelCache(self)

    def typeof_pyval(self, value: Any) -> Any:
        kind = by_address(super().typeof_pyval(value))
        self._types_active_call.add(kind)  # as numba does, which holds types only weakly
        return kind

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """One version serves every constant that a caller passes."""
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

    @cached_property
    def _for_kernels(self) -> "Kernel":
        return Kernel(self.py_func, self.targetoptions | {"no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self if "no_cpython_wrapper" in self.targetoptions else self._for_kernels)


class _CompileNotice(event.Listener):
    """Says once why the work waits, and shows each kernel as a stage. numba compiles on one thread at a time."""

    def __init__(self) -> None:
        self._told = False
        self._stages: list[ExitStack] = []

    def on_start(self, event: event.Event) -> None:
        kernel = event.data["dispatcher"]
        self._stages.append(ExitStack())
        if not isinstance(kernel, Kernel):
            return
        if not self._told:
            self._told = True
            progress.notice("Compiling the kernels that this model needs. Later runs reuse them.")
        if len(self._stages) == 1:
            self._stages[0].enter_context(progress.stage(f"Compiling {kernel.__module__.removeprefix('keyblock.')}"))

    def on_end(self, event: event.Event) -> None:
        if self._stages:  # Ctrl-C may have come before `on_start`
            self._stages.pop().close()


event.register("numba:compile", _CompileNotice())
