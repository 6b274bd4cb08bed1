"""Lowers a plan to a `Program`: traces each pass over the model, and joins them through slots."""

from collections.abc import Mapping

from stockflow.engine.series import shape_of
from stockflow.engine.trace.conveyors import Conveyor, moves_along
from stockflow.engine.trace.integrators import Integrator
from stockflow.engine.trace.model_tracer import ModelTracer, Pass, TraceError, slots_in
from stockflow.engine.trace.program import (
    Output,
    Phase,
    Program,
    Uniform,
    UntraceableError,
    sources,
)
from stockflow.engine.trace.tracer import TooLongToRollError
from stockflow.engine.trace.value_trees import flatten, same_structure, unflatten
from stockflow.errors import Fault, UnsupportedError
from stockflow.graph.clock import Clock
from stockflow.language.failure import deep_stack
from stockflow.language.terms import NotKnownError, is_power_of_two
from stockflow.language.values import Value, leaves
from stockflow.plan import Node, Plan
from stockflow.plan.coercion import clipped


class _NotAsDeclaredError(Exception):
    """A node lacks the shape that it was trusted to have, so the trace must start again."""


def lower(plan: Plan, clock: Clock, inputs: Mapping[int, float]) -> Program:
    """Raises `UnsupportedError` with what keeps the plan off the native back end."""
    _check_features(plan)
    pinned: dict[int, float] = {}
    writes_all_out, trusts_shapes = False, True
    while True:
        tracer = ModelTracer(plan, pinned)
        tracer.writes_all_out, tracer.trusts_shapes = writes_all_out, trusts_shapes
        try:
            with deep_stack:
                return _Lowering(tracer, clock).program()
        except _NotAsDeclaredError:
            trusts_shapes = False
        except RecursionError:
            raise UnsupportedError(off_native(Fault("it is nested too deeply"))) from None
        except TraceError as error:
            cause, reason = error.cause, str(error.cause)
            if isinstance(cause, TooLongToRollError):
                writes_all_out = True
                continue
            if isinstance(cause, NotKnownError):
                deciding = sources(cause.term)
                needed = {n: inputs[n] for n, slot in tracer.inputs.items() if slot in deciding}
                if needed and len(needed) == len(deciding):
                    pinned = pinned | needed
                    continue
                reason = (
                    "a shape, an order or a function here needs a number that only the run gives"
                )
            location = plan.macros[0] if error.index < 0 and plan.macros else None
            location = location or plan.nodes[error.index].location
            raise UnsupportedError(off_native(location.fault(reason))) from None
        finally:
            # The tracer and the tape are full of cycles, which would wait for the collector.
            tracer.tape.forget()
            vars(tracer).clear()


def off_native(fault: Fault) -> Fault:
    message = f"{fault.message}, so it needs the python back end"
    return Fault(message, fault.file, fault.kind, fault.name, unsupported=True)


def _check_features(plan: Plan) -> None:
    faults = [plan.side_effect] if plan.side_effect else []
    for node in plan.nodes:
        if node.solver or node.frozen:
            faults.append(node.location.fault("its folder is frozen or has its own solver"))
    if faults:
        raise UnsupportedError(*map(off_native, {f.message: f for f in reversed(faults)}.values()))


class _Lowering:
    """One attempt at tracing a whole plan."""

    def __init__(self, tracer: ModelTracer, clock: Clock) -> None:
        self.tracer, self.clock, self.plan = tracer, clock, tracer.plan
        self.stocks = [node.index for node in self.plan.nodes if node.role == "stock"]
        self.flows = [transfer.flow for transfer in self.plan.transfers]
        self.conveyors: dict[int, Conveyor] = {}
        tracer.loaded, tracer.totals = self._loaded, self._total
        if is_power_of_two(clock.dt):
            tracer.tape.powers_of_two |= {
                tracer.uniforms[Uniform.DT],
                tracer.uniforms[Uniform.TIME_STEP],
            }
        self.at = 0
        """The node whose slots are being worked on."""

    def _loaded(self, node: Node, initial: Value) -> Value:
        if not node.delay or moves_along(node, self.clock) <= 1:
            return initial
        self.conveyors[node.index] = Conveyor(self.tracer, node, self.clock, initial)
        return self.conveyors[node.index].loaded()

    def _total(self, index: int) -> Value | None:
        return self.conveyors[index].total_slots() if index in self.conveyors else None

    def program(self) -> Program:
        try:
            return self._program()
        except (UntraceableError, NotKnownError) as cause:
            raise TraceError(self.at, cause) from None

    def _program(self) -> Program:
        tracer, plan, nodes = self.tracer, self.plan, self.plan.nodes
        tracer.trace_setup()
        setup, rk4 = tracer.setup, self.clock.method == "rk4"
        levels = self._kept(setup.phase, setup.values, self.stocks)
        steady = [
            n
            for n, node in enumerate(nodes)
            if node.constant and (n in plan.labels or node.role == "flow")
        ]
        # Under RK4, formulas see the stocks where a stage has put them, and the rates come first.
        shown = self._kept(setup.phase, setup.values, self.stocks) if rk4 else levels
        reported = shown | self._kept(setup.phase, setup.values, steady)
        rates = tracer.trace_pass(plan.stage_order if rk4 else (), shown, {})
        known, slopes = self._slopes(rates) if rk4 else ({}, {})
        row = tracer.trace_pass(plan.row_order, shown, known)
        draining = {transfer.flow for transfer in plan.draining_order}
        reported |= {
            n: x
            for n, x in known.items()
            if n not in reported and n not in draining and not nodes[n].clipped
        }
        changing = [
            n for n in plan.row_order if n not in reported and (n in plan.labels or not rk4)
        ]
        reported |= self._kept(row.phase, row.values, changing)
        for self.at, columns in tracer.remembered.items():
            if self.at in tracer.trusted and not same_structure(columns, row.values[self.at]):
                raise _NotAsDeclaredError
            tracer.store(row.phase, columns, row.values[self.at])
        for (self.at, step), slots in tracer.running.items():
            pairs = zip(flatten(slots), flatten(row.values[self.at]), strict=True)
            tracer.store(row.phase, slots, unflatten(slots, (step(a, b) for a, b in pairs)))
        integrator = Integrator(tracer, self.clock, self.conveyors, levels, shown, reported)
        moves = integrator.runge_kutta(slopes) if rk4 else integrator.euler()
        outputs = {}
        for self.at in plan.labels:
            shape, tracer.work = shape_of(reported[self.at]), 0
            if shape is not float and any(
                isinstance(x, str) for x in leaves(tracer, reported[self.at])
            ):
                raise UntraceableError("its value is text")
            outputs[self.at] = Output(
                shape, tuple(slots_in(reported[self.at])), nodes[self.at].constant
            )
        assert not isinstance(tracer.seed, float)
        memoryless = not (
            plan.remembered or tracer.cells or setup.holds or any(node.delay for node in nodes)
        )
        return Program(
            tape=tracer.tape,
            phases={"setup": setup.phase, "rates": rates.phase, "row": row.phase} | moves,
            inputs=tracer.inputs,
            pinned=tracer.pinned,
            seed=tracer.seed,
            alive=tracer.alive_slot,
            outputs=outputs,
            history=tuple(tracer.history),
            levels=levels if memoryless else None,
            stops=plan.stops,
            has_loops=tracer.has_loops,
            random=plan.random,
            binary_step=is_power_of_two(self.clock.dt),
            size=tracer.tape.size,
        )

    def _slopes(self, rates: Pass) -> tuple[dict[int, Value], dict[int, Value]]:
        """What the rest of a row can take from `rates`, and the slots of each flow's raw rate."""
        tracer, nodes = self.tracer, self.plan.nodes
        slopes = self._kept(rates.phase, rates.rates, self.flows)
        variables = [
            n
            for n in self.plan.stage_order
            if nodes[n].role == "variable" and not nodes[n].constant
        ]
        known = self._kept(rates.phase, rates.values, variables)
        for index in self.plan.stage_order:
            tracer.work = 0
            if index in slopes and not nodes[index].constant:
                known[index] = clipped(tracer, nodes[index], slopes[index])
            elif nodes[index].role == "stock":
                known[index] = rates.values[index]
        return known, slopes

    def _kept(
        self, phase: Phase, values: Mapping[int, Value], nodes: list[int]
    ) -> dict[int, Value]:
        """New slots for the values of `nodes`, which `phase` fills."""
        slots = {}
        for self.at in nodes:
            slots[self.at] = self.tracer.slots_like(values[self.at])
            self.tracer.store(phase, slots[self.at], values[self.at])
        return slots
