"""Compiles a plan with events, and runs that code in memory of its own."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stockflow.engine.census import Snapshot
from stockflow.engine.native.events.control import CompileError, Failure
from stockflow.engine.native.events.driver import Driver
from stockflow.engine.native.events.emitter import GROWING, STOPPED, Array, Cell, Room
from stockflow.engine.native.events.populations import DRAWN_PAIRS, LISTED_PAIRS
from stockflow.engine.native.events.symbols import StaleSearchError
from stockflow.engine.python.agents.placement import first_pairs, regular_places
from stockflow.engine.python.agents.simulation import first_size
from stockflow.engine.python.running import PythonRun
from stockflow.engine.series import Columns, Outcome, column_names, shape_of
from stockflow.engine.trace.lowering import off_native
from stockflow.engine.trace.program import UntraceableError
from stockflow.errors import Fault, StockflowError, UnsupportedError
from stockflow.graph.clock import Clock
from stockflow.language.failure import deep_stack
from stockflow.limits import check_memory
from stockflow.plan import Plan
from stockflow.plan.networks import Pairs

if TYPE_CHECKING:
    from stockflow.engine.cache import RunSpec

_REPLAYED_UP_TO = 2000
"""With no more agents than this, a run that fails is repeated in Python, to say exactly why."""
_SECONDS_AT_A_TIME = 0.05
"""Machine code cannot see Ctrl-C, so it returns about this often."""


def _obstacles(plan: Plan) -> Iterator[Fault]:
    nodes, owned = plan.nodes, plan.agents.owned if plan.agents else frozenset()
    for node in nodes:
        if node.solver or node.frozen:
            yield node.location.fault("its folder is frozen or has its own solver")
        elif node.rule or (node.role == "stock" and node.delay):
            yield node.location.fault("it is a conveyor or is rationed, beside states or agents")
    for t in plan.transfers:
        shared = [end for end in (t.source, t.target) if end is not None and end not in owned]
        if t.flow in owned and any(nodes[end].clipped for end in shared):
            yield nodes[t.flow].location.fault("all agents share a non-negative stock through it")
    for trigger in plan.triggers:
        if trigger.node in owned and trigger.source is not None and trigger.source not in owned:
            yield nodes[trigger.node].location.fault("it leaves a state that all agents share")
    for kind in plan.agents.populations if plan.agents else ():
        if kind.base or kind.layout == "network" or min(kind.region.width, kind.region.height) <= 0:
            reason = "its agents have a base, are placed by their network, or have no room"
            yield nodes[kind.node].location.fault(reason)


class EventKernel:
    """The machine code of one plan under one method. Raises `UnsupportedError` if there is none."""

    def __init__(self, plan: Plan, rk4: bool) -> None:
        if faults := {fault.message: fault for fault in _obstacles(plan)}:
            raise UnsupportedError(*map(off_native, faults.values()))
        eager: set[int] = set()
        while not hasattr(self, "driver"):
            try:
                with deep_stack:
                    self.driver = Driver(plan, rk4, eager)
            except StaleSearchError as error:
                if (node := error.args[0]) in eager:
                    reason = "it keeps a population in a variable while agents change"
                    raise UnsupportedError(
                        off_native(plan.nodes[node].location.fault(reason))
                    ) from None
                eager.add(node)
            except CompileError as error:
                raise UnsupportedError(off_native(error.location.fault(error.reason))) from None
            except (UntraceableError, RecursionError):
                raise UnsupportedError(off_native(Fault("it is too large to compile"))) from None

    @cached_property
    def code(self) -> Callable[..., object]:
        from stockflow.engine.native.machine import machine_code

        return machine_code("\n".join(self.driver.e.module.values()))

    def run(
        self, spec: "RunSpec", seed: float, watch: Callable[["Memory"], None] | None = None
    ) -> Outcome:
        """`watch` sees each row. It sees the first again if the run has to start over."""
        driver, plan, clock = self.driver, self.driver.plan, spec.clock
        inputs = {**plan.inputs, **spec.numbers}
        size = sum(first_size(inputs[node]) for node in driver.world.homes)
        if size > plan.limits.agents:
            largest = plan.nodes[max(driver.world.homes, key=inputs.__getitem__)]
            refusal = f"the agents go {plan.limits.refusal('agents')}"
            raise StockflowError(largest.location.fault(refusal, clock.start))
        check_memory(driver.width * clock.rows, plan.limits)
        rooms: dict[Room, int] = dict.fromkeys(GROWING, 4 * size + 1024)
        rooms["agents"] = rooms["agents"] if driver.world.growing else size + 2
        networks = {
            node: pairs
            for node, home in driver.world.homes.items()
            if (pairs := first_pairs(home.plan, first_size(inputs[node]), inputs, seed))
        }
        rooms["pairs"] = sum(len(pairs.a) for pairs in networks.values())
        rooms["connections"] += 4 * rooms["pairs"]
        check_memory(15 * rooms["pairs"], plan.limits)
        while True:
            memory = Memory(driver, rooms, clock, inputs, seed)
            memory.list_pairs(networks)
            if (status := self._rows(memory, clock.rows, watch)) >= STOPPED:
                break
            rooms[full := GROWING[int(STOPPED - 1 - status)]] *= 8
            rooms["agents"] = min(rooms["agents"], plan.limits.agents + 2)
            if full != "agents":
                check_memory(rooms[full] * driver.e.arrays.count(full) / 2, plan.limits)
        if status > 0 or not memory[driver.begun]:
            self._explain(spec, seed, memory, int(status))
        rows, names = int(memory[driver.done]), [plan.labels[index] for index in spec.nodes]
        table = memory.array(driver.results)[: rows * driver.width].reshape(rows, driver.width)
        spans = {name: driver.spans[name] for name in names}
        return Columns(names, table.copy(), spans), clock.times[:rows]

    def _rows(self, memory: "Memory", rows: int, watch: Callable[["Memory"], None] | None) -> float:
        driver, pause, stride, run = self.driver, 0, 1, self.code
        while pause <= rows and not memory[driver.e.status]:
            memory[driver.pause] = pause = min(pause + stride, rows + 1)
            began = time.perf_counter()
            run(memory.addresses)
            if not watch:
                quick = time.perf_counter() - began < _SECONDS_AT_A_TIME / 4
                stride *= 4 if quick and not driver.world.growing else 1
            elif memory[driver.done] == pause:
                watch(memory)
        return memory[driver.e.status]

    def _explain(self, spec: "RunSpec", seed: float, memory: "Memory", status: int) -> None:
        driver = self.driver
        location, message, parts = (
            driver.c.failures[status - 1] if status > 0 else Failure(driver.anywhere, "")
        )
        created = memory[driver.world.created]
        if message and (created > _REPLAYED_UP_TO or created >= driver.plan.limits.agents):
            numbers = [memory[part] if isinstance(part, Cell) else part for part in parts]
            shown = [f"{part:.10g}" if type(part) is float else part for part in numbers]
            raise StockflowError(
                location.fault(message.format(*shown), memory[driver.c.clock["time"]])
            )
        if message or status < 0:
            PythonRun(replace(spec, kept=()), seed).finish()
        raise UnsupportedError(
            off_native(location.fault("the run takes a turn that is not compiled"))
        )


class Memory:
    """The arrays of one run. The system gives pages only to those that are written to."""

    def __init__(
        self, driver: Driver, rooms: Mapping[Room, int], clock: Clock, inputs: Any, seed: float
    ) -> None:
        self.driver, e, c = driver, driver.e, driver.c
        sizes = {**rooms, "cells": e.cell_count, "entries": len(e.entries), "past": clock.rows}
        sizes["results"] = clock.rows * driver.width
        # Odd gaps keep the same row of many columns from competing for one line of the cache.
        self._starts = np.cumsum([0, *(sizes[room] // 16 * 16 + 24 for room in e.arrays)])
        self._block = np.zeros(self._starts[-1])
        self.addresses = (self._starts * 8 + self._block.ctypes.data).astype(np.uintp).tobytes()
        self.array(e.table)[: len(e.entries)] = e.entries
        start, half, scale = clock.integers
        if max(abs(start) + (2 * clock.rows + 2) * half, scale) >= 2**53:
            raise UnsupportedError(off_native(Fault("its times have too many digits")))
        digits = 10.0 ** (9 - math.floor(math.log10(clock.dt)))
        step = clock.dt / 2 if driver.rk4 else clock.dt
        numbers = {"start": clock.start, "length": clock.length, "dt": clock.dt, "time_step": step}
        for cell, number in [
            *zip(driver.timers.grid, (start, half, scale, digits), strict=True),
            *((c.clock[name], number) for name, number in (numbers | {"seed": seed}).items()),
            *((cell, inputs[index]) for index, cell in c.inputs.items()),
            *((cell, rooms[room]) for room, cell in e.rooms.items()),
            (driver.rows, clock.rows),
        ]:
            self[cell] = number
        first = 1
        for node, home in driver.world.homes.items():
            self[home.first_size] = size = first_size(inputs[node])
            if size and home.plan.layout in ("grid", "ellipse"):
                places = regular_places(home.plan.layout, home.plan.region, size)
                for column, values in zip((driver.world.x, driver.world.y), places, strict=True):
                    self.array(column)[first : first + size] = values
            first += size

    def list_pairs(self, networks: Mapping[int, Pairs]) -> None:
        world, end = self.driver.world, 0
        for node, pairs in networks.items():
            home, first, end = world.homes[node], end, end + len(pairs.a)
            self[home.first_pair], self[home.pairs_end] = first, end
            self[home.pairing] = LISTED_PAIRS if pairs.drawn is None else DRAWN_PAIRS
            for field, numbers in zip(world.pairs, pairs, strict=True):
                self.array(field)[first:end] = 0 if numbers is None else numbers

    def array(self, array: Array) -> NDArray[np.float64]:
        return self._block[self._starts[array.number] : self._starts[array.number + 1]]

    def snapshot(self, population: int, labels: Mapping[int, str], ties: bool) -> Snapshot:
        world, stores, array = self.driver.world, self.driver.c.values, self.array
        members, values, ends = world.homes[population].members, {}, [np.zeros((0, 2))]
        rows = array(members.rows)[: int(self[members.length])].astype(np.intp)
        for node, label in labels.items():
            names = column_names(label, shape_of(stores[node].like))
            for name, part in zip(names, stores[node].parts, strict=True):
                assert isinstance(part, Array)
                values[name] = array(part)[rows]

        def places(rows: NDArray[Any]) -> NDArray[np.float64]:
            return np.stack([array(world.x)[rows], array(world.y)[rows]], axis=-1)

        if ties and world.has_connections:
            lists = world.connections
            own, end = rows, array(lists.firsts)[rows].astype(np.intp)
            while (more := end > 0).any():
                own, end = own[more], end[more]
                ends.append(np.column_stack([own, array(lists.others)[end]]))
                end = array(lists.nexts)[end].astype(np.intp)
        pairs = np.concatenate(ends).astype(np.intp)
        return Snapshot(array(world.index)[rows].astype(int), places(rows), values, places(pairs))

    def __getitem__(self, cell: Cell) -> float:
        return float(self._block[cell.at])

    def __setitem__(self, cell: Cell, number: float) -> None:
        self._block[cell.at] = number
