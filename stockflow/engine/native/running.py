"""Runs a kernel once, and has the python back end explain any failure."""

from collections import deque
from dataclasses import replace
from typing import Any

from numpy import empty

from stockflow.engine.cache import RunSpec, remember
from stockflow.engine.native.cancelling import BRIEF, NEVER_CANCELLED, in_threads
from stockflow.engine.native.driver import FRAME
from stockflow.engine.native.kernel import Array, Kernel, address_of
from stockflow.engine.native.paging import prefaulted
from stockflow.engine.native.selection import selection
from stockflow.engine.series import Columns, Outcome, kept_rows, thinned
from stockflow.engine.trace.model_tracer import slots_in
from stockflow.engine.trace.program import Flag, Uniform
from stockflow.engine.trace.value_trees import unflatten
from stockflow.errors import Fault, UnsupportedError
from stockflow.gc_pause import gc_paused
from stockflow.language.failure import deep_stack
from stockflow.limits import check_memory

_SEED, _STATUS, _ROWS_DONE, _UNUSED = range(len(Uniform), FRAME)
"""Where a single run keeps its varied inputs: in the padding after the uniforms."""
_OVERFLOW, _STOPPED = int(Flag.HISTORY_OVERFLOW), int(Flag.STOPPED)


class _Room:
    """The memory for one run at a time. The machine code's setup makes it ready for the next."""

    def __init__(self, launch: "Launch") -> None:
        kernel = launch.kernel
        self.capacity = kernel.capacity
        check_memory(self.capacity * len(kernel.program.history), launch.limits)
        self.array = kernel.room(launch.clock, self.capacity, {}, 1)
        self.cells: Any = self.array.data
        """The same numbers, which Python reaches more quickly so."""
        self.job = launch.job(self, NEVER_CANCELLED)


class Launch:
    """All that single runs have in common if they differ only in their seeds and numbers."""

    def __init__(self, kernel: Kernel, spec: RunSpec, rows: int) -> None:
        clock, self.limits = spec.clock, spec.compiled.plan.limits
        self.kernel, self.clock, self.code = kernel, clock, kernel.code
        self.every = every = 1 if kernel.program.stops else spec.every
        """A run that may stop keeps every row at first, since any may be its last."""
        chosen = selection(kernel, spec, True)
        self.names, self.spans = chosen.names, chosen.spans
        check_memory(len(range(0, rows, every)) * (chosen.width + 3), self.limits)
        self.times = clock.times[kept_rows(rows, every)] if every > 1 else clock.times[:rows]
        spare_rows = -(-kernel.copied // chosen.width) if chosen.copies else 0
        self.first = -(-len(chosen.constants) // chosen.width)
        """The rows before this one hold the constants."""
        self.shape = self.first + len(self.times) + spare_rows, chosen.width
        """The last copy may write past the last row."""
        self.whole = not spare_rows and every == spec.every
        """Whether a run that reaches its end keeps all of its table."""
        self.takes_inputs = kernel.program.random or bool(spec.numbers)
        self.addresses = {
            n: FRAME + kernel.inputs[n] if n in kernel.inputs else _UNUSED for n in spec.numbers
        }
        self.cells = chosen.cells([kernel.seed], 1)
        self.fields = {
            "cells": address_of(self.cells), "inputs": 1, "copies": len(chosen.copies),
            "in_place": chosen.in_place, "every": every, "first": 0, "last": 1, "members": 1,
            "row_stride": chosen.width, "member_stride": 0, "blocks": 1, "rows": rows,
            "constants": len(chosen.constants), "first_row": self.first * chosen.width,
        }  # fmt: skip
        self.brief = kernel.size * rows < BRIEF and not kernel.program.has_loops
        self.idle: deque[_Room] = deque()
        self._offered: list[Array] = []

    def offer(self, memory: Array) -> None:
        """Have the next run put its results in `memory`, if they fit."""
        if memory.size >= (size := self.shape[0] * self.shape[1]):
            self._offered.append(memory[:size].reshape(self.shape))

    def _new_table(self) -> Array:
        try:
            return self._offered.pop()
        except IndexError:
            return empty(self.shape)

    def job(self, room: _Room, cancel: int) -> bytes:
        array, fields = room.array, self.fields | {"cancel": cancel}
        return self.kernel.job(self.clock, room.capacity, array, array[_SEED:], **fields)

    def run(self, spec: RunSpec, seed: float) -> Outcome:
        """A small model's reruns come this way, and each call costs them as much as ten steps."""
        try:
            room = self.idle.pop()
        except IndexError:
            return self._run_in_new_room(spec, seed)
        if self.takes_inputs:
            self._give(room, spec, seed)
        self.code(room.job, table := empty(self.shape))
        if room.cells[_STATUS] or not self.whole:
            return self._outcome(table, self._finished(table, room, spec, seed), spec, seed)
        self.idle.append(room)
        return Columns(self.names, table, self.spans, self.first), self.times

    def _give(self, room: _Room, spec: RunSpec, seed: float) -> None:
        cells = room.cells
        cells[_SEED] = seed
        for node, number in spec.numbers.items():
            cells[self.addresses[node]] = number

    def fill(self, table: Array, spec: RunSpec, seed: float) -> _Room:
        """Make the run in a new room, and give that as the run left it."""
        self._give(room := _Room(self), spec, seed)
        if self.brief:
            self.code(room.job, table)
        else:
            in_threads([lambda cancel: self.code(self.job(room, cancel), table)])
        return self._finished(table, room, spec, seed)

    def _finished(self, table: Array, room: _Room, spec: RunSpec, seed: float) -> _Room:
        """`room`, unless its history was too short and the run has to be made again."""
        if room.cells[_STATUS] < _OVERFLOW:
            return room
        self.kernel.outgrow(room.capacity)
        return self.fill(table, spec, seed)

    def _run_in_new_room(self, spec: RunSpec, seed: float) -> Outcome:
        with prefaulted(table := self._new_table()):
            room = self.fill(table, spec, seed)
        return self._outcome(table, room, spec, seed)

    def _outcome(self, table: Array, room: _Room, spec: RunSpec, seed: float) -> Outcome:
        """Where the machine code meets trouble, the python back end says what it was."""
        times = self.times
        if status := room.cells[_STATUS]:
            times = times[: (rows := int(room.cells[_ROWS_DONE]))]
            if status != _STOPPED:
                _explain(self.kernel, spec, seed, rows, bool(int(status) & _STOPPED))
        if self.brief:
            self.idle.append(room)
        series = Columns(self.names, table[: self.first + len(times)], self.spans, self.first)
        return (series, times) if self.every == spec.every else thinned((series, times), spec.every)


def launch_for(kernel: Kernel, spec: RunSpec) -> Launch:
    launches = spec.compiled.launches
    key = kernel, id(spec.clock), spec.kept, spec.every, *spec.numbers  # it keeps its clock alive
    if (launch := launches.get(key)) is None:
        with gc_paused():
            launch = remember(launches, key, Launch(kernel, spec, spec.clock.rows))
    return launch


def run_native(kernel: Kernel, spec: RunSpec, seed: float) -> Outcome:
    return launch_for(kernel, spec).run(spec, seed)


def _explain(kernel: Kernel, spec: RunSpec, seed: float, rows: int, stopped: bool) -> None:
    """Raise the python back end's error for the row after `rows`, unless it stops there instead."""
    levels, done = kernel.program.levels, 0

    def count(*_: object) -> None:
        nonlocal done
        done += 1

    with deep_stack:
        resumable = levels is not None and rows > 1
        simulation = spec.compiled.simulation(spec.clock, spec.numbers, seed, quick=not resumable)
        if levels is not None and resumable:
            launch, done = Launch(kernel, replace(spec, kept=(), every=rows), rows), rows - 1
            room = launch.fill(empty(launch.shape), spec, seed).array[FRAME:]
            numbers = {
                n: (float(room[kernel.address(s)]) for s in slots_in(v)) for n, v in levels.items()
            }
            simulation.resume(
                done, {n: unflatten(level, numbers[n]) for n, level in levels.items()}
            )
        else:
            simulation.begin()
        while not simulation.finished and done <= rows:
            simulation.advance(count)
    if not (stopped and simulation.finished and done == rows):
        message = (
            "with these numbers the model takes a path that was not compiled, such as a delay "
            "shorter than the time step inside a loop, so it needs the python back end"
        )
        time = float(spec.clock.times[rows])
        file = spec.compiled.plan.nodes[0].location.file
        raise UnsupportedError(Fault(message, file, time=time, unsupported=True))
