"""`keyblock report` and `keyblock export`, which work on a saved result."""

import warnings
from pathlib import Path
from typing import Literal

from keyblock.commands.terminal import complain, say
from keyblock.core.errors import InputError


def report(result: Path, /, *, out: Path, title: str | None = None) -> None:
    """Write the report of a saved result again.

    Parameters
    ----------
    result
        The file that `run --save` wrote, or its folder.
    out
        The HTML file to write.
    title
        The report's heading.
    """
    from keyblock.io.saved.archive import load_result

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report's name must end in .html")
    loaded = load_result(result)
    loaded.report(out, title=title)
    if loaded.model.study is not None:
        complain("warning", f"{result}: a study's samples are not saved, so this report has none of their charts")
    say(f"The report is in {out}")


def export(
    result: Path,
    /,
    *,
    out: Path,
    what: Literal["loose", "removable", "failed", "all", "terrain", "rock"] | None = None,
    offset: tuple[float, float, float] | None = None,
) -> None:
    """Write the blocks, the terrain after failure or the graph of a saved result for other programs.

    Parameters
    ----------
    result
        The file that `run --save` wrote, or its folder.
    out
        The file to write: .vtu, .vtk, .obj, .stl, .ply, .glb, .gltf, .dxf or .graphml; or, for convex cells, .3ddat or
        .dat (3DEC) or .json.
    what
        Which blocks (by default the loose ones, and in a graph all); or, after failure, the terrain as an open
        surface or the rock as a closed one.
    offset
        X Y Z to take off all coordinates. By default STL and glTF get one if the model is far from the origin.
    """
    from keyblock.io.export.files import require_known_format
    from keyblock.io.saved.archive import load_result

    require_known_format(out)
    loaded = load_result(result)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        loaded.export(out, what, offset=offset)
    for warning in caught:
        complain("warning", str(warning.message))
    say(f"Exported to {out}")
