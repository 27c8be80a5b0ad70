"""The cheapest candidates that meet every constraint, with their heads apart: a covering problem, solved by HiGHS."""

import hashlib
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.design.bolts.candidates import Candidates

_MOST_NODES = 60  # of the search, and not seconds, so that the design does not depend on the machine
_GAP = 0.004
_MOST_AROUND = 12  # heads that keep their distance from each other, all within that distance of a point
_AROUND = list(product((-1, 0, 1), repeat=3))


class Constraint(NamedTuple):
    """Σ share · x ≥ 1 over these candidates."""

    candidate: Ints
    share: Floats
    merit: Floats  # decides between candidates that serve at the same cost
    moment: Floats  # with which each would turn the body on its seat; of equal merit, those that balance are taken
    volume: float  # decides which constraint is given up, where not all can be met


class Selection(NamedTuple):
    chosen: Ints  # candidates, ascending
    unmet: Ints  # constraints
    bound: float  # on the cost


def spaced_out(constraint: Constraint, candidates: Candidates, enough: float) -> Ints:
    """Return the positions in the constraint of the best candidates for their cost whose heads lie apart.

    They are taken until their shares reach `enough`.
    """
    hole, size = np.divmod(constraint.candidate, candidates.sizes)
    order = np.lexsort((-constraint.merit, -(constraint.share.clip(max=1) / candidates.cost[size]).round(9)))
    cells: dict[tuple[int, ...], list[Floats]] = {}
    taken, total, spacing = [], 0.0, candidates.spacing
    for position in order.tolist():
        if total >= enough or constraint.share[position] <= 0:
            break
        head = candidates.holes.head[hole[position]]
        x, y, z = (head // spacing).tolist()
        near = [other for i, j, k in _AROUND for other in cells.get((x + i, y + j, z + k), ())]
        if not near or np.linalg.norm(np.array(near) - head, axis=1).min() >= spacing:
            cells.setdefault((x, y, z), []).append(head)
            taken.append(position)
            total += min(constraint.share[position], 1)
    return np.array(taken, np.int64)


class CoverSolver:
    """Parts of the problem that share no candidate are solved one by one, and only when they have changed."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates, self._spacing = candidates, candidates.spacing
        self._crowded = np.empty(0, np.int64)  # holes whose spacing the solver has been found to need telling
        self._solved: dict[bytes, tuple[Flags, Flags, float]] = {}

    def solve(self, constraints: list[Constraint], earlier: Ints, discount: float) -> Selection:
        """Return the cheapest selection found for the constraints, with those that it leaves unmet.

        The `earlier` choice is cheaper by a share, since each bolt that moves may let something else fail.
        """
        if not constraints:
            return Selection(np.empty(0, np.int64), np.empty(0, np.int64), 0.0)
        offered = self._shortlist(constraints, earlier)
        share, merit, moment = _matrices(constraints, offered)
        hole, size = np.divmod(offered, self._candidates.sizes)
        head, cost, kept = self._candidates.holes.head[hole], self._candidates.cost[size], np.isin(offered, earlier)
        volume, tree = np.array([one.volume for one in constraints]), KDTree(head)
        near = _within(tree, self._spacing)
        for attempt in range(len(offered) + 1):
            apart, most = self._spacing_rows(hole, tree, near)
            chosen, unmet, bound = self._solve_parts(share, apart, most, cost * (1 - discount * kept), volume)
            clashing = chosen & (near @ chosen.astype(float) > 1)
            if not clashing.any():
                break
            if attempt:
                clashing = abs(share).T @ (abs(share) @ clashing.astype(float)) > 0
            self._crowded = np.union1d(self._crowded, hole[near @ clashing.astype(float) > 0])
        _prefer(chosen, ~kept, share[np.flatnonzero(~unmet)], merit.sum(axis=0), moment, cost, near)
        return Selection(offered[chosen], np.flatnonzero(unmet), bound)

    def _shortlist(self, constraints: list[Constraint], earlier: Ints) -> Ints:
        """Return the candidates that do most for each constraint, and those that do most for it and others together."""
        candidates = self._candidates
        total = np.zeros(len(candidates.holes.head) * candidates.sizes)
        for one in constraints:
            total[one.candidate] += one.share.clip(0, 1)
        parts = []
        for one in constraints:
            hole, size = np.divmod(one.candidate, candidates.sizes)
            own, cost = one.share.clip(max=1), candidates.cost[size]
            needed = len(spaced := spaced_out(one, candidates, 2)) // 2
            parts += [one.candidate[spaced], one.candidate[np.isin(one.candidate, earlier)]]
            for worth in (own / cost, total[one.candidate] / cost, own * total[one.candidate] / cost):
                order = np.lexsort((-one.merit, -worth.round(9)))
                order = order[np.sort(np.unique(hole[order], return_index=True)[1])]
                parts.append(one.candidate[order[: 5 + needed]])
            order = np.lexsort((-one.merit, -own, size))
            rank = np.arange(len(order)) - np.searchsorted(size[order], size[order])
            parts.append(one.candidate[order[rank <= min(needed, 10)]])
        return np.unique(np.concatenate(parts))

    def _spacing_rows(self, hole: Ints, tree: KDTree, near: sparse.csr_array) -> tuple[sparse.csr_array, Floats]:
        """Return the rows that keep bolts apart, and their upper limits.

        They allow one bolt in a hole, one in a ball as wide as the spacing, and none near one.
        """
        _, index, count = np.unique(hole, return_inverse=True, return_counts=True)
        in_hole = sparse.csr_array((np.ones(len(hole)), (index, np.arange(len(hole)))), (len(count), len(hole)))
        crowded = np.flatnonzero(np.isin(hole, self._crowded))
        around = near[crowded] + (_MOST_AROUND - 1) * sparse.eye_array(len(hole), format="csr")[crowded]
        ones = [in_hole[np.flatnonzero(count > 1)], _within(tree, self._spacing / 2)[crowded]]
        most = np.repeat([1.0, _MOST_AROUND], [sum(part.shape[0] for part in ones), len(crowded)])
        return sparse.vstack([*ones, around], format="csr"), most

    def _solve_parts(
        self, share: sparse.csr_array, apart: sparse.csr_array, most: Floats, cost: Floats, volume: Floats
    ) -> tuple[Flags, Flags, float]:
        rows, count = sparse.vstack([share, apart], format="csr"), share.shape[0]
        graph = sparse.block_array([[None, rows], [rows.T, None]]) if len(cost) else sparse.eye_array(count)
        row_part, column_part = np.split(connected_components(graph, directed=False)[1], [rows.shape[0]])
        chosen, unmet, bound = np.zeros(len(cost), np.bool_), np.zeros(count, np.bool_), 0.0
        for part in np.unique(row_part[:count]):
            own, columns = np.flatnonzero(row_part == part), np.flatnonzero(column_part == part)
            met, matrix = own[own < count], rows[own][:, columns]
            given = most[own[len(met) :] - count], cost[columns], volume[met]
            key = hashlib.sha256(b"".join(a.tobytes() for a in (matrix.data, matrix.indices, matrix.indptr, *given)))
            if (digest := key.digest()) not in self._solved:
                self._solved[digest] = _highs(matrix, *given)
            chosen[columns], unmet[met], least = self._solved[digest]
            bound += least
        return chosen, unmet, bound


def _matrices(constraints: list[Constraint], offered: Ints) -> list[sparse.csr_array]:
    """Return the matrices of shares, merits and moments.

    Each has a row for each constraint and a column for each offered candidate.
    """
    candidate, *values = map(np.concatenate, zip(*(one[:4] for one in constraints), strict=True))
    row = np.repeat(np.arange(len(constraints)), [len(one.candidate) for one in constraints])
    kept = np.isin(candidate, offered)
    places = row[kept], np.searchsorted(offered, candidate[kept])
    return [sparse.csr_array((own[kept], places), (len(constraints), len(offered))) for own in values]


def _within(tree: KDTree, distance: float) -> sparse.csr_array:
    """Return a matrix with a one for each two heads that are nearer than this, and on the diagonal."""
    first, second = tree.query_pairs(distance * (1 - 1e-9), output_type="ndarray").T
    pairs = sparse.csr_array((np.ones(len(first)), (first, second)), (tree.n, tree.n))
    return (pairs + pairs.T + sparse.eye_array(tree.n)).tocsr()


def _highs(matrix: sparse.csr_array, most: Floats, cost: Floats, volume: Floats) -> tuple[Flags, Flags, float]:
    """Solve with HiGHS, and return the chosen candidates, the unmet constraints and a lower bound on the cost.

    The first rows are constraints, one for each `volume`, and the rest are limited by `most`. A constraint may be given
    up, at a price that no choice of bolts reaches, so there is always a solution.
    """
    count, scale = len(volume), cost.max(initial=0)
    if not len(cost):
        return np.empty(0, np.bool_), np.ones(count, np.bool_), 0.0
    price = 2 * len(cost) * (1 + volume / volume.max())
    rows = sparse.hstack([matrix, sparse.eye_array(matrix.shape[0], count)], format="csr")
    low, high = np.append(np.ones(count), np.full(len(most), -np.inf)), np.append(np.full(count, np.inf), most)
    solution = milp(
        np.append(cost / scale, price),
        integrality=1,
        bounds=(0, 1),
        constraints=LinearConstraint(rows, low, high),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": _GAP},
    )
    if solution.x is None:
        return np.zeros(len(cost), np.bool_), np.ones(count, np.bool_), 0.0
    chosen, unmet = np.split(solution.x > 0.5, [len(cost)])
    return chosen, unmet, scale * max(solution.mip_dual_bound - price[unmet].sum(), 0)


def _prefer(
    chosen: Flags,
    movable: Flags,
    share: sparse.csr_array,
    merit: Floats,
    moment: sparse.csr_array,
    cost: Floats,
    near: sparse.csr_array,
) -> None:
    """Exchange bolts, in place, for ones of more merit that serve as well and cost no more."""
    by_column, harmless = share.tocsc(), (share < 0).sum(axis=0) == 0
    met, crowding = share @ chosen.astype(float), near @ chosen.astype(float)

    def change(column: int, sign: int) -> None:
        own = slice(*by_column.indptr[column : column + 2])
        met[by_column.indices[own]] += sign * by_column.data[own]
        crowding[near.indices[slice(*near.indptr[column : column + 2])]] += sign
        chosen[column] = sign > 0

    for column in np.tile(np.flatnonzero(chosen & movable & harmless), 2):
        if not chosen[column]:
            continue
        change(column, -1)
        short = np.flatnonzero(met < 1 - 1e-6)
        if len(short):
            serves = (share[short].toarray() + met[short, None] >= 1).all(axis=0)
            serves &= harmless & (cost <= cost[column]) & (crowding == 0)
            serves[column] = True
            turning = moment[short]
            unbalanced = abs(turning.toarray() + (turning @ chosen.astype(float))[:, None]).mean(axis=0)
            change(int(np.where(serves, merit - 1e-5 * unbalanced, -np.inf).argmax()), 1)
