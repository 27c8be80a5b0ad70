"""On the first run, other processes compile the later kernels into the cache while this one compiles the cutter.

Each learns which kernels an analysis calls, and with what types, by analysing a tiny model in plain Python. The run
never waits for them: what it does not find in the cache, it compiles itself.
"""

import gc
import os
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import keyblock
from keyblock.core.parallel import thread_count
from keyblock.jit import uses_own_compiler
from keyblock.jit.cache_folder import is_first_use

# Each process begins with another of these, and goes round. The run needs the solver first.
_STAGES = ("keyblock.successive.worklist", "keyblock.equilibrium", "keyblock.successive.groups")
# Not multiprocessing, which imports the user's script again, nor -m, which would import from the working folder.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[3:]; import {__name__} as m; m.compile_from(*map(int, sys.argv[1:3]))"
_WATCH_INTERVAL = 0.2  # s


@contextmanager
def compiling_ahead(threads: int | None) -> Iterator[list["subprocess.Popen[bytes]"]]:
    """Start the processes, and yield them. They end with the block, however it ends."""
    count = min(thread_count(threads), thread_count(None), len(_STAGES) + 1) - 1
    processes: list[subprocess.Popen[bytes]] = []
    try:
        if count and sys.executable and uses_own_compiler() and is_first_use():
            nowhere = subprocess.DEVNULL
            for stage in range(count):
                command = [sys.executable, "-c", _PROGRAM, str(stage), str(os.getpid()), *map(str, sys.path)]
                with suppress(OSError):
                    processes.append(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def compile_from(stage: int, run: int) -> None:
    """Compile all stages, from this one, for as long as the process `run` lives.

    Within a stage it works from the last kernel to the first, and so meets the run rather than racing it.
    """
    threading.Thread(target=_exit_with, args=(run,), daemon=True).start()
    gc.set_threshold(200_000)  # as the command does
    calls = kernel_calls()[::-1]
    for package in (*_STAGES[stage:], *_STAGES[:stage], "keyblock"):
        for kernel, signature in calls:
            if kernel.__module__.startswith(package):
                kernel.compile(signature)


def kernel_calls() -> list[tuple[Any, tuple[Any, ...]]]:
    """Return the kernels that Python calls in an analysis, with their arguments' types, in order.

    Nothing is compiled. It needs a process in which no kernel has been imported yet, and spoils it for any other work.
    """
    from keyblock.jit.kernel import InterpretedKernel, interpret_kernels

    interpret_kernels()
    with warnings.catch_warnings(action="ignore"):
        _ = keyblock.analyze(_tiny_model(), threads=1).summary
    return list(InterpretedKernel.calls)


def _exit_with(run: int) -> None:
    """End this process once that of the run has ended. A run that is killed cannot do so itself."""
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(run)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_INTERVAL)
    os._exit(0)


def _tiny_model() -> "keyblock.Model":
    """Return the model of a wedge in two parts, which reaches the search for groups and equilibrium."""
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
