"""Sums, extremes and averages. One vector is taken whole; several arguments go item by item."""

from collections.abc import Callable
from functools import cmp_to_key, reduce
from typing import Any

from stockflow.language import terms
from stockflow.language.builtins.declaration import Builtin, builtin
from stockflow.language.failure import FormulaError
from stockflow.language.operators import ADD, BINARY, DIVIDE, LESS, MULTIPLY, SUBTRACT, Operator
from stockflow.language.runtime import Runtime
from stockflow.language.selection import across
from stockflow.language.terms import SQRT, Operation, divide, fold, where
from stockflow.language.values import (
    Quantity,
    Value,
    Vector,
    are_numbers,
    each_leaf,
    leaves,
    split,
    vector,
    with_unit,
)

Summary = Callable[[Runtime, list[Value]], Value]

_LEFT, _RIGHT = Operator(lambda runtime, a, b: a), Operator(lambda runtime, a, b: b)


def _summary(name: str, doc: str, summarise: Summary, broadcasts: bool = False) -> Builtin:
    """With `broadcasts`, several vectors pair up as they do for an operator."""

    def compute(runtime: Runtime, *values: Value) -> Value:
        shape = next((value for value in values if type(value) is Vector), None)
        if shape is not None and len(values) > 1:
            if broadcasts:
                return summarise(runtime, list(values))
            alike = [v if type(v) is Vector else filled(runtime, shape, v) for v in values]
            return across(runtime, alike, lambda items: summarise(runtime, items))
        items = list(values) if shape is None else leaves(runtime, shape)
        if not items:
            raise FormulaError(f"{name} needs at least one number")
        return summarise(runtime, items)

    return Builtin(f"{name}(x, ...)", doc, compute, method_of="vector")


def filled(runtime: Runtime, shape: Vector, value: Value) -> Value:
    return each_leaf(runtime, shape, lambda _: value)


def _folded(runtime: Runtime, items: list[Value], step: Operation, operator: Operator) -> Value:
    if are_numbers(items):
        return fold(step, items)
    for item in leaves(runtime, Vector(items)):
        split(item, "a sum, product or average")
    return reduce(lambda a, b: operator(runtime, a, b), items)


def sum_of(runtime: Runtime, items: list[Value]) -> Value:
    return _folded(runtime, items, terms.ADD, ADD)


def mean_of(runtime: Runtime, items: list[Value]) -> Value:
    return DIVIDE(runtime, sum_of(runtime, items), float(len(items)))


def _extreme(step: Operation, beats: Operator) -> Summary:
    def summarise(runtime: Runtime, items: list[Value]) -> Value:
        if are_numbers(items):
            return fold(step, items)
        units = {item.unit if type(item) is Quantity else None for item in items}
        if len(units) == 1 and None not in units:
            return with_unit(fold(step, [item.amount for item in items]), units.pop())
        return reduce(
            lambda a, b: runtime.branch(beats(runtime, b, a), lambda: b, lambda: a), items
        )

    return summarise


def ascending(runtime: Runtime, items: list[Value]) -> list[int]:
    """The positions of `items`, from the least to the greatest."""
    if all(type(item) is float for item in items):
        return sorted(range(len(items)), key=items.__getitem__)

    def compare(a: int, b: int) -> int:
        split(items[a], "sorting"), split(items[b], "sorting")
        return (
            -1
            if LESS(runtime, items[a], items[b])
            else 1
            if LESS(runtime, items[b], items[a])
            else 0
        )

    return sorted(range(len(items)), key=cmp_to_key(compare))


def median_of(runtime: Runtime, items: list[Value]) -> Value:
    order, half = ascending(runtime, items), len(items) // 2
    if len(items) % 2:
        return items[order[half]]
    return mean_of(runtime, [items[order[half - 1]], items[order[half]]])


def _deviations(runtime: Runtime, items: list[Value]) -> list[Value]:
    centre = mean_of(runtime, items)
    return [SUBTRACT(runtime, item, centre) for item in items]


def _root(runtime: Runtime, value: Value) -> Value:
    amount, unit = split(value)
    return with_unit(SQRT(amount), unit and runtime.units.power(unit, 0.5))


def _sum_of_squares(runtime: Runtime, items: list[Value]) -> Value:
    return sum_of(runtime, [BINARY["^"](runtime, item, 2.0) for item in items])


def deviation_of(runtime: Runtime, items: list[Value]) -> Value:
    if len(items) < 2:
        raise FormulaError("StdDev needs at least two numbers")
    squares = _sum_of_squares(runtime, _deviations(runtime, items))
    return _root(runtime, DIVIDE(runtime, squares, len(items) - 1.0))


def correlation_of(runtime: Runtime, xs: list[Value], ys: list[Value]) -> Any:
    dx, dy = ([split(d)[0] for d in _deviations(runtime, items)] for items in (xs, ys))
    spread = SQRT(_sum_of_squares(runtime, dx)) * SQRT(_sum_of_squares(runtime, dy))
    together = sum_of(runtime, [x * y for x, y in zip(dx, dy, strict=True)])
    return where(spread == 0.0, 0.0, divide(together, spread))


total = _summary("Sum", "The total.", sum_of, broadcasts=True)
product = _summary(
    "Product",
    "The product.",
    lambda runtime, items: _folded(runtime, items, terms.MULTIPLY, MULTIPLY),
    broadcasts=True,
)
smallest = _summary("Min", "The smallest.", _extreme(terms.SMALLER, LESS))
largest = _summary("Max", "The largest.", _extreme(terms.LARGER, BINARY[">"]))
mean = _summary("Mean", "The average.", mean_of, broadcasts=True)
median = _summary("Median", "The middle value.", median_of)
deviation = _summary("StdDev", "The sample standard deviation, dividing by n - 1.", deviation_of)


@builtin("Correlation(xs, ys)", "Pearson's correlation of two vectors; 0 if either is constant.")
def correlation(runtime: Runtime, first: Value, second: Value) -> Value:
    first, second = vector(first, "Correlation"), vector(second, "Correlation")
    if first.keys and second.keys:
        first, second = _LEFT(runtime, first, second), _RIGHT(runtime, first, second)
    xs, ys = leaves(runtime, first), leaves(runtime, second)
    if len(xs) != len(ys) or len(xs) < 2:
        raise FormulaError("Correlation needs two vectors of one length, which is at least 2")
    return correlation_of(runtime, xs, ys)


@builtin("Magnitude(vector)", "The Euclidean length of a vector.")
def magnitude(runtime: Runtime, value: Value) -> Value:
    if not (items := leaves(runtime, vector(value, "Magnitude"))):
        raise FormulaError("Magnitude needs at least one number")
    return _root(runtime, _sum_of_squares(runtime, items))


@builtin("Distance(a, b)", "The distance between two points, each a vector of two numbers.")
def distance(runtime: Runtime, a: Value, b: Value) -> Value:
    if any(len(vector(point, "Distance").items) != 2 for point in (a, b)):
        raise FormulaError("Distance needs two points, each a vector of two numbers")
    return magnitude.compute(
        runtime, SUBTRACT(runtime, Vector(a.items), b)
    )  # by place, whatever the keys
