"""Caches what has been compiled from one plan: fast paths, traced programs and machine code."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from stockflow.engine.python.agents.simulation import AgentSimulation
from stockflow.engine.python.fast_path import FastPath, fast_paths_of
from stockflow.engine.python.simulation import Simulation
from stockflow.engine.trace.lowering import lower
from stockflow.engine.trace.program import Program
from stockflow.errors import UnsupportedError
from stockflow.gc_pause import gc_paused
from stockflow.graph import Graph
from stockflow.graph.clock import Clock, checked_clock
from stockflow.language.terms import is_power_of_two
from stockflow.language.values import Value, Vector
from stockflow.limits import Limits
from stockflow.plan import Change, build_plan

if TYPE_CHECKING:
    from stockflow.engine.native.events.kernel import EventKernel
    from stockflow.engine.native.kernel import Kernel
    from stockflow.engine.native.running import Launch
    from stockflow.engine.native.schedule import Schedule

_MOST_KEPT = 16
_FAST_PATHS_PAY_FROM = 25
"""Evaluations of the model. Writing a formula's shortcut costs about as much as they save."""


def remember(cache: dict[Any, Any], key: Any, value: Any) -> Any:
    """Add to a cache that forgets its oldest entry when it is full."""
    if len(cache) >= _MOST_KEPT:
        cache.pop(next(iter(cache)), None)
    cache[key] = value
    return value


def items_in(shape: Value | None) -> int:
    return len(shape.items) * items_in(shape.items[0]) if type(shape) is Vector else 1


class Compiled:
    """One plan, the code made from it so far, and the timings by which "auto" picks a back end."""

    def __init__(self, graph: Graph, limits: Limits, changes: Mapping[str, Change]) -> None:
        with gc_paused(lasting=True):
            self.plan = plan = build_plan(graph, limits, changes)
        self.changes = changes
        self.runs = 0
        self.evaluations = 0
        """How many passes over the model the python back end has been asked for."""
        self.row_seconds = 0.0
        """How long a row took it, when it last ran."""
        self.launches: dict[Any, Launch] = {}
        self._conveyors = any(node.delay for node in plan.nodes)
        self._programs: dict[Any, Program | UnsupportedError] = {}
        self._pinned: tuple[int, ...] = ()
        self._schedules: dict[Any, Schedule] = {}
        self._interpreters: dict[int, Kernel] = {}
        self._event_kernels: dict[str, EventKernel | UnsupportedError] = {}
        self._lock = threading.RLock()

    @cached_property
    def _fast_paths(self) -> dict[int, FastPath]:
        with gc_paused():
            return fast_paths_of(self.plan)

    @cached_property
    def sizes(self) -> tuple[int, int]:
        """How many nodes change in a run, and how many items their declared arrays have."""
        changing = [node for node in self.plan.nodes if not node.constant]
        return len(changing), sum(items_in(node.shape) for node in changing if node.shape)

    @property
    def has_machine_code(self) -> bool:
        return bool(self._schedules or self._interpreters or self._event_kernels)

    def is_settled(self, clock: Clock) -> bool:
        """After a native run: whether all later ones on this clock would get its machine code."""
        if self.plan.has_events:
            return True
        return not self._pinned and self._single(self.program(clock, {})) is not None

    def _single(self, program: Program) -> "Kernel | None":
        schedule = self._schedules.get((id(program), None))
        return schedule.kernels.get(1) if schedule else None

    def program(self, clock: Clock, numbers: Mapping[int, float]) -> Program:
        """Raises `UnsupportedError` with what keeps the plan off the native back end."""
        found = self._programs.get(self._key(clock, numbers))
        if found is None:
            with self._lock, gc_paused(lasting=True):
                try:
                    found = lower(self.plan, clock, {**self.plan.inputs, **numbers})
                    self._pinned = tuple({*self._pinned, *found.pinned})
                except UnsupportedError as error:
                    found = error
                remember(self._programs, self._key(clock, numbers), found)
        if isinstance(found, UnsupportedError):
            raise UnsupportedError(*found.faults)
        return found

    def event_kernel(self, clock: Clock) -> "EventKernel":
        """What takes the place of `program` and `kernel` for a plan that has events."""
        with self._lock:
            if clock.method not in self._event_kernels:
                from stockflow.engine.native.events.kernel import EventKernel

                try:
                    with gc_paused():
                        found: Any = EventKernel(self.plan, clock.method == "rk4")
                except UnsupportedError as error:
                    found = error
                self._event_kernels[clock.method] = found
        if isinstance(kernel := self._event_kernels[clock.method], UnsupportedError):
            raise UnsupportedError(*kernel.faults)
        return kernel

    def _key(self, clock: Clock, numbers: Mapping[int, float]) -> Any:
        step = clock.dt if self._conveyors else is_power_of_two(clock.dt)
        return clock.method, step, *[(n, numbers.get(n, self.plan.inputs[n])) for n in self._pinned]

    def schedule(self, program: Program, reduction: Any = None) -> "Schedule":
        key = id(program), reduction  # the schedule keeps its program, and so its id, alive
        if (found := self._schedules.get(key)) is None:
            with self._lock, gc_paused(lasting=True):
                from stockflow.engine.native.schedule import Schedule

                found = remember(self._schedules, key, Schedule(program, reduction))
        return found

    def kernel(self, schedule: "Schedule", lanes: int) -> "Kernel":
        if lanes not in schedule.kernels:
            with self._lock, gc_paused(lasting=True):
                from stockflow.engine.native.compiler import compiled
                from stockflow.engine.native.kernel import Kernel

                build = compiled(schedule, lanes)
                schedule.kernels[lanes] = Kernel(schedule.program, self.plan.inputs, build)
        return schedule.kernels[lanes]

    def quick_kernel(self, program: Program) -> "Kernel":
        """The one-lane kernel if it has been compiled, and otherwise an interpreter."""
        if (kernel := self._single(program) or self._interpreters.get(id(program))) is None:
            with self._lock, gc_paused(lasting=True):
                from stockflow.engine.native.interpreter import interpreted
                from stockflow.engine.native.kernel import Kernel

                kernel = Kernel(program, self.plan.inputs, interpreted(program))
                remember(self._interpreters, id(program), kernel)
        return kernel

    def simulation(
        self, clock: Clock, numbers: Mapping[int, float], seed: float, quick: bool = True
    ) -> Simulation:
        for solver in self.plan.folder_solvers:
            checked_clock(clock.start, clock.length, solver.dt, solver.method, self.plan.limits)
        self.evaluations += clock.passes
        if self.plan.agents:
            return AgentSimulation(self.plan, clock, {**self.plan.inputs, **numbers}, seed)
        fast_paths = self._fast_paths if quick and self.evaluations > _FAST_PATHS_PAY_FROM else {}
        return Simulation(self.plan, clock, {**self.plan.inputs, **numbers}, seed, fast_paths)


@dataclass(slots=True)
class RunSpec:
    """A checked request for one run, with names resolved to node indices."""

    compiled: Compiled
    clock: Clock
    numbers: dict[int, float]
    """The inputs that differ from the model's own."""
    kept: tuple[int, ...] | None
    """The nodes to record; None for all."""
    every: int = 1
    """Only every nth row is recorded, and the last."""

    @property
    def nodes(self) -> tuple[int, ...]:
        return tuple(self.compiled.plan.labels) if self.kept is None else self.kept

    @property
    def agent_nodes(self) -> float:
        """How many nodes its agents have between them, at the start."""
        plan = self.compiled.plan
        kinds = plan.agents.populations if plan.agents else ()
        return sum(
            self.numbers.get(k.node, plan.inputs[k.node]) * (len(k.nodes) + 1) for k in kinds
        )
