"""The cache of compiled kernels never serves a stale or a damaged one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import keyblock

SOURCES = {
    "__init__.py": "from .callee import scale as exported",
    "constants.py": "FACTOR = 2\nOFFSET = 0",
    "record.py": "from typing import NamedTuple\nPair = NamedTuple('Pair', [('a', int), ('b', int)])",
    "callee.py": """
from keyblock.jit import lean_kernel
from .constants import FACTOR
@lean_kernel
def scale(x):
    return FACTOR * x
""",
    "caller.py": """
from keyblock.jit import lean_kernel
from . import constants, exported
from .record import Pair
@lean_kernel
def total(pair):
    return exported(pair.a) + constants.OFFSET
print(total(Pair(1, 10)), sum(total.stats.cache_hits.values()))
""",
}


CHAIN = """
import sys
from keyblock.jit import linking
from keyblock.jit import lean_kernel
linking._MOST_LINES_COPIED = 0
@lean_kernel
def inner(x):
    if x < 0:
        raise ValueError("negative")
    return 2 * x
@lean_kernel
def middle(x):
    return inner(x) + 1
@lean_kernel
def first(x):
    return middle(x) + 10
@lean_kernel
def second(x):
    return middle(x) + inner(x) + 100
for name in sys.argv[1:]:
    chosen = globals()[name]
    try:
        chosen(-1)
    except ValueError:
        print(chosen(3), sum(chosen.stats.cache_hits.values()))
print(len(linking._loaded))
"""


def numbers_printed(folder, *arguments):
    """From `folder`, where a copy of keyblock comes before the real one."""
    paths = os.pathsep.join([str(folder), str(Path(keyblock.__file__).parent.parent)])
    settings = {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(folder / "cache"), "NUMBA_DISABLE_JIT": "0"}
    command = [sys.executable, "-B", "-m", *arguments]
    done = subprocess.run(command, env=os.environ | settings, cwd=folder, capture_output=True, text=True, check=True)
    return tuple(map(int, done.stdout.split()))


def test_a_kernel_brings_the_large_kernels_that_it_only_names(tmp_path):
    (tmp_path / "chain.py").write_text(CHAIN)
    assert numbers_printed(tmp_path, "chain", "first") == (17, 0, 2)
    assert numbers_printed(tmp_path, "chain", "first", "second", "inner") == (17, 1, 113, 0, 6, 0, 2)
    for path in [*tmp_path.glob("cache/inner-*"), *tmp_path.glob("cache/middle-*")]:
        path.unlink()
    assert numbers_printed(tmp_path, "chain", "second", "first") == (113, 1, 17, 1, 2)


def test_edits_reach_a_kernel_however_it_imports_them(tmp_path):
    def run():
        return numbers_printed(tmp_path, "package.caller")

    def edit(name, old, new):
        path = tmp_path / "package" / name
        path.write_text(path.read_text().replace(old, new))

    (tmp_path / "package").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "package" / name).write_text(text)
    assert [run(), run()] == [(2, 0), (2, 1)]
    edit("constants.py", "FACTOR = 2", "FACTOR = 3")
    assert run() == (3, 0)
    edit("constants.py", "OFFSET = 0", "OFFSET = 100")
    assert run() == (103, 0)
    edit("record.py", "('a', int), ('b', int)", "('b', int), ('a', int)")
    assert run() == (130, 0)
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert [run(), run()] == [(130, 0), (130, 1)]


@pytest.mark.parametrize(
    ("release", "edited"), [(numba.__version__, "jit/linking.py"), ("99.0", "geometry/roots.py")], ids=["own", "plain"]
)
def test_an_edit_to_the_source_that_the_key_cannot_see_leaves_no_stale_kernel(release, edited, tmp_path):
    """For the project's own compiler that is the compiler itself, and for plain njit any other file."""
    shutil.copytree(Path(keyblock.__file__).parent, tmp_path / "keyblock", ignore=shutil.ignore_patterns("__pycache__"))
    program = f"import numba; numba.__version__ = {release!r}\nfrom keyblock.geometry.vectors import length\n"
    (tmp_path / "use.py").write_text(
        program + "print(int(length((3.0, 4.0, 0.0))), sum(length.stats.cache_hits.values()))"
    )
    assert [numbers_printed(tmp_path, "use") for _ in range(2)] == [(5, 0), (5, 1)]
    with (tmp_path / "keyblock" / edited).open("a") as file:
        file.write("# edited\n")
    assert numbers_printed(tmp_path, "use") == (5, 0)
