"""On the first run, other processes compile the later kernels into the cache while this one compiles the cutter.

Each learns which kernels an analysis calls, and with what types, by analysing a tiny model in plain Python. The run
never waits for them: what it does not find in the cache, it compiles itself.
"""

import gc
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba

import keyblock
from keyblock.core.parallel import thread_count
from keyblock.jit import Kernel
from keyblock.jit.cache import is_first_use

# Each process begins with another of these, and goes round. The run needs the solver first.
_STAGES = ("keyblock.successive.worklist", "keyblock.equilibrium", "keyblock.successive.groups")
# Not multiprocessing, which imports the user's script again, nor -m, which would import from the working folder.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as ahead; ahead.compile_from(int(sys.argv[1]))"


@contextmanager
def compiling_ahead(threads: int | None) -> Iterator[list["subprocess.Popen[bytes]"]]:
    """The processes end with the block, however it ends."""
    count = min(thread_count(threads), thread_count(None), len(_STAGES) + 1) - 1
    processes: list[subprocess.Popen[bytes]] = []
    try:
        if count and sys.executable and not numba.config.DISABLE_JIT and is_first_use():
            nowhere = subprocess.DEVNULL
            for stage in range(count):
                command = [sys.executable, "-c", _PROGRAM, str(stage), *map(str, sys.path)]
                with suppress(OSError):
                    processes.append(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def compile_from(stage: int) -> None:
    """Within a stage it works from the last kernel to the first, and so meets the run rather than racing it."""
    gc.set_threshold(200_000)  # as the command does
    calls = kernel_calls()[::-1]
    for package in (*_STAGES[stage:], *_STAGES[:stage], "keyblock"):
        for kernel, signature in calls:
            if kernel.__module__.startswith(package):
                kernel.compile(signature)


def kernel_calls() -> list[tuple[Kernel, tuple[Any, ...]]]:
    """The kernels that Python calls in an analysis, with their arguments' types, in order. Nothing is compiled."""
    from unittest.mock import patch  # slow to import, and every run imports this module

    calls: dict[tuple[Kernel, tuple[Any, ...]], None] = {}
    thread = threading.local()

    def interpret(kernel: Kernel, *arguments: Any) -> Any:
        nested = getattr(thread, "in_kernel", False)
        if not nested:
            calls[kernel, tuple(map(kernel.typeof_pyval, arguments))] = None
        thread.in_kernel = True
        try:
            return kernel.py_func(*arguments)
        finally:
            thread.in_kernel = nested

    with patch.object(Kernel, "__call__", interpret), warnings.catch_warnings(action="ignore"):
        _ = keyblock.analyze(_tiny_model(), threads=1).summary
    return list(calls)


def _tiny_model() -> "keyblock.Model":
    """A wedge in two parts, which reaches the search for groups and equilibrium."""
    return keyblock.Model(
        volume=keyblock.Volume(
            box=[(0, 0, -1), (10, 10, 4)],
            face=[keyblock.Face(name="slope", dip=90, dip_direction=180, point=(0, 1, 0))],
        ),
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=33, cohesion=2)},
        joint=[
            keyblock.Joint(dip=dip, dip_direction=direction, center=center, properties="joint")
            for dip, direction, center in [
                (30, 180, (5, 1, 1)),
                (90, 100, (3, 1, 1)),
                (90, 260, (7, 1, 1)),
                (70, 180, (5, 3, 3)),
            ]
        ],
    )
