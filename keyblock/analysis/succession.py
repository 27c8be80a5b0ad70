"""Successive failure, one iteration at a time, on a graph of the rock that stands."""

import operator
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import networkx
import numpy as np

from keyblock.analysis.excavation import open_last_stage
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutting import require_model
from keyblock.core.arrays import Flags, Ints
from keyblock.core.errors import InputError
from keyblock.core.parallel import thread_count
from keyblock.core.table import Table
from keyblock.geometry.orientation import trend_and_plunge
from keyblock.kinematics.evaluate import Solutions
from keyblock.kinematics.solver import MODE_NAMES
from keyblock.model.model import Model
from keyblock.results.graph import add_blocks, rows_of
from keyblock.results.result import Result
from keyblock.successive.failure import HELD

_UNJUDGED = {"factor_of_safety": np.inf, "mode": None, "trend": None, "plunge": None}
_REFUSED = (
    *("add_node", "add_nodes_from", "add_edge", "add_edges_from", "add_weighted_edges_from"),
    *("remove_edge", "remove_edges_from", "clear", "clear_edges"),
)


class Succession:
    """Successive failure that a script steers. Left alone, it fails what `analyze` does, in the same iterations.

    Args:
        model: The model. If it has stages, the run starts when the last has just been dug.
        blocks: From `cut` or an earlier result, to save cutting again.
        rule: Called as `rule(graph, id)` for every loose block at first, and then for those that a loss of rock
            affects. The block fails if it returns true. It takes the place of the factor of safety, of groups and of
            equilibrium.
        threads: How many threads to use; by default one for each core. It never changes the result.

    Raises:
        InputError: As for `analyze`; or there is a rule, and the model has `successive = false`.

    >>> run = keyblock.Succession(keyblock.load("examples/wedge.toml"), rule=lambda graph, id: graph.degree[id] == 1)
    >>> run.step(), list(run.graph)
    ([0], [1])
    """

    def __init__(
        self,
        model: Model,
        blocks: Blocks | None = None,
        *,
        rule: Callable[[networkx.Graph, int], bool] | None = None,
        threads: int | None = None,
    ) -> None:
        require_model(model)
        thread_count(threads)
        if rule is not None and not callable(rule):
            raise TypeError(f"the rule must be a function of the graph and a block's id, not {type(rule).__name__}")
        if rule is not None:
            _require_successive(model, "a rule")
        self._stage = open_last_stage(model, blocks, threads, self._ask_rule if rule else None)
        self._driver, self._rule = self._stage.driver, rule
        self._graph: StandingRock | None = None
        self._drawn: Blocks | None = None  # the blocks that the graph was made of
        self._result: Result | None = None
        self._begun = self._asking = False

    @property
    def graph(self) -> networkx.Graph:
        """The rock that stands now. It is one object throughout, and removing nodes from it is the same as `remove`.

        A node has `id`, `x`, `y`, `z`, `volume`, `weight` and `status` ("fixed", "held" or "loose"), and the `mode`,
        `factor_of_safety`, `trend` and `plunge` of the block alone as things stand. The factor is infinite if it
        cannot move. Edges are as in `Result.graph`. Writing to these changes nothing; a rule may keep its own there.
        """
        if self._graph is None:
            self._graph = StandingRock()
            self._graph.belong_to(self.remove)
        if self._drawn is not self._driver.blocks:
            self._draw(self._graph)
        return self._graph

    def step(self) -> list[int]:
        """Do one iteration, and return the ids of the blocks that fail in it; none if nothing does.

        >>> keyblock.Succession(keyblock.load("examples/wedge.toml")).step()
        []
        """
        self._require_idle()
        self._begun = True
        failed = self._driver.step()
        self._update(failed)
        return failed.tolist()

    def hold(self, ids: int | Iterable[int]) -> None:
        """Make blocks stay where they are, as the fixed rock does. In the result their status is "held".

        Args:
            ids: Of blocks that stand.

        Raises:
            InputError: One of them is no block, or is gone.

        >>> run = keyblock.Succession(keyblock.load("examples/wedge.toml"))
        >>> run.hold([0])
        >>> run.finish()[0].status
        'held'
        """
        if not len(blocks := self._standing(ids)):
            return
        if self._begun:
            _require_successive(self._driver.model, "holding a block after the first step")
        self._driver.hold(blocks)
        self._result = None
        if self._graph is not None:
            for block in blocks[~self._driver.blocks.fixed[blocks]].tolist():
                self.graph.nodes[block].update(_UNJUDGED, status="held")

    def remove(self, ids: int | Iterable[int]) -> None:
        """Excavate blocks, in an iteration of their own. In the result their status is "excavated".

        Args:
            ids: Of blocks that stand. They may be fixed or held.

        Raises:
            InputError: One of them is no block, or is gone; or the model has `successive = false`.

        >>> run = keyblock.Succession(keyblock.load("examples/wedge.toml"))
        >>> run.remove([0])
        >>> 0 in run.graph
        False
        """
        if not len(blocks := self._standing(ids)):
            return
        _require_successive(self._driver.model, "removing a block")
        self._driver.remove(blocks)
        self._result = None
        self._update(blocks)

    def finish(self) -> Result:
        """Iterate until nothing fails, and return the result. The run can be steered further, and finished again.

        >>> keyblock.Succession(keyblock.load("examples/wedge.toml")).finish().failed_volume
        0.0
        """
        self._require_idle()
        while self._rule and self.step():
            pass
        if self._result is None:
            self._begun, self._result = True, self._stage.finish()
            if self._graph is not None and not self._rule:
                gone = self._driver.iterations.state.failure_iteration > 0
                nodes = np.fromiter(self._graph, np.int64)
                self._update(nodes[gone[nodes]], everywhere=True)
        return self._result

    def __repr__(self) -> str:
        gone = self._driver.iterations.state.failure_iteration > 0
        return f"<Succession: {np.count_nonzero(~gone):,} of {len(gone):,} blocks stand>"

    def _require_idle(self) -> None:
        if self._asking:
            raise InputError("a rule may only read the rock: step, hold and remove blocks between iterations")

    def _standing(self, ids: int | Iterable[int]) -> Ints:
        self._require_idle()
        given: list[Any] = list(ids) if isinstance(ids, Iterable) else [ids]
        if any(isinstance(id, bool | np.bool_) for id in given):
            raise TypeError("expected the ids of blocks, not a mask; numpy.flatnonzero gives them")
        failed_in, chosen = self._driver.iterations.state.failure_iteration, sorted(set(map(operator.index, given)))
        for id in chosen:
            if not 0 <= id < len(failed_in):
                raise InputError(f"there is no block {id}; ids run from 0 to {len(failed_in) - 1}")
            if failed_in[id]:
                raise InputError(f"block {id} is gone: it left in iteration {failed_in[id]}")
        return np.array(chosen, np.int32)

    def _ask_rule(self, blocks: Ints, solutions: Solutions) -> Flags:
        assert self._rule is not None
        graph, self._asking = self.graph, True
        self._show(blocks, solutions)
        try:
            verdicts = [self._rule(graph, block) for block in blocks.tolist()]
        finally:
            self._asking = False
        for block, verdict in zip(blocks, verdicts, strict=True):
            if not isinstance(verdict, bool | np.bool_):  # a forgotten `return` must not pass for stable rock
                raise TypeError(f"the rule must return True or False, but gave {verdict!r} for block {block}")
        return np.array(verdicts, np.bool_)

    def _update(self, gone: Ints, everywhere: bool = False) -> None:
        if self._graph is None:
            return
        networkx.Graph.remove_nodes_from(self.graph, gone.tolist())
        if len(blocks := self._loose() if everywhere else self._driver.iterations.changed() if len(gone) else gone):
            self._show(blocks, self._driver.iterations.solutions(blocks))

    def _loose(self) -> Ints:
        run = self._driver.iterations
        return np.flatnonzero(~run.problem.system.fixed & (run.state.failure_iteration == 0)).astype(np.int32)

    def _show(self, blocks: Ints, solutions: Solutions) -> None:
        nodes = self.graph._node
        for block, row in zip(blocks.tolist(), rows_of(Table(_verdicts(solutions))), strict=True):
            nodes[block].update(row)

    def _draw(self, graph: "StandingRock") -> None:
        """Fill the graph with the rock that stands, at first and again once rock bridges have broken.

        What the user has put on nodes and edges stays.
        """
        run, blocks, loose = self._driver.iterations, self._driver.blocks, self._loose()
        status = np.array(["loose", "held", "fixed"], object)[np.where(blocks.fixed, 2, run.imposed == HELD)]
        columns = {"id": np.arange(len(blocks)), **dict(zip("xyz", (blocks.centroid + blocks.origin).T, strict=True))}
        columns |= {"volume": blocks.volume, "weight": run.problem.loading.weight, "status": status}
        for name, values in _verdicts(run.solutions(loose)).items():
            columns[name] = np.full(len(blocks), "" if name == "mode" else _UNJUDGED[name], values.dtype)
            columns[name][loose] = values
        nodes, edges = dict(graph.nodes.items()), list(graph.edges(data=True))
        networkx.Graph.remove_nodes_from(graph, nodes)
        add_blocks(graph, blocks, Table(columns), run.state.failure_iteration == 0)
        for block in nodes.keys() & graph.nodes:
            graph.nodes[block].update(nodes[block] | graph.nodes[block])
        for first, second, edge in edges:
            if graph.has_edge(first, second):
                graph[first][second].update(edge | graph[first][second])
        self._drawn = blocks


def _verdicts(solutions: Solutions) -> dict[str, np.ndarray]:
    locked = np.isnan(solutions.factor)
    moves = solutions.direction.any(axis=1) & ~locked
    trend, plunge = trend_and_plunge(np.where(moves[:, None], solutions.direction, np.nan))
    return {
        "factor_of_safety": np.where(locked, np.inf, solutions.factor),
        "mode": np.where(locked, "", np.array(MODE_NAMES, object)[solutions.mode]),
        "trend": trend,
        "plunge": plunge,
    }


def _require_successive(model: Model, what: str) -> None:
    if not model.analysis.successive:
        raise InputError(f"{what} needs successive = true in [analysis]")


def _refuse(*arguments: Any, **options: Any) -> NoReturn:
    raise InputError("the graph of a run can only lose nodes; to change it in other ways, work on graph.copy()")


class StandingRock(networkx.Graph):
    """The graph of a run. It passes removals on to the run, and refuses changes that the rock cannot follow.

    Copies belong to no run, and can be changed freely.
    """

    _remove: Callable[[Iterable[int]], None] | None = None

    def belong_to(self, remove: Callable[[Iterable[int]], None]) -> None:
        self._remove = remove
        for name in _REFUSED:
            setattr(self, name, _refuse)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in (*_REFUSED, "_remove")}

    def remove_node(self, n: int) -> None:
        if self._remove is None or n not in self:
            super().remove_node(n)
        else:
            self._remove([n])

    def remove_nodes_from(self, nodes: Iterable[int]) -> None:
        if self._remove is None:
            super().remove_nodes_from(nodes)
        else:
            self._remove([node for node in nodes if node in self])
