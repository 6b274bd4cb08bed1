"""The python back end's fast path, for formulas that are plain arithmetic on numbers.

Such a formula is traced once and written as a Python expression on bare floats, so that its units,
calls and variables cost nothing at each step. A fast path never decides anything unusual: if it
raises, or gives something not finite, the full formula is evaluated instead.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from stockflow.engine.python.source import CALL, MOST_OPERATIONS, SourceWriter
from stockflow.engine.trace.program import Flag, UntraceableError, slot
from stockflow.engine.trace.tracer import Tracer
from stockflow.language.terms import NotKnownError, Number, Term, where
from stockflow.language.values import Value, is_number, with_unit
from stockflow.plan import Node, Plan
from stockflow.plan.coercion import check_bounds, clipped
from stockflow.plan.plan import PlanRuntime

_UNTRACEABLE = UntraceableError, NotKnownError, NotImplementedError, RecursionError


class FastPath(NamedTuple):
    """One node's expression. It may use `run`, an `Evaluator`, and its `levels` and `rates`."""

    source: str
    """A template, to be formatted with the source of each node's value, by its index."""
    reads: list[int]
    names: dict[str, Any]
    """The globals of the source."""
    functions: dict[tuple[int, ...], Any]
    """The compiled stretches that begin with this node, by their nodes."""

    def __deepcopy__(self, memo: object) -> "FastPath":
        return self


def fast_paths_of(plan: Plan) -> dict[int, FastPath]:
    if plan.side_effect or plan.folder_solvers:
        return {}
    tracer, paths = _ScalarTracer(plan), {}
    for node in plan.nodes if tracer.usable else ():
        if node.role in ("variable", "flow", "stock") and not (node.constant or node.frozen):
            try:
                paths[node.index] = tracer.fast_path(node)
            except _UNTRACEABLE:
                continue
    return paths


def _clip(rates: list[Any], index: int, rate: float) -> float:
    rates[index] = rate
    return 0.0 if rate < 0.0 and rate != -math.inf else rate


class _ScalarTracer(Tracer, PlanRuntime):
    """Takes every primitive for a number. Where one is not, reading it raises."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        for name in ("time", "start", "length", "dt", "time_step", "row"):
            setattr(self, name, self._slot(f"run.{name}"))
        self.writer = SourceWriter(self.tape)
        self.writer.names |= {"clip": _clip, "sum": sum}
        self.most_unrolled = min(self.most_unrolled, MOST_OPERATIONS)
        self._values: dict[int, Term] = {}
        self.reads: list[int] = []
        self.checked: list[Term] = []
        """The source must have these reads. In `Count([V])`, nothing would show a vector."""
        self.usable = True
        if plan.macros:
            macros, time, self.time = plan.macros[1], self.time, self.start
            try:
                self.usable = not self.traced(-1, lambda: [macros(self.globals), 0.0][1])[1].flags
            except _UNTRACEABLE:
                self.usable = False
            self.time = time

    @property
    def step(self) -> Number:  # type: ignore[override]
        raise UntraceableError

    def _slot(self, source: str) -> Term:
        term = slot(self.tape)
        term.detail = source
        return term

    def _call(self, source: str, *arguments: Any) -> Term:
        term = Term(self.tape, CALL, arguments)
        term.detail = source
        return term

    def random_key(self) -> Any:
        raise UntraceableError

    def drawn(self, *recipe: Any) -> Any:
        if type(self.stream) is not float or self.stream == -1.0:
            raise UntraceableError
        draw = self._call("run.draw", self.stream, self.draws + 1.0, *recipe)
        self.draws = self.draws + where(self.reach, 1.0, 0.0)
        return draw

    def given(self, index: int) -> Number:
        raise UntraceableError

    def allow(self, size: float) -> None:
        if size > MOST_OPERATIONS:
            raise UntraceableError

    def _amount(self, index: int, back: Number | None = None) -> Term:
        if back is not None:
            term = self._call("+run.amount_before", index, back)
        elif index in self._values:
            term = self._values[index]
        else:
            term = self._values[index] = self._slot(f"{{0[{index}]}}")
        self.reads.append(index)
        self.checked.append(term)
        return term

    def read(self, index: int) -> Value:
        return with_unit(self._amount(index), self.plan.nodes[index].unit)

    def past(self, index: int, back: Number) -> Value:
        return with_unit(self._amount(index, back), self.plan.nodes[index].unit)

    def first(self, index: int) -> Value:
        row = self.row
        return self.branch(row > 0.0, lambda: self.past(index, row), lambda: self.read(index))

    def held(self, site: object, interval: Number, compute: Callable[[], Value]) -> Value:
        if type(interval) is not float or self.stream == -1.0:
            raise UntraceableError
        term = self._call("run.number_held", site, interval)
        self.flag(Flag.FAILED, term != term)  # so that it is asked for, even where it goes unused
        return term

    def fast_path(self, node: Node) -> FastPath:
        if node.delay or node.shape or (node.rule and node.table):
            raise UntraceableError
        self.reads, self.checked = [], []
        if node.role == "stock" and node.minimum is None and node.maximum is None:
            return FastPath(f"+levels[{node.index}]", [], self.writer.names, {})
        value, trace_state = self.traced(node.index, lambda: self._value(node))
        for _, raised in trace_state.flags:
            value = where(raised, math.nan, value)
        source = self.writer.expression(value)
        if not all(map(self.writer.uses.__contains__, self.checked)):
            raise UntraceableError
        if node.clipped and node.role == "flow":
            source = f"clip(rates, {node.index}, {source})"
        return FastPath(source, self.reads, self.writer.names, {})

    def _value(self, node: Node) -> Value:
        if node.role == "stock":
            value = self._slot(f"+levels[{node.index}]")
        elif node.table:
            value = node.table.of(self._amount(node.reads[0]) if node.reads else self.time)
        else:
            value = self.amounts_of(node)
        if not is_number(value):
            raise UntraceableError
        if node.minimum is not None or node.maximum is not None:
            check_bounds(self, node, clipped(self, node, value))
        return value
