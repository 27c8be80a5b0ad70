"""Arrays for the page, in one deflated stream. assets/data.js reads them back."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from keyblock.core.table import Table
from keyblock.report.markup import digits_of, heading, is_coordinate


class Pack:
    def __init__(self) -> None:
        # Runs and Huffman codes only: on byte planes that is as small as a full search, and quicker.
        self._deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
        self._chunks: list[bytes] = []
        self._size = 0

    def add(self, values: ArrayLike, kind: str) -> dict[str, Any]:
        """Store an array as numpy's type `kind`, byte plane by byte plane, and return its stand-in for the JSON."""
        with np.errstate(over="ignore"):
            flat = np.ascontiguousarray(values, "<" + kind).reshape(-1, 1)
        for plane in flat.view(np.uint8).T:
            self._chunks.append(self._deflater.compress(plane.copy().data))
        self._size += flat.nbytes
        return {"packed": kind, "at": self._size - flat.nbytes, "count": len(flat)}

    def add_table(self, table: Table) -> list[dict[str, Any]]:
        return [
            {"name": name, "title": heading(name), **digits_of(name)._asdict(), **self._column(name, table[name])}
            for name in table.columns
        ]

    def _column(self, name: str, values: np.ndarray) -> dict[str, Any]:
        if values.dtype.kind in "fiu":
            kind = "i4" if values.dtype.kind != "f" else "f8" if is_coordinate(name) or "factor" in name else "f4"
            return {"values": self.add(values, kind)}
        cells = list(map(str, values.tolist()))
        words = {word: index for index, word in enumerate(sorted(set(cells)))}
        return {"values": self.add([words[cell] for cell in cells], "i4"), "words": list(words)}

    def finish(self) -> str:
        return base64.b64encode(b"".join([*self._chunks, self._deflater.flush()])).decode()
