"""The python back end's time loop: rows, RK4 stages, moves and the events between them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from stockflow.engine.python.conveyors import convey
from stockflow.engine.python.evaluator import Evaluator, with_item
from stockflow.engine.python.fast_path import FastPath
from stockflow.engine.python.stretches import Order, on_numbers
from stockflow.engine.python.triggers import Triggers
from stockflow.engine.transfers import StockUpdater, StockUpdaters
from stockflow.errors import StockflowError
from stockflow.graph.clock import Clock
from stockflow.language.failure import FormulaError
from stockflow.language.operators import ADD, DIVIDE, MULTIPLY
from stockflow.language.runtime import Stopped
from stockflow.language.terms import is_power_of_two
from stockflow.language.values import Value
from stockflow.plan import Plan
from stockflow.plan.coercion import amounts, clipped
from stockflow.plan.plan import SourceLocation

Recorder = Callable[[float, list[Any]], None]
"""Takes a row's time and every node's value there, with None for those that have none."""


@dataclass
class _Solver:
    """The nodes that share a time grid and a method, and how far they have come."""

    number: int
    clock: Clock
    members: list[int]
    flows: list[tuple[int, bool]]
    """Each flow, and whether it is only positive."""
    row_order: Order
    stage_order: Order
    updater: StockUpdater
    is_exact: bool
    """Whether multiplying by its step and dividing again loses nothing."""
    row: int = 0
    time: float = 0.0
    """The time of `row`; infinite after the last."""


class Simulation(Evaluator):
    """A run in progress. It rests at a row that has been evaluated but not yet recorded."""

    def __init__(
        self,
        plan: Plan,
        clock: Clock,
        inputs: Mapping[int, float],
        seed: float,
        fast_paths: Mapping[int, FastPath],
    ) -> None:
        super().__init__(plan, clock, inputs, seed)
        self.finished, self._fast_paths = False, fast_paths
        self.steady: list[Any] = [None] * len(plan.nodes)
        """The values that outlast a row: those of constant and frozen nodes."""
        self.applied: list[Any] = [0.0] * len(plan.nodes)
        """The rates by which stocks are now moving."""
        self.reported = self.applied.copy()
        """Each flow's rate at its last row. Under RK4, that is not the one applied."""
        self.triggers = Triggers(self)
        clocks = [clock, *(replace(clock, dt=s.dt, method=s.method) for s in plan.folder_solvers)]
        solvers = [self._solver(n, own) for n, own in enumerate(clocks)]
        self.solvers = sorted(solvers, key=lambda solver: (-solver.clock.dt, solver.number == 0))
        self.due = self.solvers
        eventful = solvers[1:] or plan.triggers or plan.agents
        euler = clock.method == "euler"
        self._plain_steps = 0 if eventful or (plan.side_effect and not euler) else clock.rows - 1
        """How many steps there are, if nothing can happen within one."""
        if self._plain_steps and euler and solvers[0].is_exact:
            self.applied = self.reported = self.values
        self._on_numbers = not (solvers[1:] or plan.agents or self.conveyors)
        """Whether all that has moved so far was plain numbers."""
        self.updater = (
            StockUpdaters([s.updater for s in (*solvers[1:], solvers[0])])
            if solvers[1:]
            else solvers[0].updater
        )
        for index, conveyor in self.conveyors.items():
            conveyor.clock = clocks[plan.nodes[index].solver]

    def _solver(self, number: int, clock: Clock) -> _Solver:
        plan = self.plan
        own = {node.index for node in plan.nodes if node.solver == number}
        transfers = tuple(transfer for transfer in plan.transfers if transfer.flow in own)
        changing = {n for n in own if not plan.nodes[n].constant}
        return _Solver(
            number,
            clock,
            sorted(own),
            [(transfer.flow, plan.nodes[transfer.flow].clipped) for transfer in transfers],
            Order([n for n in plan.row_order if n in changing]),
            Order([n for n in plan.stage_order if n in changing and clock.method == "rk4"]),
            StockUpdater(plan, transfers),
            is_power_of_two(clock.dt),
            time=clock.start,
        )

    def prepare(self) -> None:
        """Run the macros and the initial values."""
        self.starting = True
        location = self.plan.macros[0] if self.plan.macros else SourceLocation(None, "", None, "")
        try:
            self._run_macros()
            for index in self.plan.initial_order:
                if self.values[index] is None:
                    location = self.plan.nodes[index].location
                    self.evaluate(index)
        except Stopped:
            raise StockflowError(
                location.fault("Stop() cannot be used before the run starts")
            ) from None
        self.starting = False
        if self.clock.method == "rk4" or self.plan.restarts:
            self.values[:] = self.steady

    def _run_macros(self) -> None:
        if self.plan.macros:
            self.run_formula(-1, *self.plan.macros, self.globals)

    def begin(self) -> None:
        self.prepare()
        self.evaluate_row()

    def resume(self, row: int, levels: Mapping[int, Value]) -> None:
        """Begin at a later row instead, in a model whose stocks are all that it remembers."""
        self.prepare()
        solver = self.solvers[0]
        solver.row, solver.time = row, self.clock.time_at(2 * row)
        for index, level in levels.items():
            self.levels[index] = level
        self._enter(solver, solver.time, 2 * row)
        self.evaluate_row()

    @property
    def at_last_row(self) -> bool:
        return all(s.row + (s.time == self.time) >= s.clock.rows for s in self.solvers)

    def intervene(self, index: int, value: Value, places: tuple[int, ...] = ()) -> None:
        """Set a stock or state, or replace another node's formula, and evaluate the row again.

        With `places`, only the item at those positions changes.
        """
        node = self.plan.nodes[index]
        if node.stand_in is not None:
            node = self.plan.nodes[index := node.stand_in]
        if node.role in ("stock", "state"):
            value = with_item(self.levels[index], places, value)
            self.run_formula(index, node.location, self.command, "set", index, value)
        else:
            if places:
                self.replaced_items.setdefault(index, {})[places] = value
            else:
                self.replaced[index] = value
                self.replaced_items.pop(index, None)
        for other in self.plan.nodes:
            if other is node or not other.frozen:
                self.steady[other.index] = self.values[other.index] = None
        self.evaluate_row()

    def evaluate_row(self) -> None:
        """Evaluate the row at the present time, from the start: constants too."""
        try:
            self._evaluate_all(Order(self.plan.row_order))
        except Stopped:
            self.finished = True
            return
        for node in self.plan.nodes:
            if node.constant or node.frozen:
                self.steady[node.index] = self.values[node.index]
        if self._fast_paths:
            replaced = [*self.replaced, *self.replaced_items]
            paths = on_numbers(self._fast_paths, self.values, replaced)
            self.solvers[0].row_order.use(paths)
            self.solvers[0].stage_order.use(paths)

    def advance(self, record: Recorder, rows: int = 1) -> None:
        """Record the present row, move on to the next and evaluate that; up to so many times."""
        solver = self.solvers[0]
        if (plain := min(rows, self._plain_steps - solver.row)) > 0 and not self.finished:
            self._advance_plainly(solver, record, plain)
            rows -= plain
        for _ in range(rows):
            if self.finished:
                return
            self._advance(record)

    def _advance(self, record: Recorder) -> None:
        values, row = self.values, self.values
        for index, history in self.history.items():
            if any(self.plan.nodes[index].solver == solver.number for solver in self.due):
                history.append(values[index])
        try:
            try:
                for solver in self.due:
                    self._find_rates(solver)
            finally:
                if len(self.due) < len(self.solvers):
                    present = {index for solver in self.due for index in solver.members}
                    row = [value if n in present else None for n, value in enumerate(values)]
                record(self.time, row)
            self._move_on()
            for solver in self.due if not self.finished else ():
                self._enter(solver, solver.time, 2 * solver.row)
                self._evaluate_all(solver.row_order)
        except Stopped:
            self.finished = True

    def _advance_plainly(self, solver: _Solver, record: Recorder, rows: int) -> None:
        """`_advance`, without all that only events and other solvers need."""
        values, histories, time_at = self.values, self.history.items(), self.clock.time_at
        in_halves = self.clock.method == "rk4"
        try:
            for row in range(solver.row + 1, solver.row + 1 + rows):
                for index, history in histories:
                    history.append(values[index])
                record(self.time, values)
                if self.applied is not values:
                    self._find_rates(solver)
                solver.row, solver.time = row, (end := time_at(2 * row))
                if in_halves and self.time < (middle := time_at(2 * row - 1)) < end:
                    self._move(self.updater, self.reported, self.time, middle)
                    self.time = middle
                self._move(self.updater, self.reported, self.time, end)
                self.time, self.half_step = end, 2.0 * row
                self.row = self.step = float(row)
                values[:] = self.steady
                self._evaluate_all(solver.row_order)
        except Stopped:
            self.finished = True

    def _enter(self, solver: _Solver, time: float, halves: int) -> None:
        """Set the clock to a moment of `solver`, and forget the values of the last one."""
        self.time = time
        self.half_step, self.row = float(halves), float((halves + 1) // 2)
        self.step = float(solver.row)
        if len(self.solvers) == 1:
            self.values[:] = self.steady
            return
        self.solver, self.dt = solver.number, solver.clock.dt
        for index in solver.members:
            self.values[index] = self.steady[index]

    def _evaluate_all(self, order: Order) -> None:
        try:
            order.evaluate(self)
        except (StockflowError, Stopped):
            if self.plan.stops and self.plan.side_effect is None:
                # Between a fault and a Stop(), the one that comes first in model order counts.
                for index in sorted(order.nodes):
                    if self.values[index] is None:
                        self.evaluate(index)
            raise

    def _find_rates(self, solver: _Solver) -> None:
        """Set the rates by which the solver's flows will move material until its next row."""
        clock, applied = solver.clock, self.applied
        if solver.row + 1 == clock.rows:
            return
        for flow, _ in solver.flows:
            applied[flow] = self.reported[flow] = self.values[flow]
        if clock.method == "rk4":
            self._runge_kutta(solver)
        else:
            self._round_rates(solver, clock.dt)

    def _round_rates(self, solver: _Solver, step: float) -> None:
        """Insight Maker multiplies a rate by the step and divides again. Chaos notices that."""
        if not solver.is_exact:
            applied = self.applied
            for flow, _ in solver.flows:
                if type(rate := applied[flow]) is float:
                    applied[flow] = rate * step / step
                else:
                    self.work = 0
                    applied[flow] = DIVIDE(self, MULTIPLY(self, rate, step), step)

    def _runge_kutta(self, solver: _Solver) -> None:
        values, applied, clock, nodes = self.values, self.applied, solver.clock, self.plan.nodes
        half, halves = clock.dt / 2, 2 * solver.row
        start, middle, end = solver.time, clock.time_at(halves + 1), clock.time_at(halves + 2)
        reported, levels = values.copy(), self.levels.copy()
        parcels = {index: conveyor.parcels.copy() for index, conveyor in self.conveyors.items()}
        sums: list[Any] = [None] * len(values)

        def add_slopes(weight: float) -> None:
            for flow, only_positive in solver.flows:
                slope, total = self.rates[flow] if only_positive else values[flow], sums[flow]
                applied[flow] = values[flow]
                if type(slope) is float and type(total) is float:
                    sums[flow] = total + weight * slope * half
                elif type(slope) is float and total is None:
                    sums[flow] = weight * slope * half
                else:
                    sums[flow] = self.run_formula(
                        flow, nodes[flow].location, weighted, total, slope, weight
                    )

        def weighted(total: Value, slope: Value, weight: float) -> Value:
            part = MULTIPLY(self, MULTIPLY(self, weight, slope), half)
            return part if total is None else ADD(self, total, part)

        add_slopes(1.0)
        for weight, half_step in ((2.0, 1), (2.0, 1), (1.0, 2)):
            try:
                self._round_rates(solver, half)
                self._move(solver.updater, applied, start, middle)
                if half_step == 2:
                    self._move(solver.updater, applied, middle, end)
                self._enter(solver, middle if half_step == 1 else end, halves + half_step)
                self._evaluate_all(solver.stage_order)
                add_slopes(weight)
            finally:
                self._enter(solver, start, halves)
                # A stage may have added an agent, whose slots stay.
                values[: len(levels)], self.levels[: len(levels)] = reported, levels
                for index, saved in parcels.items():
                    self.conveyors[index].parcels = saved.copy()
            if self.plan.side_effect:  # then it shows that Insight Maker evaluates these again
                again = [n for n in solver.row_order.nodes if nodes[n].role != "flow"]
                for index in again:
                    values[index] = self.steady[index]
                self._evaluate_all(Order(again))
                reported, levels = values.copy(), self.levels.copy()
        for flow, only_positive in solver.flows:
            if type(total := sums[flow]) is float:
                mean = total / 6.0 / half
                applied[flow] = 0.0 if only_positive and mean < 0.0 else mean
            else:
                self.work = 0
                mean = DIVIDE(self, DIVIDE(self, total, 6.0), half)
                applied[flow] = clipped(self, nodes[flow], mean)

    def _move_on(self) -> None:
        """Go from the present row to the next, through any event or half step on the way."""
        for solver in self.due:
            solver.row += 1
            more = solver.row < solver.clock.rows
            solver.time = solver.clock.time_at(2 * solver.row) if more else math.inf
        stops = [solver.time for solver in self.solvers]
        end = min(stops)
        triggers = self.triggers if self.plan.triggers or self.plan.agents else None
        if triggers:
            triggers.check({solver.number for solver in self.due})
            triggers.fire_due()
        if end == math.inf:
            self.finished = True
            return
        stops += [s.clock.time_at(2 * s.row - 1) for s in self.solvers if s.clock.method == "rk4"]
        events = 0
        while self.time < end:
            until = min([time for time in stops if time > self.time])
            if triggers:
                until = min(until, triggers.next_time())
            self._move(self.updater, self.reported, self.time, until)
            self.time = until
            if triggers and until < end:
                triggers.fire_due()
                if (events := events + 1) > triggers.most_events:
                    triggers.refuse_haste()
        if len(self.solvers) > 1:
            self.due = [solver for solver in self.solvers if solver.time == end]

    def _move(self, updater: StockUpdater, reported: list[Any], start: float, end: float) -> None:
        if self.conveyors:
            self.work = 0
            convey(self, self.conveyors, updater, self.levels, self.applied, reported, start, end)
            return
        span = end - start
        if not (
            self._on_numbers and updater.move_numbers(self.levels, self.applied, reported, span)
        ):
            self._on_numbers = False
            updater.move(self, self.levels, self.applied, reported, span, _no_conveyor)

    def command(self, verb: str, index: int, value: Value) -> None:
        if verb == "seed":
            self.seed, self.reseeded = value, 0.0
            return
        node = self.plan.nodes[index]
        kinds = {"set": ("stock", "state"), "reset": ("action",), "fire": ("transition",)}[verb]
        if node.location.kind not in kinds:
            only = " or ".join(f"{kind}s" for kind in kinds)
            raise FormulaError(f"this works only on {only}; [{node.location.name}] is not one")
        if verb == "reset":
            self.triggers.restart(index)
        elif verb == "fire":
            self.triggers.fire(index)
        elif node.role == "state":
            self.triggers.switch(index, bool(amounts(self, node, value)))
        else:
            self.levels[index] = clipped(self, node, amounts(self, node, value))
            if node.conveyor:
                self.refills[index] = self.row
            if not node.frozen:
                self.values[index] = self._value(node)


def _no_conveyor(stock: int, amount: Value) -> bool:
    return False
