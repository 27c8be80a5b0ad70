"""What `analyze` returns."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Ints
from keyblock.core.errors import InputError, counted
from keyblock.core.notices import Notice, merged, notice_summary, texts_of
from keyblock.core.table import Table
from keyblock.kinematics.problem import build_problem
from keyblock.model.model import Model
from keyblock.model.partial_factors import applied_factors
from keyblock.model.stages import stage_count
from keyblock.results.block import Block
from keyblock.results.block_tables import block_table, face_table, group_table, key_block_table
from keyblock.results.equilibrium_findings import contact_force_table
from keyblock.results.findings import Findings
from keyblock.results.load_tables import bolt_table, force_table
from keyblock.results.risk_tables import risk_columns, risk_summary, risk_table
from keyblock.results.scar_tables import (
    Scars,
    fallen_parents,
    find_scars,
    scar_columns,
    scar_summary,
    scar_table,
    small_scar_notices,
)
from keyblock.results.stage_notices import notices_of_stages
from keyblock.results.stage_tables import stage_summary, stage_table, volume_outside_excavation
from keyblock.results.summary import summarize
from keyblock.successive.equilibrium_checks import check_factory
from keyblock.successive.key_blocks import find_key_blocks
from keyblock.version import __version__

if TYPE_CHECKING:
    import networkx

    from keyblock.report.notebook import Plot


class Result:
    """The outcome of an analysis, from `analyze` or `load_result`. Values are in m, kN, kPa and degrees.

    `result[id]` is one block, and raises IndexError if there is none. Iterating gives them all.

    >>> result = keyblock.analyze(keyblock.load("examples/wedge.toml"))
    >>> [block.mode for block in result if block.status != "fixed"]
    ['sliding']
    """

    def __init__(
        self,
        model: Model,
        blocks: Blocks,
        findings: Findings,
        timings: dict[str, float],
        notices: Sequence[Notice],
        earlier: Sequence["Result"] = (),
    ) -> None:
        self._model, self._blocks, self._findings = model, blocks, findings
        self._timings, self._notices = timings, tuple(notices)
        self._earlier = tuple(earlier)  # the result after each stage before this one
        self._version = __version__  # of the release that analysed it

    @property
    def model(self) -> Model:
        """The model that was analysed."""
        return self._model

    @property
    def blocks(self) -> Blocks:
        """The geometry, to pass to `analyze` with another load case."""
        return self._blocks

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was repaired, assumed or left unchecked. Read them before relying on the result."""
        return texts_of(self.notices)

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings as records, each with a code, a place and its blocks."""
        stages, notices = self._stages, list(self._notices)
        if self._earlier:
            fallen = float(sum(one.blocks.volume[one._findings.failure.failed].sum() for one in stages))
            notices = notices_of_stages([one._notices for one in stages], fallen, volume_outside_excavation(self))
        return merged([*notices, *small_scar_notices(stages, self._scars)])

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        summary = stage_summary(self._stages) if stage_count(self._model) else self._stage_summaries[0]
        summary |= scar_summary(self.scars) | risk_summary(self.at_risk)
        if factors := applied_factors(self._model):
            summary |= {"partial_factors": factors}
        return summary | {"version": self._version, **notice_summary(self.notices)}

    @property
    def _stages(self) -> tuple["Result", ...]:
        return *self._earlier, self

    @property
    def _stage_summaries(self) -> list[dict[str, Any]]:
        scars, analysis = self._scars, self._model.analysis
        return [
            summarize(analysis, one._blocks, one._findings, one._timings, scars.small[number], scars.sizes(number))
            for number, one in enumerate(self._stages)
        ]

    @cached_property
    def _scars(self) -> Scars:
        return find_scars(self._stages)

    @cached_property
    def _fallen_parents(self) -> Ints:
        return fallen_parents(self._earlier[-1], self)

    @cached_property
    def scars(self) -> Table:
        """A row for each scar, the largest first, as in scars.csv."""
        return scar_table(self._stages, self._scars)

    @cached_property
    def at_risk(self) -> Table | None:
        """A row for each body that stands but is at risk, with its reason, as in at_risk.csv.

        None for a result that was saved by a release which did not seek them.
        """
        return None if self._findings.at_risk is None else risk_table(self._stages)

    @cached_property
    def stages(self) -> Table | None:
        """A row for each stage of the excavation, with what falls in it, as in stages.csv; None if there are none."""
        return stage_table(self._stages) if stage_count(self._model) else None

    def at_stage(self, number: int) -> "Result":
        """Return the result at the end of a stage of the excavation. Each stage has its own blocks and ids.

        Args:
            number: The stage, counted from 1.

        Raises:
            InputError: There is no such stage.

        >>> keyblock.analyze(keyblock.load("examples/tunnel-stages.toml")).at_stage(2).stages["name"].tolist()
        ['Round 1', 'Support 1']
        """
        count = stage_count(self._model)
        if not 1 <= operator.index(number) <= count:
            raise InputError(f"there is no stage {number}; the result has {counted(count, 'stage')}")
        return self._stages[number - 1]

    @property
    def failed_volume(self) -> float:
        """The volume of all blocks that fail, in m³; in a staged excavation, at any stage up to this one."""
        stages = zip(self._stages, self._scars.small, strict=True)
        return sum(float(one._blocks.volume[one._findings.failure.failed & ~small].sum()) for one, small in stages)

    @cached_property
    def table(self) -> Table:
        """A row for every block, as in blocks.csv."""
        columns, risk = scar_columns(self._model, self._scars), self._findings.at_risk
        return block_table(self._blocks, self._findings, **columns, **(risk_columns(risk, len(self)) if risk else {}))

    @cached_property
    def groups(self) -> Table:
        """A row for each group that failed or is the weakest to hold some block, as in groups.csv."""
        return group_table(self._blocks, self._findings)

    @cached_property
    def faces(self) -> Table:
        """A row for each joint face of each block that is not fixed, as in faces.csv."""
        return face_table(self._blocks, self._findings, np.flatnonzero(~self._blocks.fixed))

    @cached_property
    def forces(self) -> Table:
        """A row for each force on each block that is not fixed, by its source, as in forces.csv."""
        return force_table(self._blocks, self._findings)

    @cached_property
    def bolts(self) -> Table:
        """A row for each bolt, with its force and what governs it, as in bolts.csv."""
        return bolt_table(self._model, self._blocks, self._findings)

    @cached_property
    def contact_forces(self) -> Table | None:
        """The forces in joints and support that hold the blocks which stand, as in contact_forces.csv.

        None unless `equilibrium` is "on".
        """
        found = self._findings.equilibrium
        return contact_force_table(self._blocks, found.forces) if found else None

    @property
    def nearly_formed(self) -> Table | None:
        """A row for each body that rock bridges hold or held, with the strength that they need, as in
        nearly_formed.csv; None if there is none."""
        return self._findings.bridges and self._findings.bridges.nearly_formed

    @property
    def bridges(self) -> Table | None:
        """A row for each rock bridge of each nearly formed block, as in bridges.csv; None if there is none."""
        return self._findings.bridges and self._findings.bridges.bridges

    @property
    def combinations(self) -> Table | None:
        """The wedges of every combination of joints, worst first, as in combinations.csv; None if there is one."""
        return getattr(self._blocks, "ranking", None)

    @cached_property
    def required_support(self) -> Table | None:
        """The thickness of each shotcrete and the spacing of each bolt pattern that each wedge needs, as in
        required_support.csv. None unless the model is a `wedge` or a `tunnel` with such support."""
        from keyblock.design.wedge_support import required_support

        return required_support(self._model, self._blocks)

    @cached_property
    def graph(self) -> "networkx.Graph":
        """Blocks as nodes with their results, and an edge wherever two touch.

        An edge has the total `area`, and for each contact an entry in `joints`, `areas` and `normals`. Normals point
        from the block with the lower id into the other.
        """
        from keyblock.results.graph import adjacency_graph

        return adjacency_graph(self._blocks, self.table)

    @cached_property
    def key_blocks(self) -> Table:
        """The first failures, ranked by the volume that stays if each is held. Repeats the analysis for each one."""
        if self._findings.failure.by_rule:
            raise InputError("key blocks are ranked by repeating the analysis, which a script's rule decided")
        return self._rank_key_blocks(quick=False)[0]

    def _leading_key_blocks(self) -> tuple[Table, int]:
        """Return the whole ranking if it is at hand, or else a quick one; and the number of first failures."""
        return (self.key_blocks, len(self.key_blocks)) if "key_blocks" in vars(self) else self._rank_key_blocks(True)

    def _rank_key_blocks(self, quick: bool) -> tuple[Table, int]:
        analysis, problem = self._model.analysis, build_problem(self._model, self._blocks)
        keys = find_key_blocks(
            problem,
            self._findings.failure,
            self._blocks.volume,
            successive=analysis.successive,
            groups=analysis.groups,
            new_check=check_factory(self._model, self._blocks, problem),
            quick=quick,
        )
        return key_block_table(self._blocks, self._findings, keys), keys.total

    def write(self, folder: str | PathLike[str], *, report: bool = True, key_blocks: bool = False) -> None:
        """Write the tables and summary.json. Earlier results in the folder survive a failure, and other files stay.

        Args:
            folder: Where to write. It is made if need be.
            report: Write report.html too.
            key_blocks: Write key_blocks.csv too, which repeats the analysis for each key block.

        Raises:
            InputError: It cannot be written there.

        >>> result.write("out", report=False)
        """
        from keyblock.io.result_files import write_result
        from keyblock.results.folder import results_folder

        with results_folder(folder) as staging:
            write_result(self, staging, report=report, key_blocks=key_blocks)

    def report(self, path: str | PathLike[str], *, title: str | None = None) -> None:
        """Write the report alone: one HTML file that opens offline.

        Args:
            path: The file to write.
            title: The report's heading.

        Raises:
            InputError: It cannot be written there.

        >>> result.report("report.html", title="North wall")
        """
        from keyblock.report.page import write_report

        write_report(path, self, title=title)

    def plot(self, *, height: int = 600) -> "Plot":
        """Return the report's 3D view, for a notebook. In a script, call its `show()`.

        Args:
            height: The height of the view, in pixels.

        >>> result.plot(height=400)
        <Plot: shown by a notebook, or by .show()>
        """
        from keyblock.report.notebook import Plot
        from keyblock.report.page import view_page

        return Plot(view_page(self), int(height))

    def export(
        self,
        path: str | PathLike[str],
        what: str | Iterable[int] | None = None,
        *,
        offset: Sequence[float] | None = None,
    ) -> None:
        """Write meshes, convex cells or the graph of blocks. A mesh that is not watertight gives a UserWarning.

        Args:
            path: Its suffix picks the format: .vtu, .vtk, .obj, .stl, .ply, .glb, .gltf or .dxf for meshes; .3ddat
                or .dat (3DEC) or .json for cells; or .graphml.
            what: "loose" (the default, except in a graph), "removable", "failed", "all", ids or a mask; or, after
                failure, the "terrain" as an open surface or the "rock" as a closed one.
            offset: The x, y and z (m) that are taken off all coordinates and recorded. By default only STL and glTF
                get one.

        Raises:
            InputError: The suffix, the choice or the offset is not valid, or the file cannot be written.

        >>> result.export("wedge.obj", "removable")
        """
        from keyblock.io.export.files import export

        export(self, path, what, offset)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model, the blocks and all findings to one file, for `load_result`.

        Args:
            path: The file to write.

        Raises:
            InputError: It cannot be written there.

        >>> result.save("wedge.keyblock")
        """
        from keyblock.io.saved.archive import save_result

        save_result(self, path)

    def _repr_html_(self) -> str:
        from keyblock.report.notebook import summary_html

        return summary_html(self.summary)

    def __len__(self) -> int:
        return len(self._blocks)

    def __getitem__(self, id: int) -> Block:
        if not 0 <= operator.index(id) < len(self):
            raise IndexError(f"no block {id}; ids run from 0 to {len(self) - 1}")
        return Block(self, int(id))

    def __iter__(self) -> Iterator[Block]:
        return (Block(self, id) for id in range(len(self)))

    def __repr__(self) -> str:
        failed = np.count_nonzero(self.table["status"] == "failed")
        return f"<Result: {len(self):,} blocks, {failed:,} failed, {self.failed_volume:,.6g} m³>"
