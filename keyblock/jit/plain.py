"""Kernels through numba's public interface alone, for releases on which the project's own compiler is not tested."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from keyblock.jit.cache_folder import PACKAGE, cache_folder, source_digest


def plain_kernel(function: Callable[..., Any], inline: bool) -> Any:
    """Return the function under `njit`, which is left to choose what to inline."""
    options, usual = {"nogil": True, "error_model": "numpy"}, numba.config.CACHE_DIR
    # numba's cache misses edits to callees in other files, so each state of the source has a folder of its own.
    with suppress(OSError, RuntimeError):  # nowhere to write: compile on every run
        try:
            numba.config.CACHE_DIR = str(cache_folder() / f"plain-{numba.__version__}-{source_digest(PACKAGE)}")
            return numba.njit(cache=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = usual
    return numba.njit(**options)(function)
