"""Finished batches on disk, a file for each, so that an interrupted study can go on."""

import hashlib
import re
import zipfile
import zlib
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from keyblock.core.errors import InputError
from keyblock.results.folder import replacing, require_writable
from keyblock.studies.batch_results import BatchResult
from keyblock.studies.plan import Batch, Plan
from keyblock.studies.sampled_scars import SampledScars
from keyblock.studies.sampling import Draws
from keyblock.version import __version__

_FORMAT = 3
# The file's own names for the fields of a BatchResult, in order, so that renaming one does not change it.
_ARRAYS = (
    *("failed_volume", "failed_blocks", "lowest_factor", "errors"),
    *("notices", "moments", "cells", "support_pressure", "bench_rates", "wedges"),
)
_OF_SCARS = ("scar_count", "scar_volume", "scar_sizes", "scar_points", "scar_joints")
_NAME = re.compile(r"[0-9a-f]{24}-\d+-\d+\.npz|\.keyblock-[0-9a-f]{32}")


class Checkpoint:
    """Files are named by a fingerprint of the model, the samples and the version, so no other study's are read."""

    def __init__(self, folder: str | PathLike[str], plan: Plan, draws: Draws) -> None:
        require_writable(folder)
        digest = hashlib.sha256()
        paths = [key.location for key in draws.keys]
        _hash_into(digest, (_FORMAT, __version__, plan.model, plan.grid, plan.blocks.volume, paths, len(plan.swept)))
        _hash_into(digest, (draws.values, draws.seeds, draws.weights, draws.redraws))
        self._folder, self._fingerprint = Path(folder), digest.hexdigest()[:24]

    def _path(self, batch: Batch) -> Path:
        return self._folder / f"{self._fingerprint}-{batch.start}-{len(batch.seeds)}.npz"

    def load(self, batch: Batch) -> BatchResult | None:
        """Return the batch's saved result, or None if the file is missing or damaged. The archive's checksums tell."""
        try:
            with self._path(batch).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                result = BatchResult._make(
                    [*(arrays[name] for name in _ARRAYS), SampledScars._make(arrays[name] for name in _OF_SCARS)]
                )
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
            return None
        return result if all(column.shape == batch.seeds.shape for column in result[:4]) else None

    def save(self, batch: Batch, result: BatchResult) -> None:
        """Save the batch's result, unless it has an error.

        The cause, such as a lack of memory, may be gone next time.
        """
        if (result.errors != "").any():
            return
        arrays: dict[str, Any] = dict(zip(_ARRAYS + _OF_SCARS, result[:-1] + result.scars, strict=True))
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(self._path(batch)) as file:
                np.savez(file, **arrays)
        except OSError as error:
            raise InputError(f"{self._folder}: cannot save the study's progress: {error.strerror or error}") from None


def discard_checkpoints(folder: Path) -> None:
    """Remove the saved batches of any study, and the folder if that empties it."""
    with suppress(OSError):
        for path in folder.iterdir():
            if _NAME.fullmatch(path.name):
                path.unlink()
        folder.rmdir()


def _hash_into(digest: Any, value: Any) -> None:
    if isinstance(value, np.ndarray):
        digest.update(repr((value.dtype.str, value.shape)).encode())
        digest.update(np.ascontiguousarray(value))
    elif isinstance(value, BaseModel):
        _hash_into(digest, (type(value).__name__, {name: getattr(value, name) for name in type(value).model_fields}))
    elif isinstance(value, dict):
        _hash_into(digest, list(value.items()))
    elif isinstance(value, tuple | list):
        digest.update(b"[%d" % len(value))
        for member in value:
            _hash_into(digest, member)
    else:
        digest.update(repr(value).encode() + b",")
