"""Writes the functions by which machine code looks a number up in a `LookupTable`'s entries.

A module has one for each rule of interpolation and width, however many tables there are.
"""

import math
from collections.abc import Callable
from typing import Any

from stockflow.engine.native.ir import Function, Register, integer, real, suffix, type_of
from stockflow.language import terms
from stockflow.language.lookup_table import INTERPOLATIONS
from stockflow.language.terms import Operation, Tape, Term

_GIVEN = Operation("given")
_BOUNDS, _ROW = 2, 6
"""Numbers in a segment's row: its two bounds, and then its ends."""
SITE = _ROW + 1
"""Slots in which a lookup over lanes keeps each lane's last row, and which table that was of."""


def look_up(f: Function, rule: Operation, entries: str, start: Register, x: Register) -> Register:
    """The value at `x` of the table at `start` in `entries`. Each lane may have its own table."""
    if start.width > 1:
        xs, starts = (f.spilled(f.splat(value, start.width)) for value in (x, start))
        with f.counting(0, start.width) as lane:
            own = [f.load(f.pointer(room.text, lane)) for room in (starts, xs)]
            f.store(look_up(f, rule, entries, *own), f.pointer(xs.text, lane))
        return f.get(xs)
    name = f"{rule.name}.{suffix(x.width)}"
    if name not in f.module:
        f.module[name] = _written(name, rule, x.width, f.module)
    table = f.pointer(entries, f.to_index(start))
    return f.emit(f"call {x.type} @{name}(ptr {table}, {x})", x.width)


def look_up_lanes(f: Function, rule: Operation, table: str, site: str, x: Register) -> Register:
    """As `look_up_again`, for members side by side. `site` points to `SITE` slots, at first 0."""
    name = f"{rule.name}.again.{suffix(x.width)}"
    if name not in f.module:
        f.module[name] = _written_with_site(name, rule, x.width, f.module)
    return f.emit(f"call {x.type} @{name}(ptr {table}, ptr {site}, {x})", x.width)


def look_up_again(f: Function, rule: Operation, table: str, site: str, x: Register) -> Register:
    """Inputs change slowly, so first try the segment of last time, to which `site` points."""

    def searched() -> Register:
        f.store(found := segment_of(f, table, x), site)
        return found

    last = f.load(site, 1, "ptr")
    within = _within(f, x, *_row(f, last.text, 0, _BOUNDS))
    ends = _row(f, f.either(f.apply(terms.NOT, within), searched, lambda: last, usually=False).text)
    between, value = _interpolation(f, rule, x, *ends)
    return f.either(between, value, lambda: ends[-1])


def segment_of(f: Function, table: str, x: Register) -> Register:
    """A pointer to the row of the segment in which `x` lies."""
    if "segment" not in f.module:
        g = Function("internal ptr @segment(ptr %table, double %x)", f.module)
        f.module["segment"] = g.finished(f"ptr {_nth(g, _search(g, Register('%x')))}")
    return f.emit(f"call ptr @segment(ptr {table}, {x})", 1, "ptr")


def _nth(f: Function, number: Register) -> str:
    return f.pointer(f.pointer("%table", 1), number, f"[{_ROW} x double]")


def _row(f: Function, row: str, start: int = _BOUNDS, stop: int = _ROW) -> list[Register]:
    return [f.load(f.pointer(row, n)) for n in range(start, stop)]


def _written(name: str, rule: Operation, width: int, module: dict[str, str]) -> str:
    x = Register("%x", width)
    f = Function(f"internal {x.type} @{name}(ptr %table, {x})", module)
    return f.finished(str(_value(f, rule, x, _own_rows(f, x, _BOUNDS))))


def _written_with_site(name: str, rule: Operation, width: int, module: dict[str, str]) -> str:
    x, known = Register("%x", width), "known"
    f = Function(f"internal {x.type} @{name}(ptr %table, ptr %site, {x})", module)
    *places, owner = (f.pointer("%site", n * width) for n in range(SITE))
    outside = f.any(
        f.apply(terms.NOT, _within(f, x, *(f.load(p, width) for p in places[:_BOUNDS])))
    )
    other = f.emit(f"icmp ne {f.load(owner, 1, 'ptr')}, %table", 1, "i1")
    f.leave_if(f.apply(terms.NOT, f.apply(terms.OR, outside, other)), known, usually=True)
    for place, numbers in zip(places, _own_rows(f, x, 0), strict=True):
        f.store(numbers, place)
    f.store(Register("%table", 1, "ptr"), owner)
    f.enter(known)
    return f.finished(str(_value(f, rule, x, [f.load(p, width) for p in places[_BOUNDS:]])))


def _own_rows(f: Function, x: Register, start: int) -> list[Register]:
    """The row of each lane's segment, from its number `start` on."""
    first = _search(f, x if x.width == 1 else _lowest(f, x))
    row = _row(f, _nth(f, first), start)
    if x.width == 1:
        return row
    # Members mostly lie close together, and gathering is slow: so walk up from the lowest.
    own, done = [f.spilled(f.splat(number, x.width)) for number in row], f.label()
    with f.counting(first, f.to_index(f.load("%table"))) as segment:
        past = _is_past(f, segment, x)
        f.leave_if(f.apply(terms.NOT, f.any(past)), done)
        following = _row(f, _nth(f, f.index("add", segment, 1)), start)
        for variable, number in zip(own, following, strict=True):
            f.put(variable, f.select(past, number, f.get(variable)))
    f.enter(done)
    return [f.get(variable) for variable in own]


def _within(f: Function, x: Register, low: Register, high: Register) -> Register:
    return f.apply(terms.AND, f.apply(terms.LESS, low, x), f.apply(terms.AT_MOST, x, high))


def _value(f: Function, rule: Operation, x: Register, ends: list[Register]) -> Register:
    between, value = _interpolation(f, rule, x, *ends)
    return f.select(between, value(), ends[-1])


def _is_past(f: Function, number: Register, x: Register) -> Register:
    return f.apply(terms.LESS, *_row(f, _nth(f, number), 1, 2), x)


def _search(f: Function, x: Register) -> Register:
    """How many breakpoints are below `x`. Inputs change slowly, so the processor foresees these
    branches, and fetches the segment before it has `x`. A search without them took longer."""
    low, high = f.spilled(integer(0)), f.spilled(f.to_index(f.load("%table")))
    top, above, out = f.label(), f.label(), f.label()
    f.enter(top)
    f.leave_if(f.index("icmp sge", f.get(low), f.get(high)), out)
    middle = f.index("lshr", f.index("add", f.get(low), f.get(high)), 1)
    f.leave_if(_is_past(f, middle, x), above)
    f.put(high, middle)
    f.jump(top, above)
    f.put(low, f.index("add", middle, 1))
    f.jump(top, out)
    return f.get(low)


def _lowest(f: Function, x: Register) -> Register:
    """The least of the lanes, where NaN is below all else."""
    name = f"llvm.vector.reduce.fmin.{suffix(x.width)}"
    f.module[name] = f"declare double @{name}({type_of('double', x.width)})"
    return f.emit(f"call nnan double @{name}({f.apply(terms.LARGER, real(-math.inf), x)})")


def _interpolation(
    f: Function, rule: Operation, *operands: Register
) -> tuple[Register, Callable[[], Register]]:
    """Whether x is strictly within its segment, and what writes its value if it is."""
    tape = Tape()
    given = {Term(tape, _GIVEN, ()): operand for operand in operands}
    x, x0, x1, y0, y1 = given

    def written(term: Any) -> Register:
        if type(term) is not Term:
            return real(term)
        if term not in given:
            given[term] = f.apply(term.operation, *map(written, term.operands))
        return given[term]

    return written((x0 < x) & (x < x1)), lambda: written(INTERPOLATIONS[rule](x, x0, x1, y0, y1))
