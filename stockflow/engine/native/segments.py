"""Emits LLVM IR for traced arithmetic: one function for each segment, a loop or straight code.

With one lane, a loop's statements go side by side in the vector registers. With more, each slot
holds that many members' numbers, and it is the members that go side by side.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache

from stockflow.engine.native.ir import NAN, Function, Register, integer, real
from stockflow.engine.native.layout import FLAG_SLOTS, Layout, Rolled, Segment
from stockflow.engine.native.lookups import SITE, look_up_lanes
from stockflow.engine.native.operations import OperationWriter, Target
from stockflow.engine.native.statements import Instruction, Statement
from stockflow.engine.trace.program import SLOT, Flag, Uniform
from stockflow.language import terms
from stockflow.language.lookup_table import INTERPOLATIONS
from stockflow.language.terms import Operation, Term

PARAMETERS = ", ".join(
    f"ptr noalias %{x}" for x in ("memory", "frame", "literals", "table", "history")
)
_LONGEST_INLINED = 150
"""Lines of IR. For so few, a call costs as much as the work."""
_MOST_SITES = 200
"""A longer loop's lookups search afresh, since their sites would crowd the processor's cache."""


@dataclass
class Operands:
    """Where the next load, store, literal, fold or uniform of a statement's code goes."""

    load: Callable[[], Register]
    store: Callable[[Register], None]
    literal: Callable[[], Register]
    folded: Callable[[], Register]
    uniform: Callable[[Uniform], Register]
    width: int


def segment_function(
    name: str,
    segment: Segment,
    layout: Layout,
    target: Target,
    module: dict[str, str],
    caller: dict[str, str],
) -> None:
    """Adds the function to `module`, for `caller`'s use."""
    header, own = f"void @{name}({PARAMETERS})", module is caller
    writer = SegmentWriter(Function("internal " * own + header, module), layout, target)
    if isinstance(segment, Rolled):
        writer.rolled(segment)
    else:
        writer.straight(segment)
    writer.hand_over_flags()
    brief = not isinstance(segment, Rolled) and len(writer.f.lines) < _LONGEST_INLINED
    caller[name] = f"declare {header}"
    module[name] = writer.f.finished(inline=own and brief)


class SegmentWriter(OperationWriter):
    """Emits the instructions of one segment."""

    turns: tuple[int, ...] = (0, 0, 1, 1, 2, 2, 3, 3)
    """Checks take turns among these sums, since each addition must wait for the one before."""

    def __init__(self, function: Function, layout: Layout, target: Target) -> None:
        super().__init__(function, target)
        self.layout = layout
        self.flags: dict[tuple[Flag, int], Register] = {}
        """For each width, a variable that says whether the flag has been raised."""
        self.sums: dict[tuple[int, int], Register] = {}
        """Each is 0 until a number that is not finite is checked, by adding 0 × it."""
        self.checks = 0
        self.copies, self.ordinal = 1, integer(0)
        """How many statements the code stands for, and which of them has its turn."""
        self.start = len(function.lines)
        """The line before which those variables are cleared."""

    def slot(self, address: Register | int) -> str:
        if isinstance(address, int):
            return self.f.pointer("%memory", address * self.lanes)
        return self.f.pointer("%memory", address, f"[{self.lanes} x double]")

    def operation(self, operation: Operation, operands: list[Register]) -> Register:
        if operation in INTERPOLATIONS and self.lanes > 1 and self.copies <= _MOST_SITES:
            f, (start, x) = self.f, operands
            if start.width < x.width:
                first = self.layout.reserve(SITE * self.copies)
                site = self.slot(f.index("add", f.index("mul", self.ordinal, SITE), first))
                return look_up_lanes(
                    f, operation, f.pointer("%literals", f.to_index(start)), site, x
                )
        return super().operation(operation, operands)

    def straight(self, statements: list[Statement]) -> None:
        f, layout = self.f, self.layout
        known: dict[Term, Register] = {}

        def load() -> Register:
            if (cell := next(cells)) not in known:
                known[cell] = f.load(self.slot(layout.address(cell)), self.lanes)
            return known[cell]

        def store(value: Register) -> None:
            # Left to itself, LLVM masks a store that may not change its slot, and reloading stalls.
            in_place = (cell := next(cells)) in known
            known[cell] = value
            if cell.operation is SLOT or cell in layout.passed_on:
                f.store(f.splat(value, self.lanes), self.slot(layout.address(cell)), in_place)

        operands = Operands(
            load,
            store,
            lambda: f.load(f.pointer("%literals", layout.literal(next(literals)))),
            lambda: integer(layout.listed(statement.folded)),
            cache(self.uniform),
            self.lanes,
        )
        for statement in statements:
            cells, literals = iter(statement.cells), iter(statement.literals)
            self.body(statement.code, operands)

    def rolled(self, loop: Rolled) -> None:
        f, self.copies = self.f, len(loop.statements)
        earlier = f.spilled(integer(0))
        if loop.runs == 1:
            self.run(loop, iter([integer(self.copies)]), earlier)
            return
        entries = 1 + sum(column.base is None for kind in loop.columns.values() for column in kind)
        with f.counting(loop.table, loop.table + loop.runs * entries, entries) as start:
            row = f.pointer("%table", start, "i64")
            given = (f.load(f.pointer(row, n, "i64"), 1, "i64") for n in range(entries))
            self.run(loop, given, earlier)

    def run(self, loop: Rolled, given: Iterator[Register], earlier: Register) -> None:
        """`given` has the run's length, and then the bases that the columns lack. The variable
        `earlier` counts the statements of the runs before."""
        f, length = self.f, next(given)
        columns = {
            kind: [(next(given) if base is None else integer(base), stride) for base, stride in own]
            for kind, own in loop.columns.items()
        }
        width = self.target.width if self.lanes == 1 and loop.side_by_side else 1
        whole = f.index("and", length, -width) if width > 1 else integer(0)
        if width > 1:
            with f.counting(0, whole, width) as item:
                self.body(loop.code, self.strided(columns, item, width))
        with f.counting(whole, length) as item:
            self.ordinal = f.index("add", f.get(earlier), item)
            self.body(loop.code, self.strided(columns, item, 1))
        f.put(earlier, f.index("add", f.get(earlier), length))

    def strided(
        self, columns: Mapping[str, list[tuple[Register, int]]], item: Register, width: int
    ) -> Operands:
        f = self.f

        def addresses(kind: str) -> Iterator[tuple[Register, int]]:
            for base, stride in columns[kind]:
                offset = f.index("mul", item, stride) if stride > 1 else item
                yield (f.index("add", base, offset), width) if stride else (base, 1)

        def load() -> Register:
            address, count = next(cells)
            return f.load(self.slot(address), count * self.lanes)

        def store(value: Register) -> None:
            address, count = next(cells)
            f.store(f.splat(value, count * self.lanes), self.slot(address))

        def literal() -> Register:
            address, count = next(literals)
            return f.load(f.pointer("%literals", address), count)

        cells, literals = addresses("cells"), addresses("literals")
        return Operands(
            load,
            store,
            literal,
            lambda: next(addresses("folded"))[0],
            self.uniform,
            width * self.lanes,
        )

    def body(self, code: list[Instruction], operands: Operands) -> None:
        f = self.f
        values: dict[int, Register] = {}
        loops: dict[int, tuple[str, list[Register]]] = {}
        for number, (verb, *details) in enumerate(code):
            if isinstance(verb, Operation):
                values[number] = self.operation(verb, [values[n] for n in details])
                continue
            match verb, *details:
                case "load", truth:
                    value = operands.load()
                    values[number] = f.apply(terms.LESS, real(0.0), value) if truth else value
                case "store", source:
                    value = values[source]
                    operands.store(
                        f.select(value, real(1.0), real(0.0)) if value.element == "i1" else value
                    )
                case ("literal",):
                    values[number] = operands.literal()
                case "inline", text:
                    truth = text in ("True", "False")
                    values[number] = Register(text.lower(), 1, "i1") if truth else real(float(text))
                case "uniform", name:
                    values[number] = operands.uniform(name)
                case "check", source:
                    self.check(values[source])
                case "flag", flag, source:
                    raised = self.flag(flag, values[source].width)
                    f.put(raised, f.apply(terms.OR, f.get(raised), values[source]))
                case "fold", step, count:
                    values[number] = self.fold(step, operands.folded(), count)
                case "loop", *firsts:
                    variables = [f.variable(operands.width, values[n].element) for n in firsts]
                    for variable, first in zip(variables, firsts, strict=True):
                        f.put(variable, values[first])
                    loops[number] = f.label(), variables
                    f.enter(loops[number][0])
                case "carried" | "outcome", head, which:
                    values[number] = f.get(loops[head][1][which])
                case "end", head, test, *nexts:
                    top, variables = loops[head]
                    for variable, following in zip(variables, nexts, strict=True):
                        f.put(variable, f.select(values[test], values[following], f.get(variable)))
                    f.leave_if(f.any(values[test]), top)

    def fold(self, step: Operation, start: Register, count: int) -> Register:
        f = self.f

        def item(position: Register) -> Register:
            return f.load(
                self.slot(f.load(f.pointer("%table", position, "i64"), 1, "i64")), self.lanes
            )

        total = f.variable(self.lanes)
        f.put(total, item(start))
        with f.counting(f.index("add", start, 1), f.index("add", start, count)) as position:
            f.put(total, f.apply(step, f.get(total), item(position)))
        return f.get(total)

    def zeroed(self, width: int, element: str) -> Register:
        variable = self.f.variable(width, element)
        self.f.lines.insert(
            self.start, f"store {variable.type} zeroinitializer, ptr {variable.text}"
        )
        return variable

    def flag(self, flag: Flag, width: int) -> Register:
        if (flag, width) not in self.flags:
            self.flags[flag, width] = self.zeroed(width, "i1")
        return self.flags[flag, width]

    def check(self, value: Register) -> None:
        f, width, self.checks = self.f, value.width, self.checks + 1
        if (key := (width, self.turns[self.checks % len(self.turns)])) not in self.sums:
            self.sums[key] = self.zeroed(width, "double")
        total = self.sums[key]
        f.put(total, f.call("llvm.fmuladd", value, real(0.0, width), f.get(total)))

    def hand_over_flags(self) -> None:
        f = self.f
        for total in self.sums.values():
            raised = self.flag(Flag.FAILED, total.width)
            f.put(raised, f.apply(terms.OR, f.get(raised), f.is_nan(f.get(total))))
        for (flag, width), variable in self.flags.items():
            raised, onward = f.get(variable), f.label()
            f.leave_if(f.apply(terms.NOT, f.any(raised)), onward, usually=True)
            cell = self.slot(FLAG_SLOTS[flag])
            nans = real(NAN, self.lanes)
            f.store(
                f.select(raised, nans, f.load(cell, self.lanes)) if width == self.lanes else nans,
                cell,
            )
            f.enter(onward)
