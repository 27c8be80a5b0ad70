"""The project's numba decorators: cached, free of the GIL, without fastmath.

The project's own compiler is used on the releases of numba that it is tested with, and plain `njit` on any other.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np

from keyblock.jit.plain import plain_kernel
from keyblock.jit.releases import ADVICE, require_tested_release

Function = TypeVar("Function", bound=Callable[..., Any])

# A callee is compiled again for each width of integer that it is given, unless they pass through this.
int64 = cast(Callable[[Any], int], np.int64)
# An unsigned index spares the test for counting from the end.
uint64 = cast(Callable[[Any], int], np.uint64)


def lean_kernel(function: Function) -> Function:
    """Return the kernel of a function that allocates nothing and returns no array, and calls only its like.

    It runs without reference counting, which otherwise costs two atomic operations for every array in every call.
    """
    return cast(Function, _compile(function, False))


def inline_kernel(function: Function) -> Function:
    """Return a lean kernel to be inlined, for a function so short and so hot that the cost of calling it matters."""
    return cast(Function, _compile(function, True))


def uses_own_compiler() -> bool:
    return _compile is not plain_kernel


def _choose_compiler() -> Callable[[Callable[..., Any], bool], Any]:
    if numba.config.DISABLE_JIT:
        return plain_kernel
    try:
        require_tested_release()
        from keyblock.jit.kernel import own_kernel, require_sound_compiler

        require_sound_compiler()
    except Exception as error:  # whatever a release or a machine does to numba's insides, plain njit still works
        logging.getLogger("keyblock").warning(
            "keyblock compiles with plain numba.njit, since %s. The mechanics are the same, but the first run takes "
            "minutes and later ones are slower. %s",
            str(error).partition("\n")[0].rstrip(".") or repr(error),
            ADVICE,
        )
        return plain_kernel
    return own_kernel


_compile = _choose_compiler()

with suppress(ImportError, AttributeError, ValueError):  # the work goes on without its display
    from keyblock.jit.compile_progress import show_compiling

    show_compiling()
