"""A traced program as machine code for some number of lanes, with the memory that it runs in."""

import ctypes
import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockflow.engine.native.driver import FRAME, Driver, Job
from stockflow.engine.native.fused import FusedDriver
from stockflow.engine.native.machine import MachineCode, vector_width
from stockflow.engine.native.schedule import Schedule
from stockflow.engine.native.segments import Target, segment_function
from stockflow.engine.trace.program import FIXED
from stockflow.graph.clock import Clock

Array = NDArray[np.float64]

_LINE = 8
"""Numbers in a cache line. A vector that straddles two lines takes twice as long to load."""
_FIRST_CAPACITY = 16
_pack_job = struct.Struct(f"{len(Job._fields)}q").pack


def address_of(array: Any) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(array)) if array.size else 0


DATA_FIELD = object.__basicsize__
"""An array's address is kept so far beyond its `id`, as numpy's C interface lays down. Asking for
that address takes as long as a hundred steps of a small model do."""


def aligned_zeros(size: int) -> Array:
    room = np.zeros(size + _LINE)
    start = -address_of(room) // 8 % _LINE
    return room[start : start + size]


class Kernel:
    """Compiles a `Schedule`, and knows the address of each of its inputs and outputs."""

    def __init__(
        self,
        schedule: Schedule,
        inputs: Mapping[int, float],
        lanes: int,
        passes: float,
        earlier: "Kernel | None",
    ) -> None:
        program, layout, hot = schedule.program, schedule.layout, schedule.hot(passes)
        self.program, self.lanes, self.columns = program, lanes, schedule.columns
        self.passes = math.inf if hot == schedule.hot(math.inf) else passes
        """For more than so many, it is worth compiling again."""
        self.inputs = {index: layout.address(cell) for index, cell in program.inputs.items()}
        self.seed = layout.address(program.seed)
        target = Target(lanes, vector_width(), len(program.history))
        self.copied = target.copied
        main: dict[str, str] = {}
        cold: dict[str, str] = {}
        calls: dict[str, list[str]] = {name: [] for name in layout.segments}
        fused = lanes == 1 and self.passes == math.inf and schedule.fusible
        for name, segments in layout.segments.items():
            for number, segment in enumerate(segments if name == "setup" or not fused else ()):
                calls[name].append(f"{name}{number}")
                module = main if id(segment) in hot else cold
                segment_function(calls[name][-1], segment, layout, target, module, main)
        self.own_row = range(0)
        """The addresses of the spare row, for a kernel that can write its rows in place."""
        if fused:
            layout.allocate(
                cell for own in schedule.steps.values() for s in own for cell in s.cells + s.folded
            )
            driver = FusedDriver(main, calls, schedule, target)
            main["run"], size = driver.written(), driver.writer.size
            self.own_row = range(layout.size, layout.size + len(schedule.changing))
            places = iter(self.own_row)
            self.columns = {
                n: own if program.outputs[n].steady else [next(places) for _ in own]
                for n, own in self.columns.items()
            }
        else:
            main["run"], size = Driver(main, calls, schedule, target).written(), layout.size
        self.code = MachineCode("\n".join(main.values()), 2, "\n".join(cold.values()))

        self.address = layout.addresses.__getitem__
        self.selections: dict[Any, Any] = {}
        """What its last runs prepared, and later ones may use again."""
        self.capacity: int = earlier.capacity if earlier else _FIRST_CAPACITY
        """How many rows of history its runs have needed so far."""
        self.size = size * lanes
        blank = np.zeros(size)
        blank[[*self.inputs.values()]] = [inputs[index] for index in self.inputs]
        self._blank = np.repeat(blank, lanes)
        """A block's slots before a run, with the model's own inputs in place."""
        self._literals = np.array(layout.literals, dtype=np.float64)
        self._table = np.array(layout.table, dtype=np.int64)
        self._tables = address_of(self._literals), address_of(self._table)

    def room(self, clock: Clock, capacity: int, numbers: Mapping[int, float], blocks: int) -> Array:
        """One thread's memory: the uniforms, then each block's slots and history."""
        lanes, size = self.lanes, self.size
        room = aligned_zeros(FRAME + blocks * self._block_size(capacity) + self.copied)
        step = clock.dt / 2 if clock.method == "rk4" else clock.dt
        room[list(FIXED)] = clock.start, clock.length, clock.dt, step, capacity
        slots = room[FRAME : -self.copied].reshape(blocks, -1)[:, :size]
        slots[:] = self._blank
        for index, number in numbers.items():
            if (address := self.inputs.get(index)) is not None:
                slots[:, address * lanes : (address + 1) * lanes] = number
        return room

    def outgrow(self, capacity: int) -> None:
        """A run has looked further back than `capacity` rows, so it must start again with more."""
        self.capacity = max(self.capacity, capacity * 4)

    def _block_size(self, capacity: int) -> int:
        return self.size + capacity * len(self.program.history) * self.lanes

    def job(self, clock: Clock, capacity: int, room: Array, varied: Array, **fields: int) -> bytes:
        """`fields` are those of a `Job` that are not about the kernel or the stage times."""
        job = Job(
            address_of(room), address_of(varied), *self._tables, address_of(clock.stage_times),
            block_size=self._block_size(capacity), history_offset=self.size, **fields,
        )  # fmt: skip
        return _pack_job(*job)
