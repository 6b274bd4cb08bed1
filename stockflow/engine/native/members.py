"""Runs a kernel for many members, over lanes and threads."""

import ctypes
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from stockflow.engine.cache import RunSpec
from stockflow.engine.native.cancelling import BRIEF, NEVER_CANCELLED, in_threads
from stockflow.engine.native.kernel import Array, Kernel, address_of, aligned_zeros
from stockflow.engine.native.selection import selection
from stockflow.engine.series import Spans
from stockflow.engine.trace.program import Flag
from stockflow.limits import check_memory

_MOST_BLOCKS = 4
_TURNS = 16
"""Shares of the members for each thread, so that the threads finish together."""
_CACHED = 3000
"""Numbers that fit the processor's first cache, which more blocks should not outgrow."""


def run_members(
    kernel: Kernel,
    spec: RunSpec,
    varied: Mapping[int, Array],
    seeds: Array | None,
    members: int,
    reduced: bool,
    threads: int,
    advance: Callable[[int], None],
) -> tuple[Array, Spans, NDArray[np.int64], NDArray[np.int64]]:
    """The table of (members, rows, columns), with no rows if they were `reduced`; what its columns
    are; each member's status; and the number of rows that each completed."""
    clock, lanes = spec.clock, kernel.lanes
    chosen = selection(kernel, spec, False)
    given = {kernel.inputs[n]: values for n, values in varied.items()} | (
        {} if seeds is None else {kernel.seed: seeds}
    )
    columns, rows = chosen.width, 1 if reduced else clock.rows
    blocks = min(_MOST_BLOCKS, -(-members // lanes), _CACHED // kernel.size + 1) if lanes > 1 else 1
    batch = lanes * blocks
    padded = -(-members // batch) * batch
    out: Array
    if lanes == 1:
        out = aligned_zeros(padded * (rows * columns + kernel.copied)).reshape(padded, -1)
        table = np.ndarray(
            (members, rows, columns), np.float64, out, 0, (out.strides[0], 8 * columns, 8)
        )
    else:
        out = aligned_zeros(columns * rows * padded).reshape(columns, rows, padded)
        table = out.T[:members]
    member_stride, row_stride, column_stride = (stride // 8 for stride in table.strides)
    cells = chosen.cells(given, column_stride)
    inputs = aligned_zeros((len(given) + 2) * padded).reshape(-1, padded)
    for row, values in zip(inputs, given.values(), strict=False):
        row[:members], row[members:] = values, values[-1]
    effort = kernel.size * clock.rows
    size = batch * max(1, min(BRIEF // (effort * blocks), padded // (batch * threads * _TURNS)))
    fields = {
        "cells": address_of(cells), "inputs": len(given), "copies": len(chosen.copies),
        "rows": clock.rows, "every": 1, "members": padded, "row_stride": row_stride,
        "member_stride": member_stride, "in_place": chosen.in_place, "blocks": blocks,
        "constants": 0, "first_row": 0,
    }  # fmt: skip

    def work(cancel: int) -> None:
        room = kernel.room(clock, capacity, spec.numbers, blocks)
        for first in starts:
            last = min(first + size, padded)
            job = kernel.job(
                clock, capacity, room, inputs, cancel=cancel, first=first, last=last, **fields
            )
            kernel.code(job, out)
            if kernel.program.history and (inputs[-2, first:last] >= Flag.HISTORY_OVERFLOW).any():
                kernel.outgrow(capacity)
            if ctypes.c_int64.from_address(cancel).value or kernel.capacity > capacity:
                return
            counts.append(count := min(last, members) - first)
            advance(count)

    counts: list[int] = []
    capacity = 0
    while capacity < kernel.capacity:
        advance(-sum(counts))
        capacity, starts, counts = kernel.capacity, iter(range(0, padded, size)), []
        check_memory(capacity * len(kernel.program.history) * batch, spec.compiled.plan.limits)
        if effort * padded < BRIEF // 10 * lanes and not kernel.program.has_loops:
            work(NEVER_CANCELLED)
        else:
            in_threads([work] * min(threads, -(-padded // size)))
    statuses, done = inputs[-2:, :members].astype(np.int64)
    return table[:, 0] if reduced else table, chosen.spans, statuses, done
