"""Time the whole command: the first run, which compiles, then later ones with their peak memory.

python benchmarks/command.py [MODEL.toml ...]
python benchmarks/command.py --peer MODEL.toml     later runs of a model of discs, in turns with manifold3d's cut
python benchmarks/command.py --against CHECKOUT    the first run of the example, beside that of another checkout
python benchmarks/command.py --compilers           the example through plain njit, and without compiling ahead
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
EXAMPLE = Path("examples", "pit.toml")


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float  # with the processes that it starts
    gigabytes: float  # of its largest process


def run(arguments: list[str], cache: str, checkout: Path = ROOT, before: str = "") -> Cost:
    """`before` is Python to run first."""
    began = time.perf_counter()
    start = (
        ["-c", f"{before}; import runpy; runpy.run_module('keyblock', run_name='__main__')"]
        if before
        else ["-m", "keyblock"]
    )
    command = [sys.executable, *start, *arguments]
    settings = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(checkout)}
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, cwd=checkout, env=settings, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"keyblock {' '.join(arguments)} failed in {checkout}")
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)


def time_model(model: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["run", str(model.resolve()), "--out", f"{scratch}/out"]
        first = run(arguments, scratch)
        print(f"{model}\n  first run {first.seconds:.1f} s, {first.gigabytes:.2f} GB")
        later = min(run(arguments, scratch) for _ in range(3))
        print(f"  later runs {later.seconds:.2f} s, {later.gigabytes:.2f} GB")
        print(f"  --help {run(['--help'], scratch).seconds:.2f} s", flush=True)


def peer_seconds(model: Path) -> float:
    from common import manifold_cut

    import keyblock

    return manifold_cut(keyblock.load(model))[0]


def compare_with_peer(model: Path) -> None:
    """Medians. The peer has a process of its own, as a command's peak memory starts from that of its parent."""
    runs, cuts, peers = [], [], []
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        arguments = ["run", str(model.resolve()), "--out", f"{scratch}/out"]
        run(arguments, scratch)
        for _ in range(3):
            peers.append(pool.submit(peer_seconds, model).result())
            for _ in range(3):
                runs.append(run(arguments, scratch))
                cuts.append(json.loads(Path(scratch, "out", "summary.json").read_text("utf-8"))["timings"]["cut"])
    peer, cut, whole = median(peers), median(cuts), median(cost.seconds for cost in runs)
    print(f"{model}\n  manifold3d's cut {peer:.1f} s")
    print(f"  the cut, as summary.json times it, {cut:.2f} s: {peer / cut:.1f} times as fast")
    memory = max(cost.gigabytes for cost in runs)
    print(f"  the whole run {whole:.2f} s: {peer / whole:.1f} times as fast, in {memory:.2f} GB")


def first_run(label: str, checkout: Path, model: Path) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        cost = run(["run", str(model), "--out", f"{scratch}/out"], scratch, checkout)
    print(f"{label}: {cost.seconds:.1f} s, {cost.processor_seconds:.1f} s of processor time", flush=True)
    return cost.seconds


def compare_first_runs(other: Path) -> None:
    """The example may ask for more than it did, so this checkout runs both its own and the other's."""
    theirs = first_run("the other checkout, its example", other, other / EXAMPLE)
    for label, model in (("the same example", other / EXAMPLE), ("its own example", ROOT / EXAMPLE)):
        print(f"  {first_run(f'this checkout, {label}', ROOT, model) / theirs:.2f} of the other's time")


def compare_compilers() -> None:
    ways = {
        "as it is": "",
        "without compiling ahead": "from keyblock.jit.cache_folder import is_first_use; is_first_use()",
        "through plain njit": "import numba; numba.__version__ += '.untested'",
    }
    usual = None
    for label, before in ways.items():
        with tempfile.TemporaryDirectory() as scratch:
            arguments = ["run", str(EXAMPLE), "--out", f"{scratch}/out"]
            first, *later = (run(arguments, scratch, before=before).seconds for _ in range(4))
        usual = usual or (first, min(later))
        print(f"{label}: first run {first:.1f} s, {first / usual[0]:.2f} times as long")
        print(f"  later runs {min(later):.1f} s, {min(later) / usual[1]:.2f} times as long", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", type=Path, default=[ROOT / EXAMPLE])
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--peer", action="store_true")
    parser.add_argument("--compilers", action="store_true")
    options = parser.parse_args()
    for checkout in filter(None, (ROOT, options.against)):
        compileall.compile_dir(checkout / "keyblock", quiet=1)  # as pip does when it installs
    if options.against:
        compare_first_runs(options.against.resolve())
    elif options.compilers:
        compare_compilers()
    else:
        for model in options.models:
            (compare_with_peer if options.peer else time_model)(model)
