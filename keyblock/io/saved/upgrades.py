"""For each earlier format of a saved result, the step that turns it into the next."""

import re
from collections.abc import Callable
from typing import Any

from keyblock.core.notices import Code

# Format 2 held a warning as its text alone. These are its words for the kinds on which a headline or a merger depends.
_AMOUNT = r"[<\d,. ]+ m³"
_WORDS_OF_FORMAT_2 = {
    rf"{_AMOUNT} in \S+ blocks? would fail as well if toppling": Code.EQUILIBRIUM,
    rf"equilibrium is undecided for {_AMOUNT}": Code.UNDECIDED,
    rf"{_AMOUNT} more would fail if rock bridges could break in bending": Code.EQUILIBRIUM,
    r"\[\[rock\]\]: rock bridges are taken to hold, but": Code.BRIDGE,
    r"\[\[line_load\]\] \d+ touches no rock": Code.LINE_OFF_ROCK,
    r"\[\[(bolt\]\] \d+|\w+\]\] \d+: each of these bolts) touches no rock": Code.BOLT_OFF_ROCK,
    r"\[\[\w+\]\] \d+(: each of these bolts)? is not installed yet": Code.BOLT_NOT_INSTALLED,
    r"\[\[\w+\]\] \d+ touches no rock": Code.NOT_APPLIED,
}


def _from_format_1(tree: dict[str, Any]) -> dict[str, Any]:
    findings = tree["findings"]
    failure = {
        "left_in": "failure_iteration",
        "last": "last_iteration",
        "finished": "search_finished",
        "watched": "stable_groups_tracked",
    }
    for record, names in (
        (findings, {"verdicts": "solutions"}),
        (findings["failure"], failure),
        (findings["loads"], {"ledger": "forces", "bolt_fault": "bolt_warning"}),
    ):
        record.update({new: record.pop(old) for old, new in names.items() if old in record})
    return tree


def _from_format_2(tree: dict[str, Any]) -> dict[str, Any]:
    for stage in (tree, *tree.get("earlier_stages", ())):
        for record in (stage, stage["blocks"]):
            record["notices"] = [_notice_from(str(text)) for text in record.pop("warnings", ())]
    return tree


def _notice_from(text: str) -> dict[str, Any]:
    code = next((code for pattern, code in _WORDS_OF_FORMAT_2.items() if re.match(pattern, text)), Code.UNCLASSIFIED)
    place, volume = re.match(r"\[+[\w.]+\]+( \d+)?", text), re.search(r"(\d[\d,.]*) m³", text)
    notice: dict[str, Any] = {"code": code, "text": text, "place": place[0] if place else ""}
    if volume and code != Code.UNCLASSIFIED:
        notice["volume"] = float(volume[1].replace(",", ""))
    return notice


UPGRADES: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {1: _from_format_1, 2: _from_format_2}
