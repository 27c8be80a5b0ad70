"""One numbering of joints. The report names a joint by its id, from 0, as the result files do.

The model file counts its tables from 1, and a wedge's columns count its own joints from 1.
"""

import re

from keyblock.joints.sources import joint_sources
from keyblock.model.model import Model
from keyblock.report.markup import heading

_ORDINALS = "first", "second", "third"


def joint_ids(model: Model, key: str) -> list[str]:
    """Return the ids of the joints of each table of this key, such as "joint_table"."""
    places = joint_sources(model)
    spans = (places.get(f"[[{key}]] {number}", range(0)) for number in range(1, len(getattr(model, key)) + 1))
    return [_id_span(span) for span in spans]


def _id_span(ids: range) -> str:
    return f"{ids[0]} to {ids[-1]}" if len(ids) > 1 else "".join(map(str, ids)) or "none"


def with_joint_ids(text: str) -> str:
    """Return the text with ids for the places and paths of `[[joint]]` tables, which take the first ids."""
    text = re.sub(r"\[\[joint\]\] (\d+)", lambda found: f"joint {int(found[1]) - 1}", text)
    text = re.sub(r"\b(?:wedge|tunnel)\.(trace_length|persistence)\.(\d+)", r"joint.\2.\1", text)
    return re.sub(r"(?<![\w.])joint\.(\d+)\.(\w[\w.]*)", lambda found: f"{found[2]} of joint {int(found[1]) - 1}", text)


def slot_heading(column: str, joints: list[str]) -> str:
    """Return the heading of a column such as "trace_length_1". `joints` holds each wedge's list of ids."""
    slot = int(column[-1]) - 1
    ids = {own.split()[slot] if slot < len(own.split()) else "" for own in joints}
    which = f"joint {ids.pop()}" if len(ids) == 1 and "" not in ids else f"its {_ORDINALS[slot]} joint"
    words, bracket, unit = heading(column[:-2]).partition(" (")
    return f"{words}, {which}{bracket}{unit}"
