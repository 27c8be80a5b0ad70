"""Save and load a result."""

import json
import math
import os
import zipfile
import zlib
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutting import fingerprint
from keyblock.blocks.wedges.placed import PlacedWedges
from keyblock.core.errors import InputError
from keyblock.core.notices import Code, Notice
from keyblock.io.saved.checks import check_blocks
from keyblock.io.saved.layout import FORMAT
from keyblock.io.saved.serialise import NewerField, flatten, rebuild, with_arrays
from keyblock.io.saved.upgrades import UPGRADES
from keyblock.joints.sources import joints_of
from keyblock.model.model import Model
from keyblock.results.findings import Findings
from keyblock.results.folder import SAVED, writing
from keyblock.results.result import Result
from keyblock.version import __version__

MAX_BYTES = 32 << 30  # once unpacked
_KIND, _INDEX = "keyblock result", "result.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, LookupError, TypeError, AttributeError, RuntimeError)
_OTHER_JOINTS = (
    "this release makes other joints from the saved model than those that were cut: the results stand, but the joints "
    "that are drawn are not theirs, and further analysis needs a new cut"
)


def save_result(result: Result, path: str | PathLike[str]) -> None:
    arrays: list[np.ndarray] = []
    content = _content(result) | {"earlier_stages": [_content(stage) for stage in result._earlier]}
    tree = {"kind": _KIND, "format": FORMAT, "version": result._version, **flatten(content, arrays)}
    with writing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_INDEX, json.dumps(tree, indent=1))
        for number, array in enumerate(arrays):
            with archive.open(f"arrays/{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def _content(result: Result) -> dict[str, Any]:
    return {
        "model": result.model,
        "joints": _joint_planes(result.model),
        "placed": isinstance(result.blocks, PlacedWedges),
        "blocks": result.blocks,
        "findings": result._findings,
        "timings": result._timings,
        "notices": result._notices,
    }


def load_result(path: str | PathLike[str]) -> Result:
    """Read and return a result that this release or an earlier one saved. Nothing in the file is executed.

    Args:
        path: A file from `Result.save`, or the folder of a run with --save.

    Raises:
        InputError: The file is missing, damaged, too large, or from a later release.

    >>> result.save("wedge.keyblock")
    >>> keyblock.load_result("wedge.keyblock").model == result.model
    True
    """
    if os.path.isdir(path):
        if not os.path.exists(saved := os.path.join(path, SAVED)):
            raise InputError(f"{path}: there is no {SAVED} in it; run the model with --save")
        path = saved
    try:
        with zipfile.ZipFile(path) as archive:
            tree = _read_tree(archive)
        earlier: list[Result] = []
        for stage in tree.get("earlier_stages", ()):
            earlier.append(_result_from(stage | {"version": tree["version"]}, earlier))
        return _result_from(tree, earlier)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except NewerField as field:
        raise InputError(f"{path}: it holds {field}, which keyblock {__version__} does not know; upgrade") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path}: it is damaged, or is not a saved result, which `keyblock run --save` writes ({error})"
        ) from None


def _read_tree(archive: zipfile.ZipFile) -> dict[str, Any]:
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_BYTES >> 30} GiB")
    text = archive.read(_INDEX)
    tree = json.loads(text)
    if tree["kind"] != _KIND:
        raise ValueError(f"its kind is {tree['kind']!r}")
    if tree["format"] > FORMAT:
        raise InputError(
            f"it was saved in format {tree['format']} by keyblock {tree['version']}, "
            f"and keyblock {__version__} reads up to format {FORMAT}; upgrade"
        )
    tree = json.loads(text, object_hook=with_arrays(partial(_read_array, archive)))
    for earlier in range(tree["format"], FORMAT):
        tree = UPGRADES[earlier](tree)
    return tree


def _read_array(archive: zipfile.ZipFile, number: int) -> np.ndarray:
    entry = archive.getinfo(f"arrays/{number}.npy")
    with archive.open(entry) as member:
        np.lib.format.read_magic(member)
        shape, _, kind = np.lib.format.read_array_header_1_0(member)
        if kind.kind not in "biufU" or member.tell() + math.prod(shape) * kind.itemsize != entry.file_size:
            raise ValueError(f"array {number} is not what its header says")
        member.seek(0)
        array = np.lib.format.read_array(member, allow_pickle=False)
    return array.astype(object if kind.kind == "U" else kind.newbyteorder("="), order="C", copy=False)


def _result_from(tree: dict[str, Any], earlier: list[Result]) -> Result:
    model, blocks = Model(**tree["model"]), rebuild(tree["blocks"], PlacedWedges if tree["placed"] else Blocks)
    planes, notices = _joint_planes(model), rebuild(tree["notices"], list[Notice])
    check_blocks(blocks, len(planes))
    # A fingerprint is exact to the bit, which another machine's sines need not be.
    if planes.shape == tree["joints"].shape and np.allclose(planes, tree["joints"], 1e-14, 1e-9, equal_nan=True):
        blocks = replace(blocks, fingerprint=fingerprint(model))
    else:
        blocks, notices = replace(blocks, fingerprint=""), [*notices, Notice(Code.OTHER_JOINTS, _OTHER_JOINTS)]
    result = Result(model, blocks, rebuild(tree["findings"], Findings), dict(tree["timings"]), notices, earlier)
    result._version = str(tree["version"])
    if {len(result.table[name]) for name in result.table.columns} != {result.summary["block_count"]}:
        raise ValueError("its findings are not those of its blocks")
    return result


def _joint_planes(model: Model) -> np.ndarray:
    joints = joints_of(model)
    return np.column_stack([joints.normal, joints.center, joints.radius])
