"""The project's numba decorators: cached, free of the GIL, without fastmath."""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from keyblock import progress

Function = TypeVar("Function", bound=Callable[..., Any])

# A callee is compiled again for each integer width and each literal that it is given, unless they pass through this.
int64 = cast(Callable[[Any], int], np.int64)
# An unsigned index spares the test for counting from the end.
uint64 = cast(Callable[[Any], int], np.uint64)

_ROOT = Path(__file__).parent.parent
# Kernels take no constants from the model package, so edits there need no recompiling.
_IMPORT = re.compile(r"^from (keyblock(?!\.model)[\w.]*) import (\w*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing and returns no array, and calls only its like.

    It runs without reference counting, which otherwise costs two atomic operations for every array in every call.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A lean kernel that is so short and so hot that the cost of calling it matters."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if numba.config.DISABLE_JIT:
        return function
    configured = numba.config.CACHE_DIR
    try:
        with suppress(RuntimeError, OSError):  # nowhere to write: compile on every run
            numba.config.CACHE_DIR = str(_cache_home(configured) / _digest(function.__module__))
            compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = configured
    return cast(Function, compiled)


def _cache_home(configured: str) -> Path:
    if configured:
        return Path(configured)
    return Path(
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache", "keyblock"
    )


@cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text("utf-8") if path.is_file() else ""


@cache
def _digest(module: str) -> str:
    """A key on the module and all that it imports: numba's own key misses edits to callees in other files."""
    modules = [module]
    for name in modules:
        for package, first_name in _IMPORT.findall(_source(name)):
            modules += [found for found in (package, f"{package}.{first_name}") if found not in modules]
    text = "".join(map(_source, sorted(modules))) + str(numba.config.BOUNDSCHECK)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class _CompileNotice(event.Listener):
    told = False

    def on_start(self, event: event.Event) -> None:
        if not self.told:
            self.told = True
            progress.notice("Compiling the kernels that this model needs. It takes up to a minute; they are kept.")

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
