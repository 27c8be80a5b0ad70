"""One block of a result."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from keyblock.core.table import Table
from keyblock.results.block_tables import face_table
from keyblock.results.load_tables import force_table

if TYPE_CHECKING:
    import trimesh

    from keyblock.results.result import Result


class Block:
    """One block of a result, from `result[id]`.

    Each column of the block table is an attribute, in m, kN, kPa and degrees, and None where it does not apply.

    >>> block = result[0]
    >>> block.mode, block.sliding_joints
    ('sliding', (0, 1))
    """

    def __init__(self, result: "Result", id: int) -> None:
        self._result, self._id = result, id

    @cached_property
    def _row(self) -> dict[str, Any]:
        return self._result.table[self._id]

    @property
    def centroid(self) -> tuple[float, float, float]:
        """Its x, y and z in the user's coordinates, in m."""
        return self.x, self.y, self.z

    @property
    def sliding_joints(self) -> tuple[int, ...]:
        """The ids of the joints on which the block, or the group in which it failed, slides."""
        return tuple(map(int, (self._row["sliding_joints"] or "").split()))

    @property
    def faces(self) -> Table:
        """The block's rows of the face table."""
        return face_table(self._result._blocks, self._result._findings, np.array([self._id]))

    @property
    def forces(self) -> Table:
        """The block's rows of the force table: in the group in which it failed, or else alone."""
        return force_table(self._result._blocks, self._result._findings, self._id)

    @property
    def mesh(self) -> "trimesh.Trimesh":
        """A new closed mesh of the block, in the user's coordinates. Warns if it could not be made watertight."""
        import trimesh

        from keyblock.blocks.meshes import block_shells, warn_of_unsound

        (shell,) = block_shells(self._result._blocks, np.array([self._id]), np.zeros(3))
        warn_of_unsound([] if shell.sound else [shell.id])
        return trimesh.Trimesh(shell.vertices, shell.faces, process=False)

    @property
    def cells(self) -> "list[trimesh.Trimesh]":
        """New convex meshes that fill the block without overlap, largest first, in the user's coordinates.

        A convex block is one cell. Warns if they do not have the block's volume.
        """
        import trimesh

        from keyblock.blocks.cells import fill_block, require_few_polygons, warn_of_unfilled

        require_few_polygons(self._result._blocks, np.array([self._id]))
        filled = fill_block(self._result._blocks, self._id, np.zeros(3))
        warn_of_unfilled([] if filled.sound else [filled.id])
        return [trimesh.Trimesh(cell.vertices, cell.triangles(), process=False) for cell in filled.cells]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._row:
            raise AttributeError(f"a block has no {name!r}")
        return self._row[name]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._row})

    def __repr__(self) -> str:
        verdict = f", {self.mode}, factor of safety {self.factor_of_safety:.4g}" if self.mode else ""
        return f"<Block {self._id}: {self.volume:.6g} m³, {self.status}{verdict}>"
