"""The operators, on numbers with or without units, booleans, strings and vectors."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, repeat, takewhile
from typing import Any

from stockflow.language import terms
from stockflow.language.failure import FormulaError
from stockflow.language.runtime import Runtime
from stockflow.language.terms import FLOOR, NOT, POWER, REMAINDER, Number, Term, where
from stockflow.language.units import Unit, conversion, describe
from stockflow.language.values import (
    BARE,
    WILDCARD,
    Entity,
    Keys,
    Quantity,
    Value,
    Vector,
    depth_of,
    each_leaf,
    force,
    is_truth,
    plain,
    split,
    text_of,
    truth,
    with_unit,
)
from stockflow.names import name_key


@dataclass(frozen=True)
class Operator:
    """A binary operator: its rule for scalars, broadcast over vectors."""

    scalars: Callable[[Runtime, Value, Value], Value]
    floats: Callable[[Any, Any], Value] | None = None
    """The same for two numbers without units, only quicker."""

    def __call__(self, runtime: Runtime, a: Value, b: Value) -> Value:
        if (
            (type(a) is float or (type(a) is Term and not a.truth))
            and (type(b) is float or (type(b) is Term and not b.truth))
            and self.floats
        ):
            return self.floats(a, b)
        a, b = force(runtime, a), force(runtime, b)
        if type(a) is Vector and type(b) is Vector:
            return self._paired(runtime, a, b)
        if type(a) is Vector:
            return Vector(
                self._each(runtime, a.walk(runtime), [b] * len(a.items)), a.keys, a.parent
            )
        if type(b) is Vector:
            return Vector(
                self._each(runtime, [a] * len(b.items), b.walk(runtime)), b.keys, b.parent
            )
        return self.scalars(runtime, a, b)

    def _each(self, runtime: Runtime, left: list[Value], right: list[Value]) -> list[Value]:
        kinds = {*map(type, left), *map(type, right)}
        if self.floats and kinds <= BARE and not (Term in kinds and _has_truths(left + right)):
            return list(map(self.floats, left, right))
        return [self(runtime, a, b) for a, b in zip(left, right, strict=True)]

    def _paired(self, runtime: Runtime, a: Vector, b: Vector) -> Vector:
        if a.keys is None or b.keys is None or a.keys.names == b.keys.names:
            return Vector(self._each(runtime, a.walk(runtime), _items_like(b, a)), a.keys, a.parent)
        if depth_of(b) > depth_of(a):
            return _broadcast(runtime, b, a, lambda ours, theirs: self(runtime, theirs, ours))
        return _broadcast(runtime, a, b, lambda ours, theirs: self(runtime, ours, theirs))


def _has_truths(values: list[Value]) -> bool:
    return True in [value.truth for value in values if type(value) is Term]


def _items_like(vector: Vector, other: Vector) -> list[Value]:
    if len(vector.items) != len(other.items):
        sizes = f"{len(other.items)} and {len(vector.items)}"
        raise FormulaError(f"these vectors have different lengths, {sizes}")
    return vector.items


def _broadcast(
    runtime: Runtime, lead: Vector, other: Vector, apply: Callable[[Value, Value], Value]
) -> Vector:
    """Pair `other` with the outermost level of `lead` that has the same keys, or is unnamed."""
    assert other.keys
    if lead.keys is None:
        return Vector([*map(apply, lead.walk(runtime), _items_like(other, lead))])
    if not keys_agree(lead.keys, other.keys):
        children = [force(runtime, item) for item in lead.walk(runtime)]
        if not children or any(type(child) is not Vector for child in children):
            raise FormulaError(f"these vectors have different keys, {lead.keys} and {other.keys}")
        return Vector([_broadcast(runtime, child, other, apply) for child in children], lead.keys)
    names, items = list(lead.keys.names), []
    for name, item in zip(names, lead.walk(runtime), strict=True):
        position = other.keys.find(name_key(name or ""))
        items.append(item if position is None else apply(item, other.items[position]))
    for key, position in other.keys.positions.items():
        if key not in lead.keys.positions and key != WILDCARD:
            names.append(other.keys.names[position])
            items.append(apply(lead.items[lead.keys.positions[WILDCARD]], other.items[position]))
    return Vector(items, lead.keys if len(names) == len(lead.items) else Keys(names), lead.parent)


def keys_agree(a: Keys, b: Keys) -> bool:
    """Whether each side has every key of the other, or a wildcard to stand in for it."""
    return all(
        WILDCARD in theirs or ours.keys() - {WILDCARD} <= theirs.keys()
        for ours, theirs in ((a.positions, b.positions), (b.positions, a.positions))
    )


def in_units(value: Value, unit: Unit | None, what: str) -> Any:
    """The amount of `value` in `unit`. A bare number is taken to be in those units already."""
    amount, own = split(value, what)
    if own is None:
        return amount
    factor = conversion(own, unit)
    if factor is None:
        raise FormulaError(f"{what} needs {describe(unit)}, but this is in {describe(own)}")
    return amount * factor


def aligned(a: Value, b: Value, verb: str) -> tuple[Any, Any, Unit | None, bool]:
    """Both amounts in the units of `a`, those units, and whether a conversion was involved."""
    (x, unit), (y, other) = split(a, verb), split(b, verb)
    if unit is None and other is None:
        return x, y, None, False
    factor = conversion(other, unit)
    if factor is None:
        hint = ""
        if unit is None or other is None:
            hint = f"; give the bare number units, as in {{1 {describe(unit or other)}}}"
        raise FormulaError(f"{verb} cannot combine {describe(unit)} with {describe(other)}{hint}")
    return x, y * factor, unit, factor != 1 or _converted(a) or _converted(b)


def _converted(value: Value) -> bool:
    return type(value) is Quantity and value.converted


def _add(runtime: Runtime, a: Value, b: Value) -> Value:
    if (isinstance(a, str) or isinstance(b, str)) and not (is_truth(a) or is_truth(b)):
        return runtime.joined("", [text_of(runtime, a), text_of(runtime, b)])
    x, y, unit, converted = aligned(a, b, "addition")
    return with_unit(x + y, unit, converted)


def _subtract(runtime: Runtime, a: Value, b: Value) -> Value:
    x, y, unit, converted = aligned(a, b, "subtraction")
    return with_unit(x - y, unit, converted)


def _product(verb: str, sign: int, compute: Callable[[Number, Number], Number]) -> Any:
    def scalars(runtime: Runtime, a: Value, b: Value) -> Value:
        (x, unit), (y, other) = split(a, verb), split(b, verb)
        if unit is None and other is None:
            return compute(x, y)
        left, right, unit, converted = runtime.units.product(unit, other, sign)
        converted = converted or _converted(a) or _converted(b)
        return with_unit(compute(x * left, y * right), unit, converted)

    return scalars


def _remainder(runtime: Runtime, a: Value, b: Value) -> Value:
    amount, unit = split(a, "mod")
    return with_unit(REMAINDER(amount, plain(b, "the right side of mod")), unit, _converted(a))


def _power(runtime: Runtime, a: Value, b: Value) -> Value:
    (base, unit), exponent = split(a, "a power"), plain(b, "an exponent")
    if unit is not None:
        unit = runtime.units.power(unit, float(exponent))
    if type(exponent) is float and exponent == 2:
        return with_unit(base * base, unit, _converted(a))
    sound = NOT((base < 0.0) & (FLOOR(exponent) < exponent))
    runtime.require(sound, "a negative number ({}) has no fractional power ({})", base, exponent)
    return with_unit(POWER(base, exponent), unit, _converted(a))


def _ordering(compare: Callable[[Any, Any], Any]) -> Operator:
    return Operator(lambda runtime, a, b: compare(*aligned(a, b, "a comparison")[:2]), compare)


def _equal(runtime: Runtime, a: Value, b: Value) -> Value:
    if is_truth(a) or is_truth(b):
        return NOT(_either(runtime, a, b))
    if isinstance(a, Entity) or isinstance(b, Entity):
        return isinstance(a, Entity) and a.same(b)
    if isinstance(a, str) or isinstance(b, str):
        return name_key(text_of(runtime, a)) == name_key(text_of(runtime, b))
    x, y, _, _ = aligned(a, b, "a comparison")
    return x == y


def _either(runtime: Runtime, a: Value, b: Value) -> Value:
    p, q = truth(runtime, a), truth(runtime, b)
    return where(p, NOT(q), q) if type(p) is Term else NOT(q) if p else q


ADD = Operator(_add, operator.add)
SUBTRACT = Operator(_subtract, operator.sub)
MULTIPLY = Operator(_product("multiplication", 1, operator.mul), operator.mul)
DIVIDE = Operator(_product("division", -1, terms.divide), terms.DIVIDE.compute)
EQUAL = Operator(_equal, operator.eq)
LESS = _ordering(operator.lt)

BINARY = {
    "+": ADD,
    "-": SUBTRACT,
    "*": MULTIPLY,
    "/": DIVIDE,
    "mod": Operator(_remainder, REMAINDER),
    "^": Operator(_power),
    "=": EQUAL,
    "<>": Operator(lambda runtime, a, b: NOT(_equal(runtime, a, b)), operator.ne),
    "<": LESS,
    "<=": _ordering(operator.le),
    ">": _ordering(operator.gt),
    ">=": _ordering(operator.ge),
    "and": Operator(lambda runtime, a, b: truth(runtime, a) & truth(runtime, b)),
    "or": Operator(lambda runtime, a, b: truth(runtime, a) | truth(runtime, b)),
    "xor": Operator(_either),
}


def negative(runtime: Runtime, value: Value) -> Value:
    def negate(leaf: Value) -> Value:
        amount, unit = split(leaf, "a minus sign")
        return with_unit(-amount, unit, _converted(leaf))

    return each_leaf(runtime, value, negate)


def opposite(runtime: Runtime, value: Value) -> Value:
    return each_leaf(runtime, value, lambda leaf: NOT(truth(runtime, leaf)))


def inclusive_range(runtime: Runtime, first: Value, step: Value, last: Value) -> Vector:
    """`first:step:last`, built by repeated addition as Insight Maker builds it."""
    start, stop, unit, _ = aligned(first, last, "a range")
    start, stop = float(start), float(stop)
    stride = 1.0 if stop >= start else -1.0
    if step is not None:
        stride = float(aligned(first, step, "a range")[1])
    elif conversion(split(last)[1], unit) != 1:
        raise FormulaError("the ends of this range are in different units, so give it a step")
    if start == stop:
        return Vector([first])
    if not (stop - start) * stride > 0 or math.isinf(stride):
        raise FormulaError(f"steps of {stride:g} do not lead from {start:g} to {stop:g}")
    count = (stop - start) / stride
    runtime.allow(count)
    if start + stride == start or stop - stride == stop:
        raise FormulaError(f"steps of {stride:g} are too small to count from {start:g} to {stop:g}")
    within = stop.__ge__ if stride > 0 else stop.__le__
    amounts = takewhile(within, accumulate(repeat(stride), initial=start))
    return Vector([*amounts] if unit is None else [Quantity(amount, unit) for amount in amounts])
