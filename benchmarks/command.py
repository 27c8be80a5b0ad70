"""Time the whole command: the first run, which compiles, then later ones with their peak memory.

python benchmarks/command.py [MODEL.toml ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLE = Path(__file__).parent.parent / "examples" / "pit.toml"


def run(arguments: list[str], cache: str) -> tuple[float, float]:
    """Seconds and gigabytes."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "keyblock", *arguments]
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"keyblock {' '.join(arguments)} failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e9


if __name__ == "__main__":
    for model in sys.argv[1:] or [str(EXAMPLE)]:
        with tempfile.TemporaryDirectory() as scratch:
            arguments = ["run", model, "--out", f"{scratch}/out"]
            print("{}\n  first run {:.1f} s, {:.2f} GB".format(model, *run(arguments, scratch)))
            print("  later runs {:.2f} s, {:.2f} GB".format(*min(run(arguments, scratch) for _ in range(3))))
            print(f"  --help {run(['--help'], scratch)[0]:.2f} s", flush=True)
