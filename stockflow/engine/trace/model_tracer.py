"""Traces one evaluation of all a plan's formulas, giving each node's value as symbolic terms.

`lowering.py` asks for one at the start, one at a row and one at an RK4 stage, and joins them.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from functools import reduce
from typing import Any

from stockflow.engine.trace.program import (
    PAST,
    Flag,
    Phase,
    Uniform,
    UntraceableError,
    slot,
    uniforms,
)
from stockflow.engine.trace.tracer import DeadEnd, Tracer
from stockflow.engine.trace.value_trees import flatten, same_structure, tree_map, unflatten
from stockflow.language.builtins.random import has_own_seed
from stockflow.language.terms import NOT, NotKnownError, Number, Operation, Term, Truth, where
from stockflow.language.values import Value, Vector, is_truth, item_at, split
from stockflow.plan import Node, Plan
from stockflow.plan.coercion import check_bounds, clipped, with_units
from stockflow.plan.plan import PlanRuntime


class TraceError(Exception):
    """What stopped the trace, and in which node."""

    def __init__(self, index: int, cause: UntraceableError | NotKnownError) -> None:
        self.index, self.cause = index, cause


class Pass:
    """One evaluation of the model. A node that is not `certain` to be evaluated in it counts as
    having failed only if something reads it."""

    def __init__(
        self, phase: Phase, certain: Container[int], levels: Mapping[int, Value] | None
    ) -> None:
        self.phase, self.certain, self.levels = phase, certain, levels
        self.values: dict[int, Value] = {}
        self.rates: dict[int, Value] = {}
        self.readings: dict[int, Value] = {}
        """What `read` gives for each node, where that is all that it does."""
        self.pending: dict[int, dict[Flag, Truth]] = {}
        self.holds: dict[object, tuple[Number, Value]] = {}
        self.open: list[int] = []


class ModelTracer(Tracer, PlanRuntime):
    """A `Tracer` for whole models: it reads other nodes, and keeps history and held values in
    slots.
    """

    def __init__(self, plan: Plan, pinned: Mapping[int, float]) -> None:
        super().__init__(plan)
        self.uniforms = shared = uniforms(self.tape)
        self.start, self.length = shared[Uniform.START], shared[Uniform.LENGTH]
        self.dt, self.time_step = shared[Uniform.DT], shared[Uniform.TIME_STEP]
        self.seed: Number = slot(self.tape, varies=False)
        self.alive_slot = slot(self.tape)
        self.pinned = pinned
        self.inputs = {n: slot(self.tape, varies=False) for n in plan.inputs if n not in pinned}
        constants = [node.index for node in plan.nodes if node.constant]
        self.setup = self.now = Pass(Phase(), {-1, *plan.initial_order, *constants}, None)
        self.loaded: Callable[[Node, Value], Value] = lambda node, value: value
        self.totals: Callable[[int], Value | None] = lambda index: None
        self.history: list[Term] = []
        self.remembered: dict[int, Value] = {}
        """For each node whose past is used, its columns of the history."""
        self.trusts_shapes = True
        """A conveyor needs only its nodes' shapes, and to trace them takes in most of a model."""
        self.trusted: dict[int, Value] = {}
        """The declared shapes that columns then take in place of a first value's."""
        self.running: dict[tuple[int, Operation], Value] = {}
        self.cells: dict[object, tuple[Term, Value]] = {}
        self.initial: dict[int, Value] = {}

    def trace_setup(self) -> None:
        self.time, self.row, self.half_step = self.start, 0.0, 0.0
        self.step, self.starting = 0.0, True
        if self.plan.macros:
            macros = self.plan.macros[1]
            self._node(-1, lambda: [macros(self.globals), 0.0][1])
        plan = self.plan
        constants = [n for n in plan.row_order if plan.nodes[n].constant]
        for index in (*constants, *plan.initial_order):
            self.value(index)
        for index in plan.remembered:
            shape = plan.nodes[index].shape
            if self.trusts_shapes and shape is not None and index not in plan.recalled:
                self.trusted[index] = shape
            else:
                self.value(index)
        flags = self.setup.phase.flags
        flags[:] = [(Flag.FAILED if flag is Flag.STOPPED else flag, test) for flag, test in flags]

    def trace_pass(
        self, order: Sequence[int], levels: Mapping[int, Value], known: Mapping[int, Value]
    ) -> Pass:
        """Trace `order`, but for the nodes whose values an earlier pass has made `known`."""
        shared = self.uniforms
        self.time, self.row = shared[Uniform.TIME], shared[Uniform.ROW]
        self.step, self.starting = shared[Uniform.STEP], False
        self.half_step, self.alive = shared[Uniform.HALF_STEP], self.alive_slot != 0.0
        self.now = Pass(Phase(), set(order), levels)
        self.now.values |= known
        for index in order:
            self.value(index)
        for site, (interval, value) in self.now.holds.items():
            self.store(self.now.phase, self.cells[site][0], interval)
            self.store(self.now.phase, self.cells[site][1], value)
        return self.now

    def value(self, index: int) -> Value:
        now, node = self.now, self.plan.nodes[index]
        if node.constant and now is not self.setup:
            now.values[index], now.rates[index] = self.setup.values[index], self.setup.rates[index]
        if index not in now.values:
            if index in now.open:
                raise UntraceableError("primitives depend on each other in a circle on some paths")
            value = self._as_it_is(node)
            now.values[index] = (
                self._node(index, lambda: self._computed(node)) if value is None else value
            )
            now.rates.setdefault(index, now.values[index])
        return now.values[index]

    def _as_it_is(self, node: Node) -> Value | None:
        """Most nodes of a large model are plain inputs and stocks, which need no tracing."""
        now, index = self.now, node.index
        if node.minimum is not None or node.maximum is not None or index not in now.certain:
            return None
        if now.levels is None:
            plain = node.is_input and index in self.inputs and not (node.clipped or node.delay)
            return self.initial.setdefault(index, self.inputs[index]) if plain else None
        if type(level := now.levels.get(index)) is not Term:
            return None
        now.phase.finite.append(level)
        return level

    def _node(self, index: int, work: Callable[[], Value]) -> Value:
        now = self.now
        now.open.append(index)
        try:
            value, trace_state = self.traced(index, work)
            self.check_size()
        except (UntraceableError, NotKnownError) as cause:
            raise TraceError(index, cause) from None
        now.open.pop()
        if index in now.certain:
            now.phase.flags += trace_state.flags
            now.phase.finite += trace_state.finite
            return value
        pending = now.pending[index] = {}
        for flag, test in [
            *trace_state.flags,
            *((Flag.FAILED, NOT(x - x == 0.0)) for x in trace_state.finite),
        ]:
            pending[flag] = pending.get(flag, False) | test
        return value

    def _computed(self, node: Node) -> Value:
        levels = self.now.levels
        if node.role != "stock":
            rate = self.now.rates[node.index] = self.amounts_of(node)
            value = clipped(self, node, rate)
        elif levels is None:
            self.initial[node.index] = clipped(self, node, self.amounts_of(node))
            value = self.loaded(node, self.initial[node.index])
        else:
            value = levels[node.index]
            if type(value) is not Vector:
                self.require_finite(split(value)[0])
        check_bounds(self, node, value)
        return value

    def slots_like(self, value: Value) -> Value:
        """A value of the same shape and units, each number of which is a new slot."""

        if type(value) is Term and not value.truth:
            return slot(self.tape)

        def fresh(number: Any) -> Term:
            truth = number.truth if type(number) is Term else type(number) is bool
            return slot(self.tape) != 0.0 if truth else slot(self.tape)

        return tree_map(value, fresh)

    def store(self, phase: Phase, slots: Value, value: Value) -> None:
        if type(slots) is type(value) is Term and not (slots.truth or value.truth):
            phase.stores.append((slots, value))
            return
        if not same_structure(slots, value):
            raise UntraceableError("the type, shape or units of a value change during the run")
        phase.stores += [
            (slots_in(cell)[0], where(number, 1.0, 0.0)) if cell.truth else (cell, number)
            for cell, number in zip(flatten(slots), flatten(value), strict=True)
        ]

    def read(self, index: int) -> Value:
        if (value := self.now.readings.get(index)) is not None:
            return value
        value, pending = self.value(index), self.now.pending.get(index, {})
        for flag, test in pending.items():
            self.flag(flag, test)
        value = with_units(self, self.plan.nodes[index], self._unshared(value))
        if not (pending or self.plan.edits_vectors):
            self.now.readings[index] = value
        return value

    def _unshared(self, value: Value) -> Value:
        return tree_map(value, lambda number: number) if self.plan.edits_vectors else value

    def random_key(self) -> Any:
        own = self.seed
        self.seed = 0.0 if has_own_seed(self.stream) else own
        try:
            return super().random_key()
        finally:
            self.seed = own

    def given(self, index: int) -> Number:
        return self.pinned[index] if index in self.pinned else self.inputs[index]

    def total(self, index: int) -> Value:
        value, node = self.read(index), self.plan.nodes[index]
        total = self.initial[index] if self.now is self.setup else self.totals(index)
        return value if total is None else with_units(self, node, total)

    def present(self, index: int) -> Value:
        loops, node = self.plan.algebraic_loops, self.plan.nodes[index]
        settled = node.role == "stock" and self.now is not self.setup
        if not settled and index in loops and loops[index] == loops.get(self.now.open[-1]):
            self.flag(Flag.NEEDS_PYTHON)
            raise DeadEnd
        return self.read(index)

    def first(self, index: int) -> Value:
        if self.now is self.setup:
            return self.read(index)
        return with_units(self, self.plan.nodes[index], self._unshared(self._at_start(index)))

    def _at_start(self, index: int) -> Value:
        if index not in self.setup.values:
            raise UntraceableError("it asks for the past of a primitive in a roundabout way")
        return self.setup.values[index]

    def columns_like(self, value: Value) -> Value:
        """Slots that the history will keep, shaped as `value` is."""
        slots = self.slots_like(value)
        for column in slots_in(slots):
            column.detail = float(len(self.history))
            self.history.append(column)
        return slots

    def recalled(self, columns: Value, row: Number) -> Value:
        if type(columns) is Term and not columns.truth:
            return PAST(columns.detail, row)
        numbers = (PAST(column.detail, row) for column in slots_in(columns))
        return tree_map(columns, lambda x: next(numbers) != 0.0 if is_truth(x) else next(numbers))

    def _columns(self, index: int, back: Number) -> Value:
        self.flag(Flag.HISTORY_OVERFLOW, back > self.uniforms[Uniform.CAPACITY])
        if index not in self.remembered:
            like = self.trusted[index] if index in self.trusted else self._at_start(index)
            self.remembered[index] = self.columns_like(like)
        return self.remembered[index]

    def past(self, index: int, back: Number) -> Value:
        return self.past_item(index, back, ())

    def past_item(self, index: int, back: Number, path: tuple[int, ...]) -> Value:
        if self.now is self.setup:
            raise DeadEnd  # there is no past yet, so no run comes this way
        value = self.recalled(item_at(self._columns(index, back), path), self.row - back)
        return with_units(self, self.plan.nodes[index], value)

    def accumulated(self, index: int, back: Number | None, step: Operation, empty: float) -> Value:
        self.read(index)
        value, node = self.now.values[index], self.plan.nodes[index]
        present = [split(number)[0] for number in flatten(value)]
        if isinstance(value, str) or not present:
            raise UntraceableError("it sums up the past of something that is not a number")
        if self.now is self.setup:
            return with_units(self, node, value)
        if back is None:
            if (index, step) not in self.running:
                slots = self.running[index, step] = self.slots_like(value)
                self.store(self.setup.phase, slots, tree_map(value, lambda _: empty))
            earlier = flatten(self.running[index, step])
        else:
            columns = slots_in(self._columns(index, back))
            earlier = [self._window(column, back, step, empty) for column in columns]
        folded = (reduce(step, pair) for pair in zip(earlier, present, strict=True))
        return with_units(self, node, unflatten(value, folded))

    def _window(self, column: Term, back: Number, step: Operation, empty: float) -> Any:
        def iteration(row: Number, total: Number) -> tuple[Any, ...]:
            return row + 1.0, step(total, PAST(column.detail, row))

        return self.iterate(lambda row, _: row < self.row, iteration, self.row - back, empty)[1]

    def held(self, site: object, interval: Number, compute: Callable[[], Value]) -> Value:
        now = self.now
        if now is self.setup:
            if site not in now.holds:
                now.holds[site] = interval, compute()
            return now.holds[site][1]
        if self.trace_state.level or now.open[-1] not in now.certain:
            raise UntraceableError("whether its Fix is reached depends on the run")
        if site not in self.cells:
            self.cells[site] = slot(self.tape), None
            self.setup.phase.stores.append((self.cells[site][0], -1.0))
        last, kept = now.holds.get(site, self.cells[site])
        due = interval > last

        def keep() -> Value:
            return kept

        def renew() -> Value:
            nonlocal kept
            value = compute()
            if kept is None:
                kept = self.slots_like(value)
                self.cells[site] = self.cells[site][0], kept
            return value

        value = self.branch(due, renew, keep)
        if kept is None or not same_structure(kept, value):
            raise UntraceableError("the type, shape or units of its Fix depend on the run")
        olds = iter(flatten(kept))
        renewed = tree_map(value, lambda new: where(self.reach, new, next(olds)))
        now.holds[site] = where(self.reach & due, interval, last), renewed
        return value


def slots_in(value: Value) -> list[Term]:
    """The slots of a value that `slots_like` made. A truth is kept as a number that is not 0."""
    numbers = [value] if type(value) is Term else flatten(value)
    return [x.operands[0].operands[0] if x.truth else x for x in numbers]
