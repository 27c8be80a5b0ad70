"""Formats that are not read. Many are text, and would pass for a table of the wrong numbers."""

import re
from pathlib import Path

from keyblock.core.errors import InputError
from keyblock.io.read.text import first_text

_CLOUD, _MESH = "the points as LAS, LAZ, PLY or x y z text", "the triangles as OBJ, PLY or DXF"
_LINES, _GRID = "it as DXF, with its heights", "it as GeoTIFF"
_NUMBERS = r"[ \t]*(?:[-+.\deE]+[ \t]+){%d}[-+.\deE]+\s*?\n"
# Each format's suffixes, how its files begin, and what to export in its place.
_FORMATS = {
    "E57": (".e57", "ASTM-E57", _CLOUD),
    "PTX": (".ptx", rf"(?:\d+\s*?\n){{2}}(?:{_NUMBERS % 2}){{4}}(?:{_NUMBERS % 3}){{4}}", _CLOUD),
    "GOCAD": (".ts .tsurf .mx .gocad", r"(?:#.*\s+)*GOCAD[ \t]", _MESH),
    "LandXML": (".landxml", r"<[\s\S]*<LandXML", _MESH),
    "GDAL virtual raster": (".vrt", "<VRTDataset", _GRID),
    "XML": (".xml .kml .kmz .gml .dae", r"<\?xml", _MESH),
    "DWG": (".dwg", r"AC10\d\d\0", "it as DXF"),
    "MicroStation": (".dgn", "", "it as DXF"),
    "GIS vector": (".shp .gpkg .geojson", "", _LINES),
    "ReCap": (".rcp .rcs", "", _CLOUD),
    "Scanner": (".fls .zfs .rxp .rdbx .ptg", "", _CLOUD),
    "CloudCompare BIN": (".bin", "", "it as PLY or LAS"),
    "Vulcan": (".00t", "", _MESH),
    "Datamine": (".dm .dmx", "", _MESH),
    "OMF": (".omf", "", _MESH),
    "glTF": (".glb .gltf", "", _MESH),
    "FBX": (".fbx", "", _MESH),
    "OFF": (".off", "", _MESH),
    "VTK": (".vtk .vtp .vtu", "# vtk DataFile", _MESH),
    "ZIP": (".zip", "", "the file that is in it"),
}


def refuse_other_formats(path: Path) -> None:
    start = first_text(path).lstrip("\ufeff \r\n")
    named = [name for name, (_, opening, _) in _FORMATS.items() if opening and re.match(opening, start)]
    named += [name for name, (suffixes, _, _) in _FORMATS.items() if path.suffix.lower() in suffixes.split()]
    if named:
        raise InputError(f"{path}: {named[0]} files are not read; export {_FORMATS[named[0]][2]}")
