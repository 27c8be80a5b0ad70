"""Where compiled kernels are kept, and the digests of source that name them."""

import hashlib
import os
import sys
from functools import cache
from pathlib import Path

import numba
import numpy as np

from keyblock.version import __version__

PACKAGE = Path(__file__).parents[1]
COMPILER = Path(__file__).parent


@cache
def source_digest(folder: Path) -> str:
    """Return a digest of all the Python source under a folder."""
    digest = hashlib.sha256(__version__.encode())  # all that there is, if the package is installed without its source
    for path in sorted(folder.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:24]


def cache_folder() -> Path:
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR)
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(home, "keyblock")


def is_first_use() -> bool:
    """Return true once for each cache and release of the tools, in one process; never if nothing can be written."""
    tools = repr((source_digest(COMPILER), sys.version, numba.__version__, np.__version__))
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        (cache_folder() / f"used-{hashlib.sha256(tools.encode()).hexdigest()[:24]}").touch(exist_ok=False)
    except (OSError, RuntimeError):
        return False
    return True
