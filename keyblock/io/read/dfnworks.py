"""The polygons.dat of dfnWorks: a count, and then for each polygon its number of corners and each {x, y, z}."""

import re
from pathlib import Path

import numpy as np

from keyblock.core.errors import InputError
from keyblock.core.limits import MAX_JOINTS
from keyblock.io.read.fractures import Fracture
from keyblock.io.read.numbers import METRES
from keyblock.io.read.table_file import TableOptions
from keyblock.io.read.text import first_text, read_text

_COUNT = re.compile(r"^\W*nPolygons\s*:\s*(\d{1,18})", re.IGNORECASE | re.MULTILINE)
# Some versions write the number of the family first.
_POLYGON = re.compile(r"\s*(?:(-?\d+)[ \t]+)?(\d{1,9})\s*((?:\{[^{}]*\}\s*)+)")


def is_dfnworks(path: Path) -> bool:
    return bool(_COUNT.search(first_text(path)))


def read_dfnworks(path: Path, options: TableOptions) -> list[Fracture]:
    stated = _COUNT.search(first_text(path))
    assert stated is not None
    if (promised := int(stated[1])) > MAX_JOINTS:
        raise InputError(f"{path}: the file has more than the limit of {MAX_JOINTS:,} joints")
    text = re.sub(r"(//|#).*", "", read_text(path, options.encoding)).rstrip()
    at = header.end() if (header := _COUNT.search(text)) else 0
    fractures, line, counted_to = [], 1, 0
    while at < len(text):
        polygon = _POLYGON.match(text, at)
        start = polygon.start(2) if polygon else len(text) - len(text[at:].lstrip())
        line, counted_to = line + text.count("\n", counted_to, start), start
        try:
            words = re.sub(r"[{},]", " ", polygon[3]).split() if polygon else ["none"]
            corners = np.array(words, float).reshape(-1, 3)
        except ValueError:
            corners = np.empty((0, 3))
        if not polygon or not len(corners) or len(corners) != int(polygon[2]):
            raise InputError(f"{path}, line {line}: expected a number of corners, and as many {{x, y, z}}")
        fractures.append(Fracture(line, polygon[1] or "", corners * METRES[options.units], None))
        at = polygon.end()
    if len(fractures) != promised or not fractures:
        raise InputError(f"{path}: the header promises {promised:,} polygons, and there are {len(fractures):,}")
    return fractures
