"""Gathers the rows of a python run into arrays."""

import copy
import struct
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from stockflow.engine.series import Columns, Series, paths, plain_value, shape_of
from stockflow.engine.trace.value_trees import flatten
from stockflow.language.values import Vector
from stockflow.limits import check_memory
from stockflow.plan import Plan

_BLOCK = 100_000
"""How many numbers wait, as Python objects, to be packed."""


class Recorder:
    """Takes each row's values as they come, and packs them into arrays."""

    def __init__(self, plan: Plan, kept: Sequence[int], rows: int, every: int = 1) -> None:
        """Of the `rows` that it expects, it keeps every nth, and the last that comes."""
        self.plan, self.kept, self.expected, self.every = plan, kept, rows // every, every
        self._pick, self._numbers = _picker(kept), struct.Struct(f"{len(kept)}d")
        self.count = 0
        self.times: list[float] = []
        self.rows: list[Any] = []
        """Each is the bytes of its numbers or, if it holds anything else, its values."""
        self.blocks: list[Any] = []
        """Each is a table of numbers or, failing that, a list of one `Series` for each node."""
        self.waiting = self.largest = 0
        """How many numbers are in `rows`, and the most that one row has had."""

    def __call__(self, time: float, values: list[Any]) -> None:
        count, every = self.count, self.every
        if count and (count - 1) % every:
            del self.times[-1], self.rows[-1]
        self.count = count + 1
        self.times.append(time)
        row = self._pick(values)
        try:
            self.rows.append(self._numbers.pack(*row))
            size = 1 + len(row)
        except struct.error:
            self.rows.append(row)
            size = 1 + _size(row)
        if size > self.largest:
            self.largest = size
            check_memory(size * self.expected, self.plan.limits)
        if count % every:
            return
        self.waiting += size
        if self.waiting > _BLOCK:
            self.blocks.append(self._packed())
            self.rows, self.waiting = [], 0

    def _packed(self) -> Any:
        if {*map(type, self.rows)} == {bytes}:
            return np.frombuffer(b"".join(self.rows)).reshape(len(self.rows), len(self.kept))
        rows = [self._numbers.unpack(row) if type(row) is bytes else row for row in self.rows]
        return [_series_of(column) for column in zip(*rows, strict=True)]

    def copy(self) -> "Recorder":
        other = copy.copy(self)
        other.times, other.rows, other.blocks = (
            self.times.copy(),
            self.rows.copy(),
            self.blocks.copy(),
        )
        return other

    def series(self) -> Mapping[str, Series]:
        names = [self.plan.labels[index] for index in self.kept]
        blocks = [*self.blocks, self._packed()] if self.rows else self.blocks
        if all(isinstance(block, np.ndarray) for block in blocks):
            table = np.concatenate(blocks) if blocks else np.empty((0, len(names)))
            return Columns(names, table, {name: (float, n, n + 1) for n, name in enumerate(names)})
        return {
            name: _joined(
                [b[n] if isinstance(b, list) else Series(b[:, n : n + 1], float) for b in blocks]
            )
            for n, name in enumerate(names)
        }


def _picker(kept: Sequence[int]) -> Callable[[list[Any]], Sequence[Any]]:
    """The kept nodes are usually consecutive, and a slice is much the quicker."""
    span = range(kept[0], kept[0] + len(kept)) if kept else range(0)
    return itemgetter(slice(span.start, span.stop)) if [*kept] == [*span] else itemgetter(*kept)


def _size(values: Sequence[Any]) -> int:
    """The room that `values` take, counted in numbers."""
    size = len(values)
    for value in values:
        if type(value) is Vector:
            size += _size(value.items) - 1
        elif isinstance(value, str):
            size += len(value) // 8
    return size


def _series_of(values: Sequence[Any]) -> Series:
    distinct = list({id(value): value for value in values if value is not None}.values())
    shapes = [float] if {*map(type, distinct)} <= {float} else [*map(shape_of, distinct)]
    shape, size = shapes[0], len(paths(shapes[0]))
    if len({*map(repr, shapes)}) > 1 or (distinct and len(flatten(distinct[0])) < size):
        return _objects([plain_value(value) for value in values])
    rows = [[np.nan] * size if x is None else [x] if shape is float else flatten(x) for x in values]
    gaps = np.array([value is None for value in values])
    return Series(np.array(rows, dtype=np.float64), shape, gaps if gaps.any() else None)


def _objects(values: list[Any]) -> Series:
    return Series(np.fromiter(values, dtype=object, count=len(values)), None)


def _joined(pieces: list[Series]) -> Series:
    if pieces[0].shape is None or len({repr(piece.shape) for piece in pieces}) > 1:
        return _objects([value for piece in pieces for value in piece.plain()])
    gaps = np.concatenate(
        [np.zeros(len(p.values), bool) if p.gaps is None else p.gaps for p in pieces]
    )
    values = np.concatenate([piece.values for piece in pieces])
    return Series(values, pieces[0].shape, gaps if gaps.any() else None)
