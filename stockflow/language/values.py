"""The formula language's values: quantities, vectors, functions and references to primitives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from stockflow.language.failure import FormulaError
from stockflow.language.terms import Number, Term, Truth
from stockflow.language.units import Unit, describe
from stockflow.names import name_key

if TYPE_CHECKING:
    from stockflow.language.runtime import Runtime

Value: TypeAlias = Any
"""A float, bool, str, `Term`, `Quantity`, `Vector`, `Entity` or `Deferred`."""

WILDCARD = "*"
BARE = frozenset({float, Term})
"""The types of numbers without units, and of traced truths."""
_VECTOR_OVERHEAD = 60
"""Visiting a vector takes about as long as handling this many of its items."""


class Quantity:
    """A number with units."""

    __slots__ = ("amount", "converted", "unit")

    def __init__(self, amount: Number, unit: Unit, converted: bool = False) -> None:
        self.amount, self.unit = amount, unit
        self.converted = converted
        """Whether a conversion chose the units, so that rounding in them would be arbitrary."""


class Keys:
    """The names of a vector's items, shared between vectors of one shape. An item may have none."""

    __slots__ = ("names", "positions", "spelt")

    def __init__(self, names: Sequence[str | None]) -> None:
        self.names = tuple(names)
        self.positions: dict[str, int] = {}
        self.spelt: dict[str, int] = {}
        """The positions of the ordinary keys, by their own spelling."""
        for position, name in enumerate(self.names):
            if name is not None:
                first = self.positions.setdefault(key := name_key(name), position)
                if key not in (WILDCARD, "parent"):
                    self.spelt[name] = first

    def __str__(self) -> str:
        shown = ", ".join(name or "?" for name in self.names[:8])
        return "{" + shown + (", …}" if len(self.names) > 8 else "}")

    def find(self, key: str) -> int | None:
        """Where `key`, already in lower case, is; failing that, the wildcard."""
        return self.positions.get(key, self.positions.get(WILDCARD))


class Vector:
    """A list, a named list or an object. Assignment shares it; operators copy it."""

    __slots__ = ("items", "keys", "parent")

    def __init__(
        self, items: list[Value], keys: Keys | None = None, parent: Vector | None = None
    ) -> None:
        self.items, self.keys, self.parent = items, keys, parent

    def walk(self, runtime: Runtime) -> list[Value]:
        """The items, for one who will visit them all: the work counts against the limits."""
        runtime.work += len(self.items) + _VECTOR_OVERHEAD
        if runtime.work > runtime.most_work:
            runtime.refuse("vector_size")
        return self.items

    def names(self) -> Sequence[str | None]:
        return self.keys.names if self.keys else [None] * len(self.items)

    def picked(self, positions: Sequence[int]) -> Vector:
        keys = self.keys and Keys([self.keys.names[position] for position in positions])
        return Vector([self.items[position] for position in positions], keys)


class Text(str):
    """A string that has been given members of its own."""

    members: Vector


class Entity:
    """An agent or a population: a value that equals only itself, with members of its own."""

    __slots__ = ("members",)
    members: Vector
    noun: str

    def same(self, other: Value) -> Any:
        return self is other


class Deferred:
    """What stands for a value until one is needed: a primitive, or a function to call."""

    __slots__ = ()

    def force(self, runtime: Runtime) -> Value:
        raise NotImplementedError


class PrimitiveRef(Deferred):
    """`[Name]` itself, as history functions need it, rather than its present value."""

    __slots__ = ("index",)

    def __init__(self, index: int) -> None:
        self.index = index

    def force(self, runtime: Runtime) -> Value:
        return runtime.read(self.index)


class Function(Deferred):
    """Anything that a formula can call. Used as a number, it is called with no arguments."""

    __slots__ = ()

    def call(self, runtime: Runtime, arguments: list[Value], owner: Value = None) -> Value:
        """`owner` is the vector, string or primitive on which it was found, if it is a method."""
        raise NotImplementedError

    def force(self, runtime: Runtime) -> Value:
        return self.call(runtime, [])


def force(runtime: Runtime, value: Value) -> Value:
    while isinstance(value, Deferred):
        value = value.force(runtime)
    return value


def is_truth(value: Value) -> bool:
    return type(value) is bool or (type(value) is Term and value.truth)


def is_number(value: Value) -> bool:
    """Whether it is a number without units."""
    return type(value) is float or (type(value) is Term and not value.truth)


def are_numbers(values: Sequence[Value]) -> bool:
    return {*map(type, values)} == {float} or all(map(is_number, values))


def with_unit(amount: Number, unit: Unit | None, converted: bool = False) -> Value:
    return amount if unit is None else Quantity(amount, unit, converted)


def split(value: Value, what: str = "this") -> tuple[Any, Unit | None]:
    """A number's amount and units."""
    if type(value) is Quantity:
        return value.amount, value.unit
    if is_number(value):
        return value, None
    hint = "; use IfThenElse(test, 1, 0) to count with it" if is_truth(value) else ""
    raise FormulaError(f"{what} needs a number, not {kind_of(value)}{hint}")


def plain(value: Value, what: str) -> Any:
    """A number that may not have units."""
    if type(value) is float:
        return value
    amount, unit = split(value, what)
    if unit is not None:
        raise FormulaError(f"{what} needs a number without units, not one in {describe(unit)}")
    return amount


def vector(value: Value, what: str) -> Vector:
    if type(value) is not Vector:
        raise FormulaError(f"{what} needs a vector, not {kind_of(value)}")
    return value


def items_of(runtime: Runtime, value: Value, what: str) -> list[Value]:
    if type(value) is not Vector:
        hint = "; write [Name].Values() for its items" if type(value) is PrimitiveRef else ""
        raise FormulaError(f"{what} needs a vector, not {kind_of(value)}{hint}")
    return value.walk(runtime)


def string(value: Value, what: str) -> str:
    if not isinstance(value, str):
        raise FormulaError(f"{what} needs a string, not {kind_of(value)}")
    return value


def truth(runtime: Runtime, value: Value) -> Truth:
    """`value` as a condition: any number but zero is true."""
    value = force(runtime, value)
    if is_truth(value):
        return value  # type: ignore[no-any-return]
    if type(value) is Vector or isinstance(value, str):
        raise FormulaError(f"a condition must be true, false or a number, not {kind_of(value)}")
    return split(value)[0] != 0.0  # type: ignore[no-any-return]


def kind_of(value: Value) -> str:
    if is_truth(value):
        return "a boolean"
    if isinstance(value, str):
        return "a string"
    if isinstance(value, Entity):
        return value.noun
    kinds = {Vector: "a vector", PrimitiveRef: "a primitive"}
    return kinds.get(type(value), "a function" if isinstance(value, Function) else "a number")


def each_leaf(runtime: Runtime, value: Value, change: Callable[[Value], Value]) -> Value:
    """`value` with `change` applied to every item, however deep, or to itself if it has none."""
    value = force(runtime, value)
    if type(value) is not Vector:
        return change(value)
    items = [
        change(item) if type(item) in BARE else each_leaf(runtime, item, change)
        for item in value.walk(runtime)
    ]
    return Vector(items, value.keys, value.parent)


def leaves(runtime: Runtime, value: Value) -> list[Value]:
    found: list[Value] = []

    def visit(item: Value) -> None:
        if type(item := force(runtime, item)) is not Vector:
            found.append(item)
        elif BARE.issuperset(map(type, items := item.walk(runtime))):
            found.extend(items)
        else:
            for inner in items:
                visit(inner)

    visit(value)
    return found


def item_at(value: Value, path: Sequence[int]) -> Value:
    """The item at these places, one for each level. A number stands for all its items."""
    for place in path:
        value = value.items[place] if type(value) is Vector else value
    return value


def depth_of(value: Value) -> int:
    depth = 0
    while type(value) is Vector and depth < 1000:  # a vector can be made to hold itself
        depth, value = depth + 1, value.items[0] if value.items else None
    return depth


def number_text(number: float) -> str:
    """A number as JavaScript writes it."""
    if 1e-4 <= abs(number) < 1e16:
        return repr(number + 0.0).removesuffix(".0")
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "Infinity" if number > 0 else "-Infinity"
    mantissa, _, exponent = repr(number + 0.0).partition("e")
    if not exponent:
        return mantissa.removesuffix(".0")
    power = int(exponent)
    if not -7 < power < 21:
        return f"{mantissa}e{power:+d}"
    sign, digits = "-" * (number < 0), mantissa.lstrip("-").replace(".", "")
    return sign + (digits.ljust(power + 1, "0") if power > 0 else f"0.{'0' * (-power - 1)}{digits}")


def text_of(runtime: Runtime, value: Value) -> str:
    value = force(runtime, value)
    if isinstance(value, str):
        return value
    if is_truth(value):
        return "true" if value else "false"
    if type(value) is Quantity:
        return f"{{{number_text(float(value.amount))} {value.unit}}}"
    if type(value) is Vector:
        labels = ["" if name is None else f"{name}: " for name in value.names()]
        parts = [a + text_of(runtime, b) for a, b in zip(labels, value.walk(runtime), strict=True)]
        return "{" + runtime.joined(", ", parts) + "}"
    if isinstance(value, Entity):
        raise FormulaError(f"{value.noun} cannot be written as text")
    return number_text(float(value))
