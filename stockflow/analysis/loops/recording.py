"""Runs a model and keeps every number of every node, hidden ones too, as a signal over time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from stockflow.analysis.trials import Array
from stockflow.engine.backends import execute
from stockflow.engine.cache import Compiled, RunSpec
from stockflow.engine.python.simulation import Simulation
from stockflow.engine.series import paths, shape_of
from stockflow.engine.trace.value_trees import flatten
from stockflow.graph import Graph
from stockflow.graph.clock import Clock
from stockflow.language.runtime import Scope
from stockflow.language.terms import Number
from stockflow.language.values import Quantity, Value, each_leaf
from stockflow.plan import Node, Plan


@dataclass(frozen=True, eq=False)
class Signal:
    """One number of a node, over the run: the node's value, or one item of its vector."""

    node: int
    item: tuple[str, ...]
    values: Array
    """NaN throughout for a node whose value is not numbers of one shape."""


@dataclass
class Recording:
    """One run, in full."""

    plan: Plan
    clock: Clock
    seed: float
    inputs: dict[int, float]
    time: Array
    first: list[Value]
    """Each node's value at the first row, which gives its shape."""
    fixed: dict[object, Value]
    """What each `Fix` without a period held."""
    signals: list[Signal] = field(default_factory=list)
    of_node: dict[int, range] = field(default_factory=dict)
    """The numbers of each node's signals. A constant has none."""
    opaque: set[int] = field(default_factory=set)
    """The nodes whose one signal stands for a value that cannot be scored."""

    def add(self, node: int, item: tuple[str, ...], values: Array) -> int:
        self.signals.append(Signal(node, item, values))
        return len(self.signals) - 1

    def add_node(self, node: int, table: Array | None) -> None:
        """`table` has a column for each item, and a row for each time or one for them all."""
        start, rows, first = len(self.signals), len(self.time), self.first[node]
        items = [] if first is None else paths(shape_of(first))
        if table is None or not table.shape[1] == len(items) == len(flatten(first)):
            self.opaque.add(node)
            self.add(node, (), np.full(rows, np.nan))
        else:
            for item, values in zip(items, table.T.copy(), strict=True):
                self.add(node, item, np.broadcast_to(values, rows))
        self.of_node[node] = range(start, len(self.signals))

    def add_constants(self, nodes: Iterable[int]) -> None:
        """Give signals to those of `nodes` that are constant, so that they can have links."""
        for index in nodes:
            if self.plan.nodes[index].constant and index not in self.of_node:
                numbers = flatten(value := self.first[index])
                if len(numbers) == len(paths(shape_of(value))):
                    self.add_node(index, np.array([numbers], dtype=float))


class _Transparent(Compiled):
    """Reports every node under its number: a hidden one through a copy that has no units."""

    def __init__(self, graph: Graph, compiled: Compiled) -> None:
        super().__init__(graph, compiled.plan.limits, compiled.changes)
        plan = self.plan
        hidden = [node for node in plan.nodes if node.hidden and not node.constant]
        copies = dict(enumerate(hidden, len(plan.nodes)))
        shown = {n: n for n in plan.labels} | {n: node.index for n, node in copies.items()}
        self.plan = replace(
            plan,
            nodes=(*plan.nodes, *(_copy(node, n) for n, node in copies.items())),
            row_order=(*plan.row_order, *copies),
            labels={n: str(original) for n, original in shown.items()},
        )


def _copy(node: Node, index: int) -> Node:
    def code(scope: Scope) -> Value:
        return each_leaf(scope.runtime, scope.runtime.read(node.index), _amount)

    return Node(
        index=index, role="variable", location=node.location, code=code, hidden=True,
        finite=False, reads=(node.index,),
    )  # fmt: skip


def _amount(leaf: Value) -> Value:
    return leaf.amount if type(leaf) is Quantity else leaf


class _FirstRow(Simulation):
    fixed: dict[object, Value]

    def held(self, site: object, interval: Number, compute: Callable[[], Value]) -> Value:
        value = self.fixed[site] = super().held(site, interval, compute)
        return value


def record(graph: Graph, spec: RunSpec, seed: float) -> Recording:
    compiled = _Transparent(graph, spec.compiled)
    plan, inputs = spec.compiled.plan, {**compiled.plan.inputs, **spec.numbers}
    moving = [node.index for node in plan.nodes if not (node.constant or node.frozen)]
    kept = tuple(n for n in compiled.plan.labels if not compiled.plan.nodes[n].constant)
    series, time = execute(RunSpec(compiled, spec.clock, spec.numbers, kept), seed, "auto")[0]
    start = _FirstRow(plan, spec.clock, inputs, seed, {})
    start.fixed = {}
    start.begin()
    recording = Recording(plan, spec.clock, seed, inputs, time.copy(), start.values, start.fixed)
    for index in moving:
        found = series.get(str(index))
        is_plain = found is not None and found.shape is not None and found.gaps is None
        recording.add_node(index, found.values if found and is_plain else None)
    recording.add_constants(t.flow for t in plan.draining_order)  # a stock may hold them back
    return recording
