"""Which column of a table holds which field."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from keyblock.io.read.numbers import Quantity, is_unit

Columns = Sequence[str] | Mapping[str, str | int]  # the fields in order, or each field's header or number


class ColumnMeaning(NamedTuple):
    """Something that a column may hold. Its own name is a header for it, and so are `headers`, the likeliest first."""

    quantity: Quantity
    headers: str = ""  # separated by spaces; letters and digits only, in lower case


XYZ = {
    "x": ColumnMeaning("length", "easting east e xcenter centerx xcentre centrex xc cx xcoord coordx xcoordinate"),
    "y": ColumnMeaning("length", "northing north n ycenter centery ycentre centrey yc cy ycoord coordy ycoordinate"),
    "z": ColumnMeaning(
        "length", "elevation elev rl zcenter centerz zcentre centrez zc cz zcoord coordz zcoordinate altitude"
    ),
}

_HAND = re.compile(
    r"[(\[]?\s*(?:(?:left|right)(?:[\s_-]*hand(?:ed)?)?(?:[\s_-]*rule)?|[lr]\.?h\.?r\.?|(?<![a-z])[lr]h?(?![a-z]))\s*[)\]]?",
    re.IGNORECASE,
)
# Fields that a table seldom needs, so that a repeated header is no reason to refuse it.
_MAY_REPEAT = ("azimuth", "trend", "plunge", "depth")
# In brackets these say whose angle it is, and are no unit.
_OWNER = re.compile(r"[(\[](pole|hole|borehole|scanline|traverse)s?[)\]]", re.IGNORECASE)


def plain(text: str) -> str:
    """Return the text's letters and digits only, in lower case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text.replace("º", "")).casefold())


def name_and_unit(header: str) -> tuple[str, str]:
    """Return a header's plain name and its unit.

    The header "Dip dir. (deg)" gives ("dipdir", "deg"), and "x_ft" gives ("x", "ft").
    """
    if re.search("strike", header, re.IGNORECASE) and (hand := _HAND.search(header)):
        name, unit = name_and_unit(header[: hand.start()] + header[hand.end() :])
        return name + ("left" if plain(hand[0])[0] == "l" else "right"), unit
    header = _OWNER.sub(r" \1", header)
    if bracket := re.search(r"[(\[]([^)\]]*)[)\]]", header):
        return plain(header[: bracket.start()] + header[bracket.end() :]), bracket[1].strip()
    if (suffix := re.fullmatch(r"(.+?)(?:[\s_,/]+in)?[\s_,/]+(\S+)", header.strip())) and is_unit(suffix[2]):
        return plain(suffix[1]), suffix[2]
    return plain(header), ""


def known_headers(fields: Mapping[str, ColumnMeaning], columns: Columns | None) -> set[str]:
    mapped = columns.values() if isinstance(columns, Mapping) else ()
    own = {header for name, field in fields.items() for header in (plain(name), *field.headers.split())}
    return own | {name_and_unit(header)[0] for header in mapped if isinstance(header, str) and header}


def positions(header: Sequence[str], fields: Mapping[str, ColumnMeaning], columns: Columns | None) -> dict[str, int]:
    """Return each field's column, from 0: the one that the user gives, or else the one with a header for it."""
    if columns is not None and not isinstance(columns, Mapping):
        return {name: position for position, name in enumerate(columns) if name}
    names = [name_and_unit(cell)[0] for cell in header]
    given = columns or {}
    found = {name: _given_position(header, names, column) for name, column in given.items() if column != ""}
    for name in [name for name in fields if name not in given]:
        for wanted in dict.fromkeys((plain(name), *fields[name].headers.split())):
            matches = [at for at, cell in enumerate(names) if cell == wanted and at not in found.values()]
            if len(matches) > 1 and name in _MAY_REPEAT:
                break
            if len(matches) > 1:
                first, second = matches[0] + 1, matches[1] + 1
                raise ValueError(
                    f"columns {first} and {second} both hold {name}; choose one with columns = {{ {name} = {first} }}"
                )
            if matches:
                found[name] = matches[0]
                break
    return found


def _given_position(header: Sequence[str], names: list[str], column: str | int) -> int:
    if isinstance(column, int):
        return column - 1
    matches = [at for at, cell in enumerate(header) if plain(cell) == plain(column)]
    matches = matches or [at for at, name in enumerate(names) if name == name_and_unit(column)[0]]
    if len(matches) != 1:
        headers = ", ".join(filter(None, header)) or "not found"
        raise ValueError(f"{len(matches) or 'no'} columns are headed {column!r}; the headers are {headers}")
    return matches[0]
