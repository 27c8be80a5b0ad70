"""The names under which a saved result holds each record, which are the format's and never the code's.

Each entry maps a stored name to the field that holds it. Renaming a field changes only the right-hand side. A new
field needs an entry and a default, so that earlier files still open. Any other change needs a new FORMAT.
"""

from keyblock.blocks.blocks import Blocks, Contacts, Polygons
from keyblock.blocks.exposure import Exposure
from keyblock.blocks.wedges.placed import PlacedWedges
from keyblock.core.notices import Notice
from keyblock.equilibrium.holding_forces import LinkForces
from keyblock.equilibrium.margins import Margins
from keyblock.geometry.polygons import ConvexPolygons
from keyblock.kinematics.evaluate import Bodies, Solutions
from keyblock.loads.bolt_layout import BoltLayout
from keyblock.results.equilibrium_findings import EquilibriumFindings
from keyblock.results.findings import AtRisk, Findings, ForceBreakdown, LoadFindings, Scope
from keyblock.successive.bridges.tables import BridgeFindings
from keyblock.successive.failure import Failure

FORMAT = 3

_BLOCKS = {
    "origin": "origin",
    "tolerance": "tolerance",
    "volume": "volume",
    "centroid": "centroid",
    "fixed": "fixed",
    "polygons": "polygons",
    "contacts": "contacts",
    "face_names": "face_names",
    "face_groups": "face_groups",
    "face_stages": "face_stages",
    "overlapping": "overlapping",
    "fingerprint": "fingerprint",
    "seconds": "seconds",
    "checks": "checks",
    "notices": "notices",
    "bridges": "bridges",
}
STORED_NAMES: dict[type, dict[str, str]] = {
    Notice: {
        "code": "code",
        "text": "text",
        "place": "place",
        "blocks": "blocks",
        "block_count": "block_count",
        "volume": "volume",
        "point": "point",
        "stage": "stage",
        "stages": "stages",
        "references": "_references",
    },
    Blocks: _BLOCKS,
    PlacedWedges: _BLOCKS | {"columns": "columns", "ranking": "ranking"},
    Polygons: {
        "vertices": "vertices",
        "start": "start",
        "inner": "inner",
        "outer": "outer",
        "label": "label",
        "normal": "normal",
        "area": "area",
    },
    Contacts: {
        "first": "first",
        "second": "second",
        "joint": "joint",
        "normal": "normal",
        "area": "area",
        "bearing": "bearing",
    },
    Findings: {
        "failure": "failure",
        "bodies": "bodies",
        "solutions": "solutions",
        "exposure": "exposure",
        "weight": "weight",
        "loads": "loads",
        "columns": "columns",
        "equilibrium": "equilibrium",
        "scope": "scope",
        "bridges": "bridges",
        "at_risk": "at_risk",
    },
    AtRisk: {
        "body": "body",
        "block": "block",
        "reason": "reason",
        "volume": "volume",
        "centroid": "centroid",
        "outcrop": "outcrop",
    },
    ConvexPolygons: {"vertices": "vertices", "start": "start", "normal": "normal", "source": "source"},
    BridgeFindings: {"nearly_formed": "nearly_formed", "bridges": "bridges", "lowest_factor": "lowest_factor"},
    Scope: {
        "equilibrium_ran": "equilibrium_ran",
        "would_fail": "would_fail",
        "undecided": "undecided",
        "left_out": "left_out",
        "bridges_ran": "bridges_ran",
    },
    EquilibriumFindings: {"margins": "margins", "forces": "forces", "undecided": "undecided", "left_out": "left_out"},
    Margins: {
        "factor": "factor",
        "critical_coefficient": "critical_coefficient",
        "mode": "mode",
        "motion": "motion",
        "mechanism": "mechanism",
        "unfinished": "unfinished",
    },
    LinkForces: {
        "kind": "kind",
        "block": "block",
        "other": "other",
        "contact": "contact",
        "bolt": "bolt",
        "centre": "centre",
        "wrench": "wrench",
        "residual": "residual",
    },
    Failure: {
        "failure_iteration": "failure_iteration",
        "factor": "factor",
        "last_iteration": "last",
        "group": "group",
        "group_start": "group_start",
        "group_members": "group_members",
        "group_factor": "group_factor",
        "group_iteration": "group_iteration",
        "search_finished": "finished",
        "stable_groups_tracked": "tracked_stable",
        "mechanism": "mechanism",
        "branching_finished": "branched",
        "imposed": "imposed",
        "by_rule": "by_rule",
        "unsearched": "unsearched",
    },
    Bodies: {"start": "start", "members": "members", "iteration": "iteration", "of_block": "of_block"},
    Solutions: {
        "mode": "mode",
        "factor": "factor",
        "driving": "driving",
        "resisting": "resisting",
        "direction": "direction",
        "active": "active",
        "passive": "passive",
        "start": "start",
        "contact": "contact",
        "force": "force",
        "resistance": "resistance",
    },
    Exposure: {"area": "area", "depth": "depth", "joint_count": "joint_count"},
    LoadFindings: {
        "required_pressure": "required_pressure",
        "critical_coefficient": "critical_coefficient",
        "water_force": "water_force",
        "forces": "force_breakdown",
        "bolts": "bolts",
        "bolt_warning": "bolt_warning",
    },
    ForceBreakdown: {
        "body": "body",
        "block": "block",
        "source": "source",
        "passive": "passive",
        "force": "force",
        "contact": "contact",
        "bolt": "bolt",
        "limit": "limit",
        "sources": "sources",
    },
    BoltLayout: {"head": "head", "direction": "direction", "length": "length", "type": "type", "sources": "sources"},
}
