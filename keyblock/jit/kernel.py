"""A kernel of the project's own compiler."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.registry import CPUDispatcher

from keyblock.core.arrays import Floats
from keyblock.jit.cache import KernelCache
from keyblock.jit.compiler import KernelCompiler
from keyblock.jit.records import by_address

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class Kernel(CPUDispatcher):
    """What Python calls. Other kernels call a second version, which has no code to unpack Python's arguments."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=KernelCompiler)
        if not isinstance(getattr(self, "_cache", None), NullCache):  # else every run would compile, without a word
            raise RuntimeError("numba no longer has Dispatcher._cache")
        self._cache = KernelCache(self)

    def typeof_pyval(self, value: Any) -> Any:
        kind = by_address(super().typeof_pyval(value))
        self._types_active_call.add(kind)  # as numba does, which holds types only weakly
        return kind

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Return the call's template without literal types, so one version serves every constant that is passed."""
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

    @cached_property
    def _for_kernels(self) -> "Kernel":
        return Kernel(self.py_func, self.targetoptions | {"no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self if "no_cpython_wrapper" in self.targetoptions else self._for_kernels)


class InterpretedKernel(Kernel):
    """Runs as plain Python when it is called, and notes the types for which it would have been compiled."""

    calls: ClassVar[dict[tuple[Kernel, tuple[Any, ...]], None]] = {}  # from Python, in order
    _thread = threading.local()

    def __call__(self, *arguments: Any) -> Any:
        nested = getattr(self._thread, "in_kernel", False)
        if not nested:
            self.calls[self, tuple(map(self.typeof_pyval, arguments))] = None
        self._thread.in_kernel = True
        try:
            return self.py_func(*arguments)
        finally:
            self._thread.in_kernel = nested


_kind: type[Kernel] = Kernel


def own_kernel(function: Callable[..., Any], inline: bool) -> Kernel:
    return _kind(function, _OPTIONS | {"forceinline": inline})  # given even if false, or it is taken from a caller


def interpret_kernels() -> None:
    """Make every kernel that is defined from now on an InterpretedKernel."""
    global _kind
    _kind = InterpretedKernel


class _Probe(NamedTuple):
    values: Floats
    scale: float


def _scale_last(probe: _Probe, row: int) -> None:
    probe.values[row, 0] = probe.scale * probe.values[row, -1]


def require_sound_compiler() -> None:
    """Raise an error unless a small kernel compiles, or loads from the cache, and gives the right answer."""
    probe = _Probe(np.arange(6.0).reshape(2, 3), 10.0)
    own_kernel(_scale_last, False)(probe, 1)
    if probe.values.tolist() != [[0, 1, 2], [50, 4, 5]]:
        raise RuntimeError("its own compiler gave a wrong answer in a trial")
