"""One primitive's values over a run, whatever their shape, as arrays and as plain Python values."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stockflow.language.terms import Term
from stockflow.language.values import Entity, Value, Vector, is_number

Shape: TypeAlias = Any
"""`float` or `bool` for one value, or a list or dict of shapes for a vector or a named vector."""
_TEXTS = (str, Entity)
"""An agent is reported by its population and index, as in "People 3"."""


def plain_value(value: Value, leaf: Any = None) -> Any:
    """A vector as a list and a named one as a dict, where an item with no key has its place."""
    if type(value) is not Vector:
        return leaf(value) if leaf else str(value) if isinstance(value, _TEXTS) else value
    items = [
        leaf(item) if leaf and type(item) is not Vector else plain_value(item, leaf)
        for item in value.items
    ]
    if value.keys is None:
        return items
    keys = [str(n) if name is None else name for n, name in enumerate(value.keys.names, 1)]
    return dict(zip(keys, items, strict=True))


def shape_of(value: Value) -> Shape:
    if is_number(value):
        return float
    return plain_value(value, _kind)


def _kind(leaf: Value) -> type:
    if type(leaf) is Term:
        return bool if leaf.truth else float
    return bool if type(leaf) is bool else str if isinstance(leaf, _TEXTS) else float


def _parts(shape: Shape) -> Iterator[tuple[str, Shape]]:
    return (
        iter(shape.items())
        if isinstance(shape, dict)
        else ((str(n), x) for n, x in enumerate(shape, 1))
    )


def paths(shape: Shape) -> list[tuple[str, ...]]:
    """The keys or places that lead to each number."""
    if not isinstance(shape, list | dict):
        return [()]
    return [(key, *rest) for key, part in _parts(shape) for rest in paths(part)]


def column_names(name: str, shape: Shape) -> list[str]:
    return [f"{name}[{','.join(path)}]" if path else name for path in paths(shape)]


def dimensions(shape: Shape) -> tuple[int, ...]:
    """Those of an array with the same numbers. A ragged vector is laid out flat."""
    if not isinstance(shape, list | dict):
        return ()
    inner = {dimensions(part) for _, part in _parts(shape)}
    return (len(shape), *inner.pop()) if len(inner) == 1 else (len(paths(shape)),)


def filled(shape: Shape, numbers: Iterator[float]) -> Any:
    if isinstance(shape, list):
        return [filled(part, numbers) for part in shape]
    if isinstance(shape, dict):
        return {key: filled(part, numbers) for key, part in shape.items()}
    return shape(next(numbers))


def _filled_rows(shape: Shape, columns: Iterator[list[float]], count: int) -> list[Any]:
    """`filled` for `count` rows at once, which walks the shape only once."""
    if not isinstance(shape, list | dict):
        return next(columns) if shape is float else list(map(shape, next(columns)))
    parts = [_filled_rows(part, columns, count) for _, part in _parts(shape)]
    rows = zip(*parts, strict=True) if parts else [()] * count
    if isinstance(shape, list):
        return list(map(list, rows))
    return [dict(zip(shape, row, strict=True)) for row in rows]


@dataclass(frozen=True)
class Series:
    """Numbers of one shape at every time, or else (`shape` None) an array of plain values."""

    values: NDArray[Any]
    """Time first. Numbers have a last axis too, along which one value's are laid out flat."""
    shape: Shape
    gaps: NDArray[np.bool_] | None = None
    """The rows at which its folder's solver did not step."""

    def array(self) -> NDArray[Any]:
        if self.shape is None:
            return self.values
        return self.values.reshape(self.values.shape[:-1] + dimensions(self.shape))

    def plain(self) -> list[Any]:
        if self.shape is None:
            return list(self.values)
        if self.shape is float:
            rows = self.values[:, 0].tolist()
        else:
            rows = _filled_rows(self.shape, iter(self.values.T.tolist()), len(self.values))
        if self.gaps is not None:
            return [None if gap else row for gap, row in zip(self.gaps, rows, strict=True)]
        return list(rows)

    def columns(self, name: str) -> dict[str, NDArray[Any]]:
        """One column for each number, as in `SymbolTable[north,young]`."""
        if self.shape is None:
            return {name: self.values}
        return {
            label: self.values[..., n] for n, label in enumerate(column_names(name, self.shape))
        }


Spans = dict[str, tuple[Shape, int, int]]
"""For each name, its shape and the columns, from and to, that hold it."""


class Columns(Mapping[str, Series]):
    """Series that are cut from one table as they are asked for. Constants are stored only once."""

    __slots__ = ("_first", "_names", "_spans", "_table")

    def __init__(
        self, names: Collection[str], table: NDArray[np.float64], spans: Spans, first: int = 0
    ) -> None:
        """Rows before the `first` hold the constants, whose spans go on from the last column."""
        self._names = names
        self._table = table
        self._spans = spans
        self._first = first

    def __getitem__(self, name: str) -> Series:
        shape, start, stop = self._spans[name]
        table, first = self._table, self._first
        if not first or start < (width := table.shape[-1]):
            return Series(table[first:, ..., start:stop], shape)
        row = table.reshape(-1)[start - width : stop - width]
        return Series(np.tile(row, (len(table) - first, 1)), shape)

    def __contains__(self, name: object) -> bool:
        return name in self._spans

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def at_rows(self, rows: list[int]) -> "Columns":
        first = self._first
        table = self._table[[*range(first), *(first + row for row in rows)]]
        return Columns(self._names, table, self._spans, first)


Outcome = tuple[Mapping[str, Series], NDArray[np.float64]]
"""A run's series, and the times of their rows."""


def kept_rows(count: int, every: int) -> list[int]:
    """Every nth of `count` rows, and the last."""
    return [*range(0, count - 1, every), count - 1] if count else []


def thinned(outcome: Outcome, every: int) -> Outcome:
    series, time = outcome
    if every == 1:
        return outcome
    rows = kept_rows(len(time), every)
    if isinstance(series, Columns):
        return series.at_rows(rows), time[rows]
    return {
        name: Series(s.values[rows], s.shape, None if s.gaps is None else s.gaps[rows])
        for name, s in series.items()
    }, time[rows]
