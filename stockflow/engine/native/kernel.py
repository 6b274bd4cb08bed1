"""A traced program as machine code for some number of lanes, with the memory that it runs in."""

import ctypes
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockflow.engine.native.driver import FRAME, Job
from stockflow.engine.native.machine import machine_code
from stockflow.engine.native.operations import Target
from stockflow.engine.trace.program import FIXED, Program
from stockflow.graph.clock import Clock
from stockflow.language.terms import Term

Array = NDArray[np.float64]

_LINE = 8
"""Numbers in a cache line. A vector that straddles two lines takes twice as long to load."""
_FIRST_CAPACITY = 16
_pack_job = struct.Struct(f"{len(Job._fields)}q").pack


def address_of(array: Any) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(array)) if array.size else 0


def aligned_zeros(size: int) -> Array:
    room = np.zeros(size + _LINE)
    start = -address_of(room) // 8 % _LINE
    return room[start : start + size]


@dataclass(frozen=True)
class Build:
    """A program as LLVM IR, and the data that goes with that."""

    target: Target
    text: str
    size: int
    """How many slots it needs."""
    address: Callable[[Term], int]
    columns: Mapping[int, list[int]]
    """The addresses from which each node is recorded."""
    literals: list[float]
    table: NDArray[np.int64]
    cold: str = ""
    """A second module, which is not worth optimising."""
    constants: Mapping[int, float] = field(default_factory=dict)
    """By address, what some slots hold before the setup."""
    own_row: range = range(0)
    """The addresses of the spare row, for code that can write its rows in place."""


class Kernel:
    """The machine code of a `Build`, with the address of each of its inputs and outputs."""

    def __init__(self, program: Program, inputs: Mapping[int, float], build: Build) -> None:
        self.program, self.address, self.columns = program, build.address, build.columns
        self.lanes, self.copied, self.own_row = (
            build.target.lanes,
            build.target.copied,
            build.own_row,
        )
        self.inputs = {index: build.address(cell) for index, cell in program.inputs.items()}
        self.seed = build.address(program.seed)
        self.code = machine_code(build.text, 1, build.cold)
        self.selections: dict[Any, Any] = {}
        """What its last runs prepared, and later ones may use again."""
        self.capacity = _FIRST_CAPACITY
        """How many rows of history its runs have needed so far."""
        self.size = build.size * self.lanes
        given = {**build.constants, **{self.inputs[n]: inputs[n] for n in self.inputs}}
        blank = np.zeros(build.size)
        blank[[*given]] = [*given.values()]
        self._blank = np.repeat(blank, self.lanes)
        """A block's slots before a run, with the model's own inputs in place."""
        self._literals, self._table = np.array(build.literals, np.float64), build.table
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
