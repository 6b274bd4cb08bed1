"""Selecting from vectors, assigning into them, and collapsing their levels."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from stockflow.language.failure import FormulaError
from stockflow.language.operators import ADD, keys_agree
from stockflow.language.runtime import Runtime
from stockflow.language.terms import FLOOR, Term, where
from stockflow.language.values import (
    WILDCARD,
    Entity,
    Function,
    Keys,
    PrimitiveRef,
    Text,
    Value,
    Vector,
    depth_of,
    force,
    is_number,
    is_truth,
    kind_of,
)
from stockflow.names import did_you_mean, name_key

_WITH_MEMBERS = (Text, Entity)
_MOST_WITHOUT_BRANCHES = 16


def select(runtime: Runtime, value: Value, selectors: Sequence[Value]) -> Value:
    """`value{selectors}`, with one selector for each level."""
    done = 0
    for selector in selectors:  # most selectors are plain places and keys
        if type(value) is not Vector:
            break
        if type(selector) is float and 1.0 <= selector <= len(value.items) and not selector % 1.0:
            value = value.items[int(selector) - 1]
        elif (
            type(selector) is str and value.keys and (at := value.keys.spelt.get(selector, -1)) >= 0
        ):
            value = value.items[at]
        else:
            break
        done += 1
    else:
        return value
    selectors = selectors[done:]
    selector, rest = _resolved(runtime, selectors[0]), selectors[1:]
    value = force(runtime, value)
    if isinstance(selector, str) and selector != WILDCARD:
        found = member(value, name_key(selector))
        return select(runtime, _missing(value, selector) if found is None else found, rest)
    if type(value) is not Vector:
        raise FormulaError(f"only a vector has items to select, and this is {kind_of(value)}")
    if isinstance(selector, Function):
        collapsed = across(
            runtime, value.walk(runtime), lambda items: selector.call(runtime, [Vector(items)])
        )
        return select(runtime, collapsed, rest)
    if isinstance(selector, str):
        return Vector(
            [select(runtime, item, rest) for item in value.walk(runtime)], value.keys, value.parent
        )
    if type(selector) is Vector:
        part = _picked(runtime, value, _listed(runtime, selector))
        return Vector([select(runtime, item, rest) for item in part.items], part.keys, value.parent)
    if type(selector) is Term and not selector.truth and value.items:
        items = value.walk(runtime)
        items = [select(runtime, item, rest) for item in items] if rest else items
        return _chosen(runtime, items, selector)
    return select(runtime, value.items[_position(value, selector)], rest)


def _picked(runtime: Runtime, vector: Vector, selectors: list[Value]) -> Vector:
    if vector.parent and all(isinstance(one, str) for one in selectors):  # some may be inherited
        return Vector([select(runtime, vector, [key]) for key in selectors], Keys(selectors))
    return vector.picked([_position(vector, one) for one in selectors])


def member(value: Value, key: str, wildcard: bool = True) -> Value | None:
    """The item under `key`, in lower case, of a vector or of one that it inherits from."""
    holder = value.members if isinstance(value, _WITH_MEMBERS) else value
    if key == "parent" and type(holder) is Vector and holder.parent:
        return holder.parent
    while type(holder) is Vector:
        if holder.keys:
            position = holder.keys.find(key) if wildcard else holder.keys.positions.get(key)
            if position is not None:
                return holder.items[position]
        holder = holder.parent
    return None


def assign_into(runtime: Runtime, target: Value, selectors: Sequence[Value], value: Value) -> None:
    """`target{selectors} <- value`. Each selected item takes the whole value."""
    selector, rest = _resolved(runtime, selectors[0]), selectors[1:]
    target = target.members if isinstance(target, _WITH_MEMBERS) else target
    if type(target) is not Vector:
        raise FormulaError(f"only a vector has items to assign to, and this is {kind_of(target)}")
    if isinstance(selector, str) and selector == WILDCARD:
        for item in (
            target.walk(runtime) if rest else ()
        ):  # a last * assigns nothing in Insight Maker
            assign_into(runtime, item, rest, value)
        return
    for one in _listed(runtime, selector) if type(selector) is Vector else [selector]:
        if rest:
            assign_into(runtime, select(runtime, target, [one]), rest, value)
        elif isinstance(one, str) and not (
            target.keys and target.keys.find(name_key(one)) is not None
        ):
            keys = Keys([*target.names(), one])
            runtime.assign_item(target, len(target.walk(runtime)), value)
            target.keys = keys
        else:
            runtime.assign_item(target, _position(target, one), value)


def across(runtime: Runtime, values: list[Value], reduce: Callable[[list[Value]], Value]) -> Value:
    """Apply `reduce` to the leaves that stand at the same place in each of `values`."""
    values = [force(runtime, value) for value in values]
    vectors = [value for value in values if type(value) is Vector]
    if not vectors:
        return reduce(values)
    if len(vectors) < len(values):
        raise FormulaError("these vectors differ in shape: one has a number where another nests")
    columns = [_ordered_like(runtime, vector, vectors[0]) for vector in vectors]
    items = [across(runtime, list(row), reduce) for row in zip(*columns, strict=True)]
    return Vector(items, vectors[0].keys)


def collapse(runtime: Runtime, value: Value, like: Value) -> Value:
    """Sum `value` over the levels that `like` lacks, telling levels apart by their keys."""
    if depth_of(value) <= depth_of(like):
        if depth_of(value) < depth_of(like):
            raise FormulaError("it has fewer levels than the vector that it must fit")
        if _differ(value, like) and depth_of(like) > 1:
            raise FormulaError(f"its keys {value.keys} are not those of its target, {like.keys}")
        return value
    if type(like) is not Vector or _differ(value, like):
        total, *others = value.walk(runtime) or [0.0]
        for item in others:
            total = ADD(runtime, total, item)
        return collapse(runtime, total, like)
    inner = like.items[0] if like.items else 0.0
    return Vector([collapse(runtime, item, inner) for item in value.walk(runtime)], value.keys)


def _differ(a: Value, b: Value) -> bool:
    return bool(type(a) is Vector and a.keys and b.keys and not keys_agree(a.keys, b.keys))


def _ordered_like(runtime: Runtime, vector: Vector, model: Vector) -> list[Value]:
    items, keys = vector.walk(runtime), vector.keys
    if len(items) != len(model.items):
        sizes = f"{len(model.items)} and {len(items)}"
        raise FormulaError(f"these vectors have different lengths, {sizes}")
    if vector.names() == model.names():
        return items
    if keys and model.keys and len(keys.positions) == len(items):  # noqa: SIM102
        if keys.positions.keys() == model.keys.positions.keys():
            return [items[keys.positions[key]] for key in model.keys.positions]
    raise FormulaError(f"these vectors have different keys, {model.keys} and {keys}")


def _resolved(runtime: Runtime, selector: Value) -> Value:
    return selector if isinstance(selector, Function) else force(runtime, selector)


def _listed(runtime: Runtime, selector: Vector) -> list[Value]:
    """The indices and keys in a vector of them, where `true` stands for its own place."""
    items = [force(runtime, item) for item in selector.walk(runtime)]
    return [
        float(position) if is_truth(item) else item
        for position, item in enumerate(items, 1)
        if not is_truth(item) or item
    ]


def _position(vector: Vector, selector: Value) -> int:
    if isinstance(selector, str):
        position = vector.keys.find(name_key(selector)) if vector.keys else None
        return _missing(vector, selector) if position is None else position
    if not is_number(selector):
        kind = "a number with units" if kind_of(selector) == "a number" else kind_of(selector)
        raise FormulaError(f"items are selected by place or by key, not by {kind}")
    number = float(selector)
    if not (number.is_integer() and 1 <= number <= len(vector.items)):
        raise FormulaError(_NO_POSITION.format(f"{number:g}", len(vector.items)))
    return int(number) - 1


_NO_POSITION = "there is no item {}; this vector has {}, counted from 1"


def _chosen(runtime: Runtime, items: list[Value], position: Term) -> Value:
    """The item at a place that is known only during the run."""
    sound = (position >= 1.0) & (position <= float(len(items))) & (FLOOR(position) == position)
    runtime.require(sound, _NO_POSITION)
    plain = all(map(is_number, items))
    # Where each stretch of equal items ends: a stepwise table is mostly such stretches.
    ends = [n for n, (a, b) in enumerate(pairwise(items), 1) if _unlike(a, b)] + [len(items)]

    def among(low: int, high: int) -> Value:
        if low == high:
            return items[ends[low] - 1]
        middle = (low + high) // 2
        early = position <= float(ends[middle])
        if plain and high - low < _MOST_WITHOUT_BRANCHES:
            return where(early, among(low, middle), among(middle + 1, high))
        return runtime.branch(early, lambda: among(low, middle), lambda: among(middle + 1, high))

    return among(0, len(ends) - 1)


def _unlike(a: Value, b: Value) -> bool:
    if type(a) is float and type(b) is float:
        return a != b or math.copysign(1.0, a) != math.copysign(1.0, b)
    return a is not b


def _missing(value: Value, key: str) -> int:
    if type(value) is not Vector and not isinstance(value, str | PrimitiveRef | Entity):
        raise FormulaError(f'only a vector has keys such as "{key}", and this is {kind_of(value)}')
    names = value.names() if type(value) is Vector else ()
    hint = did_you_mean(key, [name for name in names if name], '"{}"')
    raise FormulaError(f'there is no key "{key}" in this {kind_of(value).split()[1]}{hint}')
