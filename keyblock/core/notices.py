"""Warnings as records. Code decides by a notice's `code`, and never by its words."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum, auto
from typing import Any, TypeVar

from keyblock.core.wording import first_few

Label = TypeVar("Label")

MOST_BLOCKS = 1000  # that one notice lists
_MOST_APART = 3  # places that give the same warning, beyond which they give it once


class Code(StrEnum):
    """The kinds of warning. Results and saved files hold these names, so none may change."""

    # Inputs
    INPUT = auto()
    ASSUMED = auto()
    UNITS = auto()
    DESIGN_VALUES = auto()
    JOINTS_OUTSIDE = auto()
    NO_JOINTS = auto()
    MAPPING = auto()
    # Loads and support
    NOT_APPLIED = auto()
    LINE_OFF_ROCK = auto()
    WATER_BELOW_ROCK = auto()
    BOLT_OFF_ROCK = auto()
    BOLT_IN_AIR = auto()
    BOLT_STANDOFF = auto()
    BOLT_NOT_INSTALLED = auto()
    BOLT_NO_HOLD = auto()
    PUNCHING_ONLY = auto()
    SUPPORT_PUSHES = auto()
    # Rock at risk, by its reason
    EQUILIBRIUM = auto()
    BEARING = auto()
    BRIDGE = auto()
    ANGLE = auto()
    BOUNDARY = auto()
    UNDECIDED = auto()
    # Other doubts, and checks that did not finish
    BOUNDARY_REACHED = auto()
    STRESSED_WEDGE = auto()
    GROUPS_UNTRACKED = auto()
    EQUILIBRIUM_LEFT_OUT = auto()
    MARGINS_UNFINISHED = auto()
    BRIDGE_UNCHECKED = auto()
    # What the tables and totals leave out
    NO_WEDGE = auto()
    OTHER_WEDGES = auto()
    SMALL_FALLS = auto()
    DUG_OUT = auto()
    RULE = auto()
    HELD = auto()
    EXCAVATED = auto()
    # Studies and designs
    ERRORS = auto()
    UNHELD = auto()
    UNRELIABLE = auto()
    RAVELS = auto()
    NO_BERM = auto()
    IN_DOUBT = auto()
    PLANAR_SLIDE = auto()
    NO_SPACING = auto()
    SPACING_UNCERTAIN = auto()
    # Surveys
    NO_SET = auto()
    SMALL_SET = auto()
    SCATTERED_SET = auto()
    BLIND_SET = auto()
    MISSING_FIGURE = auto()
    # Saved results
    OTHER_JOINTS = auto()
    UNCLASSIFIED = auto()

    def __repr__(self) -> str:
        return repr(self.value)


RISK_CODES = (Code.EQUILIBRIUM, Code.BEARING, Code.BRIDGE, Code.ANGLE, Code.BOUNDARY, Code.UNDECIDED)
# Each of these covers warnings that have nothing to do with one another.
GENERAL_CODES = (Code.INPUT, Code.ASSUMED, Code.UNCLASSIFIED)


@dataclass(frozen=True)
class Notice:
    """A warning, with what a script needs in order to act on it.

    Attributes:
        code: Its kind, such as "equilibrium". Codes stay the same from release to release, and texts may not.
        text: The warning as it is printed.
        place: The table of the model that it is about, such as "[[bolt]] 3"; empty if none.
        blocks: The ids of the blocks that it is about, largest first: at most 1,000.
        block_count: How many of those there are.
        volume: The volume of the rock that it is about, in m³: the most at any one stage. None if there is none.
        point: The x, y and z of the largest part of that rock, in m.
        stage: The stage to which `blocks` and `point` belong, if that is not the result's own.
        stages: The stages that gave it, if it was merged from several.

    >>> [notice.code for notice in keyblock.analyze(keyblock.load("examples/tunnel.toml")).notices]
    ['punching_only']
    """

    code: str
    text: str
    place: str = ""
    blocks: tuple[int, ...] = ()
    block_count: int = 0
    volume: float | None = None
    point: tuple[float, ...] | None = None
    stage: int | None = None
    stages: tuple[int, ...] = ()
    _references: str = field(default="", repr=False, compare=False)  # the part of the text that names ids or files


def notice_at(place: str, code: Code, message: str) -> Notice:
    """Return a notice whose text is the place, a colon and the message."""
    return Notice(code, f"{place}: {message}", place)


def passed_on(notice: Notice, place: str, lead: str) -> Notice:
    """Return the notice of an analysis that is not written, without the ids and files that would lead nowhere."""
    text = f"{place}: {lead}: {notice.text.replace(notice._references, '')}"
    return Notice(notice.code, text, place, volume=notice.volume, point=notice.point)


def merged(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Return each notice once, and as one those that many places give alike."""
    alike: dict[tuple[str, str], dict[str, Notice]] = {}
    for notice in notices:
        alike.setdefault((notice.code, notice.text.removeprefix(notice.place)), {}).setdefault(notice.place, notice)
    kept: list[Notice] = []
    for first, *others in (by_place.values() for by_place in alike.values()):
        if len(others) < _MOST_APART:
            kept += [first, *others]
            continue
        places = [other.place for other in others]
        text = f"{first.text}. The same goes for {first_few(places)}"
        kept.append(replace(first, text=text, place="; ".join([first.place, *places])))
    return tuple(kept)


def first_of_each_code(analyses: Iterable[tuple[Label, Iterable[Notice]]]) -> list[tuple[Label, int, Notice]]:
    """Return for each code the label of the first analysis to give it, the number that give it, and a notice.

    That has all that the first one said under the code.
    """
    found: dict[str, tuple[Label, int, Notice]] = {}
    for label, notices in analyses:
        own: dict[str, list[Notice]] = {}
        for notice in notices:
            own.setdefault(notice.code, []).append(notice)
        for code, alike in own.items():
            first, count, notice = found.get(code) or (label, 0, replace(alike[0], text=" | ".join(texts_of(alike))))
            found[code] = first, count + 1, notice
    return list(found.values())


def texts_of(notices: Iterable[Notice]) -> tuple[str, ...]:
    return tuple(notice.text for notice in notices)


def notice_summary(notices: tuple[Notice, ...]) -> dict[str, Any]:
    """Return the `warnings` and the `notices` of summary.json."""
    names = [own.name for own in fields(Notice) if own.repr]
    records = [{name: _plain(getattr(notice, name)) for name in names} for notice in notices]
    return {"warnings": list(texts_of(notices)), "notices": records}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return str(value) if isinstance(value, str) else value
