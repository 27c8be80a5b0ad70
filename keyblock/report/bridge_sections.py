"""What a report says of rock bridges."""

from keyblock.blocks.bridges.extension import BRIDGE_SHARE, SHORTEST_BRIDGE
from keyblock.core.table import Table
from keyblock.model.model import Analysis
from keyblock.report.markup import Section, filled, paragraph, table
from keyblock.results.result import Result

_LISTED = 10  # nearly formed blocks; the files have them all
_LEFT_OUT = ("weight", "trend", "plunge")


def bridge_reach(analysis: Analysis) -> str:
    """Return the words for where rock can break."""
    if analysis.bridge_length is None:
        return f"within {BRIDGE_SHARE:.0%} of a joint's radius, or {SHORTEST_BRIDGE:g} m if that is more, of its rim"
    return f"within {analysis.bridge_length:g} m of a joint's rim"


def bridge_sections(result: Result) -> list[Section]:
    near, bridges = result.nearly_formed, result.bridges
    if near is None or bridges is None:
        return []
    shown = Table({name: near[name] for name in near.columns if name not in _LEFT_OUT})
    note = (
        f"A nearly formed block is cut out but for intact rock {bridge_reach(result.model.analysis)}. "
        "The required strength brings it to the design factor of safety; those that need the most come first."
    )
    if (near["status"] == "at risk").any():
        note += " A block at risk is counted as standing, but should be taken as unsafe."
    tables = (
        table(filled(shown), "Nearly formed blocks", _LISTED, "nearly_formed.csv"),
        table(bridges[bridges["nearly_formed"] < _LISTED], "Their bridges", 2 * _LISTED, "bridges.csv"),
    )
    return [Section("Rock bridges", [paragraph(note), *tables])]
