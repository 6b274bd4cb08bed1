"""Evaluates the nodes of a python run at one instant: on demand, and each only once."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from stockflow.engine.python.conveyors import Conveyor
from stockflow.engine.python.draws import Stream
from stockflow.engine.python.elementwise import Elementwise
from stockflow.errors import Fault, StockflowError, error_of
from stockflow.graph import Points
from stockflow.graph.clock import Clock
from stockflow.language.builtins.random import has_own_seed
from stockflow.language.failure import FormulaError, UnsupportedFeatureError
from stockflow.language.runtime import Code, Scope
from stockflow.language.selection import across
from stockflow.language.terms import MIX, Number, Operation, fold
from stockflow.language.values import (
    Quantity,
    Value,
    Vector,
    each_leaf,
    number_text,
    split,
    with_unit,
)
from stockflow.plan import Node, Plan
from stockflow.plan.coercion import amounts, check_bounds, clipped, with_units
from stockflow.plan.order import AlgebraicLoopError, cycle_message
from stockflow.plan.plan import PlanRuntime, SourceLocation

_mix = MIX.compute
_MOST_STREAMS = 1000


def with_item(value: Value, places: tuple[int, ...], item: Value) -> Value:
    if not places:
        return item
    items = list(value.items)
    items[places[0]] = with_item(items[places[0]], places[1:], item)
    return Vector(items, value.keys)


class Evaluator(PlanRuntime):
    """The python back end's `Runtime`.

    It holds the present values and their history, and detects algebraic loops as they are
    traversed. `Simulation` adds the time loop.
    """

    time: float
    row: float
    dt: float

    def __init__(self, plan: Plan, clock: Clock, inputs: Mapping[int, float], seed: float) -> None:
        super().__init__(plan.limits, plan.units, plan.time_unit)
        self.plan, self.clock, self.inputs, self.seed = plan, clock, dict(inputs), seed
        self.time = self.start = clock.start
        self.length, self.dt = clock.length, clock.dt
        self.time_step = clock.dt / 2 if clock.method == "rk4" else clock.dt
        self.row = self.step = self.half_step = 0.0
        self.solver = 0
        """Whose grid `row` and `dt` are on."""
        size = len(plan.nodes)
        self.values: list[Any] = [None] * size
        """What each node reports now, as bare amounts; None until it is evaluated."""
        self.levels: list[Any] = [None] * size
        """What each stock and state holds."""
        self.rates: list[Any] = [None] * size
        """The last rate of each only-positive flow, before it was clipped."""
        self.replaced: dict[int, Value] = {}
        """Values that take the place of formulas."""
        self.replaced_items: dict[int, dict[tuple[int, ...], Value]] = {}
        """Values that take the place of single items, by their positions."""
        self.refills: dict[int, float] = {}
        self.conveyors = {
            n.index: Conveyor(n, clock) for n in plan.nodes if n.role == "stock" and n.delay
        }
        self.history: dict[int, list[Value]] = {index: [] for index in plan.remembered}
        self.notices: dict[tuple[int, str], Fault] | None = None
        self.reseeded: float | None = None
        """Once a formula sets the seed, all draws are one stream: how many there have been."""
        self._streams: dict[float, Stream] = {}
        self._drawing: Stream | None = None
        """The stream that drew last."""
        self._elementwise = Elementwise()
        self._open: list[int] = []
        self._with_units: dict[int, tuple[Value, Value]] = {}
        self._held: dict[object, list[tuple[float, Value]]] = {}
        self._folded: dict[tuple[int, str], tuple[int, Value]] = {}

    def evaluate(self, index: int) -> Value:
        node = self.plan.nodes[index]
        if index in self._open:
            loop = self._open[self._open.index(index) :]
            message = cycle_message([self.plan.nodes[n].location.name for n in loop])
            error = AlgebraicLoopError(node.location.fault(message, self.time))
            error.members = frozenset(loop)
            raise error
        self._open.append(index)
        try:
            self.values[index] = value = self.run_formula(index, node.location, self._value, node)
        finally:
            self._open.pop()
        return value

    def run_formula(
        self, index: int, location: SourceLocation, work: Callable[..., Value], *given: Any
    ) -> Value:
        """Do one formula's work, with its own limits and random numbers, and place its faults."""
        outer = self.stream, self.draws, self.iterations, self.work
        self.stream, self.draws, self.iterations, self.work = float(index), 0.0, 0.0, 0
        try:
            return work(*given)
        except FormulaError as error:
            raise error_of([location.fault(error, self.time)]) from None
        except RecursionError:
            raise StockflowError(location.fault("this is nested too deeply", self.time)) from None
        finally:
            self.stream, self.draws, self.iterations, self.work = outer

    def result_of(self, code: Code) -> Value:
        return code(Scope(self, self.globals, {}))

    def _value(self, node: Node) -> Value:
        index = node.index
        if node.role in ("stock", "state"):
            value = self.levels[index]
            if value is None:
                value = clipped(self, node, amounts(self, node, self.result_of(node.code)))
                conveyor = self.conveyors.get(index)
                value = self.levels[index] = conveyor.load(self, value) if conveyor else value
            if index in self.conveyors:
                value = self.conveyors[index].visible(self, value, self.time)
            if type(value) is float or type(value) is Quantity:
                self._check_level(node, split(value)[0])
        elif node.role == "trigger":
            raise FormulaError(f"a {node.location.kind} has no value for other formulas to use")
        else:
            result = self.replaced.get(index)
            result = self.result_of(node.code) if result is None else result
            if index in self.replaced_items:
                result = amounts(self, replace(node, rule=None), result)
                for places, item in self.replaced_items[index].items():
                    result = with_item(result, places, item)
            value = amounts(self, node, result)
            if node.clipped:
                self.rates[index] = value
                value = clipped(self, node, value)
        check_bounds(self, node, value)
        return value

    def _check_level(self, node: Node, level: float) -> None:
        if not math.isfinite(level):
            message = f"its flows have taken it to {number_text(level)}; is the time step too long?"
            raise StockflowError(replace(node.location, formula="").fault(message, self.time))

    def read(self, index: int) -> Value:
        value = self.values[index]
        if value is None:
            value = self.evaluate(index)
        if type(value) is float:
            unit = self.plan.nodes[index].unit
            return value if unit is None else Quantity(value, unit)
        if self._with_units.get(index, (None,))[0] is not value or self.plan.edits_vectors:
            self._with_units[index] = value, self._attach_units(index, value)
        return self._with_units[index][1]

    def _attach_units(self, index: int, value: Value) -> Value:
        node = self.plan.nodes[index]
        if node.unit is None and self.plan.edits_vectors:
            return each_leaf(self, value, lambda leaf: leaf)
        return with_units(self, node, value)

    def given(self, index: int) -> float:
        return self.inputs[index]

    def filled_at(self, index: int) -> float:
        return self.refills.get(index, 0.0)

    def total(self, index: int) -> Value:
        value = self.read(index)
        if index not in self.conveyors:
            return value
        return self._attach_units(
            index, self.conveyors[index].total(self, self.levels[index], self.time)
        )

    def _history(self, index: int) -> list[Value]:
        node = self.plan.nodes[index]
        if index not in self.history:
            raise UnsupportedFeatureError(f"the past of [{node.location.name}] is not kept")
        if self.row and node.solver != self.solver:  # the first row is on every solver's grid
            raise UnsupportedFeatureError(
                f"this asks for the past of [{node.location.name}], which runs on another folder's "
                "solver; pass it through a variable in this folder first"
            )
        return self.history[index]

    def past(self, index: int, back: Number) -> Value:
        return self._attach_units(index, self._history(index)[int(float(self.age(index) - back))])

    def amount_before(self, index: int, back: float) -> Any:
        """`past` for a fast path, without units."""
        return self.history[index][int(self.row - back)]

    def first(self, index: int) -> Value:
        return self.past(index, age) if (age := self.age(index)) else self.read(index)

    def accumulated(self, index: int, back: Number | None, step: Operation, empty: float) -> Value:
        def folded(values: list[Value]) -> Value:
            if {*map(type, values)} == {float}:
                return reduce(step.compute, values)
            return across(self, values, lambda xs: fold(step, [split(x)[0] for x in xs]))

        history, row = self._history(index), int(float(self.age(index)))
        if back is not None:
            earlier = history[row - int(float(back)) : row]
        else:
            count, total = self._folded.get((index, step.name), (0, None))
            count, earlier = (count, [total]) if 0 < count <= row else (0, [])
            if earlier := earlier + history[count:row]:
                earlier = [folded(earlier)]
                self._folded[index, step.name] = row, earlier[0]
        self.read(index)
        unit = self.plan.nodes[index].unit
        return each_leaf(self, folded([*earlier, self.values[index]]), lambda x: with_unit(x, unit))

    def held(self, site: object, interval: Number, compute: Callable[[], Value]) -> Value:
        # RK4 looks ahead to the next interval and then comes back, so the last two are kept.
        recent = self._held.get(site, [])
        if not recent or interval > recent[-1][0]:
            recent = self._held[site] = [*recent[-1:], (float(interval), compute())]
        return recent[0][1] if interval <= recent[0][0] else recent[-1][1]

    def number_held(self, site: object, interval: float) -> float:
        """`held` for a fast path, which raises unless a bare number has been held already."""
        [(since, value)] = self._held[site]
        if since != interval or type(value) is not float:
            raise ValueError
        return value

    def converter_points(self, index: int) -> Points | None:
        table = self.plan.nodes[index].table
        return table.points if table else None

    def random_key(self) -> Any:
        if self.reseeded is not None:
            self.reseeded += 1.0
            return _mix(self.seed, self.reseeded)
        self.draws += 1.0
        return self._stream(self.stream).key(self.half_step, self.draws)  # type: ignore[arg-type]

    def _stream(self, number: float) -> Stream:
        if (stream := self._streams.get(number)) is None:
            if len(self._streams) > _MOST_STREAMS:
                self._streams.clear()
            seed = 0.0 if has_own_seed(number) else float(self.seed)
            stride = 1 if self.clock.method == "rk4" else 2
            stream = self._streams[number] = Stream(seed, number, stride)
        self._drawing = stream
        return stream

    def drawn(self, *recipe: Any) -> Any:
        if self.reseeded is not None or self.plan.agents:
            return super().drawn(*recipe)
        self.draws = count = self.draws + 1.0
        stream = self._stream(self.stream)
        return stream.sampled(self, stream.key(self.half_step, count), recipe)  # type: ignore[arg-type]

    def sampled(self, key: Any, *recipe: Any) -> Any:
        stream = self._drawing
        return stream.sampled(self, key, recipe) if stream else super().sampled(key, *recipe)

    def draw(self, number: float, count: float, *recipe: Any) -> Any:
        """`drawn` for a fast path, which keeps its own count of a stream's draws."""
        stream = self._stream(number)
        return stream.sampled(self, stream.key(self.half_step, count), recipe)  # type: ignore[arg-type]

    def elementwise(
        self, code: Code, scope: Scope, xs: Sequence[float], names: dict[str, Value]
    ) -> list[Value] | None:
        plan = self.plan
        if plan.side_effect or plan.edits_vectors or plan.agents or self.notices is not None:
            return None
        moment = _mix(self._stream(self.stream).hash, self.half_step)
        return self._elementwise.items(code, scope, xs, names, moment)

    def notice(self, trap: Callable[[], str | None]) -> None:
        if self.notices is not None and self.stream >= 0 and (message := trap()):
            node = self.plan.nodes[int(self.stream)]
            if node.solver == self.solver:
                self.notices.setdefault(
                    (id(node.location), message[:12]), node.location.fault(message)
                )
