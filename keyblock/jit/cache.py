"""Compiled kernels on disk, each under a key of all that went into it.

numba's own cache looks only at the file that holds a kernel, so it misses edits to callees and constants elsewhere.
This key is taken from the objects that the kernel's code names, however they were imported, and not their files.
It holds the source of this package too, which decides what is compiled and how it is stored.
"""

import hashlib
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from keyblock.jit.cache_folder import COMPILER, cache_folder, source_digest
from keyblock.jit.linking import link_compiled, load_linked
from keyblock.jit.records import class_key, type_key

_CHECKSUM_BYTES = 32


class KernelCache(NullCache):
    """A file for each signature of one kernel. There is no index, so processes cannot spoil one another's."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            content = self._path(sig, target_context.codegen()).read_bytes()
        except (OSError, RuntimeError):
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(payload).digest():
            return None
        if b"NRT_" in payload:  # numba's runtime is slow to start, and few kernels name it
            rtsys.initialize(target_context)
        return load_linked(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        machine_code = link_compiled(cres, "no_cpython_wrapper" in self._dispatcher.targetoptions)
        if cres.library.has_dynamic_globals:  # it holds addresses of this process
            return
        payload = serialize.dumps((machine_code, cres._reduce()))
        with suppress(OSError, RuntimeError):  # nowhere to write: compile on every run
            path = self._path(sig, cres.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__, codegen.magic_tuple()
        settings = source_digest(COMPILER), numba.config.BOUNDSCHECK, int(numba.config.OPT)
        key = repr((kernel_key(self._dispatcher), [type_key(kind) for kind in signature], tools, settings))
        name = f"{self._dispatcher.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"
        return cache_folder() / name


@cache
def kernel_key(dispatcher: Dispatcher) -> str:
    """Return a digest of a kernel's code and options, and of every kernel, constant and record that it reaches."""
    function = dispatcher.py_func
    names = _names(function.__code__)
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    own = function.__module__, function.__qualname__, sorted(dispatcher.targetoptions.items())
    parts = [function.__code__, function.__defaults__, *(value for value in used if value is not dispatcher)]
    return hashlib.sha256(repr((own, [_value_key(part, names) for part in parts])).encode()).hexdigest()


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *inner]


def _value_key(value: Any, names: list[str]) -> Any:
    """Return what stands for a value in a kernel's key.

    `names` are those that the kernel uses, and so the only attributes of a module that it can reach.
    """
    if isinstance(value, Dispatcher):
        return kernel_key(value)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _value_key(value.co_consts, names)
    if isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] in ("math", "numba", "numpy"):
            return value.__name__
        reached = [name for name in names if name in vars(value)]
        return [_value_key(vars(value)[name], [other for other in names if other != name]) for name in reached]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, type):
        return class_key(value)
    if isinstance(value, tuple):
        return class_key(type(value)), [_value_key(member, names) for member in value]
    if isinstance(value, FunctionType):  # no kernel can call it, but a field may have its name
        return value.__qualname__
    return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)
