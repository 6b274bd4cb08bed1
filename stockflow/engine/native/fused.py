"""Writes a small model's whole time loop as one function, for single runs.

What changes stays in registers, and results go straight to their row. Lookups, divisions and
choices speculate: they go on with a likely value, behind a branch that the processor predicts and
the exact value decides. So the numbers are those of any other kernel, to the last bit.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache

from stockflow.engine.native.driver import ALIAS, FRAME, Driver
from stockflow.engine.native.ir import Function, Register, integer, real
from stockflow.engine.native.lookups import look_up_again, segment_of
from stockflow.engine.native.machine import has_fma
from stockflow.engine.native.operations import Target
from stockflow.engine.native.schedule import Schedule
from stockflow.engine.native.segments import Operands, SegmentWriter
from stockflow.engine.native.statements import Statement
from stockflow.engine.trace.program import FIXED, SLOT, Uniform
from stockflow.language import terms
from stockflow.language.lookup_table import INTERPOLATIONS
from stockflow.language.terms import Operation, Term

_LATENCY_BOUND = 300
"""Instructions. A shorter step leaves the processor idle while it waits for the step before."""


class FusedDriver(Driver):
    """A `Driver` that writes the step's statements in place of calls to them."""

    def __init__(
        self,
        module: dict[str, str],
        calls: Mapping[str, list[str]],
        schedule: Schedule,
        target: Target,
    ) -> None:
        super().__init__(module, calls, schedule.program.flags, schedule.history, target)
        f, job = self.f, self.job
        f.lines += [
            f"%memory = getelementptr double, ptr %frame, i64 {FRAME}",
            f"%history = getelementptr double, ptr %memory, {job['history_offset']}",
            *(f"%{name} = {ALIAS.format(job[name])}" for name in ("literals", "table")),
        ]
        self.writer = _StepWriter(f, schedule, target)

    def rows(self, batch: Register, cancelled: str) -> None:
        f, writer = self.f, self.writer
        start = len(f.lines)
        self.loop(batch, cancelled)
        f.lines[start:start] = writer.preheader
        for cell in writer.carried:
            f.store(f.get(writer.variables[cell]), writer.slot(writer.layout.address(cell)))

    def loop(self, member: Register, cancelled: str) -> None:
        """A step may be a dozen instructions, so all that most rows do not need is behind one
        branch, for the row that is `due`: one to be copied or kept from a thinned run, or the last.
        """
        f, job, writer, rk4 = self.f, self.job, self.writer, "mean" in self.calls
        in_place, last = f.index("icmp ne", job["in_place"], 0), f.index("sub", job["rows"], 1)
        direct = f.apply(terms.AND, in_place, f.index("icmp eq", job["every"], 1))
        own, spare = self.row_start(integer(0), member), self.slot(writer.layout.size)
        place = f.spilled(f.select(in_place, Register(own, 1, "ptr"), Register(spare, 1, "ptr")))
        stride = f.select(direct, job["row_stride"], integer(0))
        recorded, due = f.spilled(integer(0)), f.spilled(f.select(direct, last, integer(0)))
        counter, top, onward, over = f.spilled(integer(0)), f.label(), f.label(), f.label()

        def move(distance: Register) -> None:
            f.put(place, Register(f.pointer(f.get(place).text, distance), 1, "ptr"))

        f.enter(top)
        row, start = f.get(counter), f.get(place).text
        halves, following = f.index("mul", row, 2), f.index("add", row, 1)
        time = self.stage_time(halves if rk4 else row)
        self.set_uniforms(time=time, row=row, step=row, half_step=halves)
        writer.unrecorded = {cell: (start, column) for cell, column in writer.columns.items()}
        self.phases("rates", "row")
        for cell in list(writer.unrecorded):
            writer.record(cell, writer.load(cell))
        self.retire(row, lambda: f.jump(over, f.label()))
        self.remember(row)
        f.leave_if(f.index("icmp ne", row, f.get(due)), onward, usually=True)
        self.record(f.get(recorded), member)
        f.leave_if(f.index("icmp eq", row, last), over)
        f.put(recorded, f.index("add", f.get(recorded), 1))
        later = f.index("add", row, job["every"])
        f.put(due, f.select(f.index("icmp ult", later, last), later, last))
        move(f.select(in_place, job["row_stride"], integer(0)))
        f.enter(onward)
        move(stride)
        self.leave_if_asked(cancelled)
        if rk4:
            self.stages(member, following, halves, time)
        else:
            self.set_uniforms(span=f.apply(terms.SUBTRACT, self.stage_time(following), time))
            self.phases("apply_rates", "update_stocks")
        f.put(counter, following)
        f.jump(top, over)

    def phases(self, *names: str) -> None:
        if names == ("setup",):
            super().phases(*names)
        else:
            self.writer.write([s for name in names for s in self.writer.steps[name]])

    def set_uniforms(self, **uniforms: Register) -> None:
        for name, value in uniforms.items():
            number = self.number(value) if value.element == "i64" else value
            self.f.put(self.writer.uniforms[Uniform[name.upper()]], number)


class _StepWriter(SegmentWriter):
    """Emits a step's statements, with a variable for each cell that they change."""

    def __init__(self, function: Function, schedule: Schedule, target: Target) -> None:
        super().__init__(function, schedule.layout, target)
        self.steps = schedule.steps
        self.columns = {cell: column for column, cell in enumerate(schedule.changing)}
        self.unrecorded: dict[Term, tuple[str, int]] = {}
        """The cells that the present row still lacks, each with the row and its column."""
        self.size = self.layout.size + len(self.columns)
        """Above the slots are a spare row of results, and then the numbers that it `keep`s."""
        statements = [s for own in self.steps.values() for s in own]
        self.speculates = has_fma() and sum(len(s.code) for s in statements) <= _LATENCY_BOUND
        listed = set(schedule.program.history).union(*(s.folded for s in statements))
        self.variables = {
            cell: function.variable()
            for s in statements
            for cell in s.cells[s.loads :]
            if cell not in listed
        }
        self.uniforms = {name: function.variable() for name in Uniform if name not in FIXED}
        self.steady: dict[Register, tuple[str, int]] = {}
        """From where each number was loaded that no step changes."""
        self.reciprocal = cache(self._reciprocal)
        self.preheader: list[str] = []
        """What is done once, between the setup and the first row."""
        first = (cell for cell, _ in schedule.program.phases["setup"].stores)
        self.carried = [cell for cell in first if cell in self.variables]
        """These go back to memory at the end, so that a failed row can be replayed."""
        with self.beforehand():
            for cell, variable in self.variables.items():
                if cell.operation is SLOT:
                    function.put(variable, function.load(self.slot(self.layout.address(cell))))

    @contextmanager
    def beforehand(self) -> Iterator[None]:
        lines, self.f.lines = self.f.lines, self.preheader
        yield
        self.f.lines = lines

    def keep(self, value: Register) -> int:
        """Give the address of a new number in memory, which starts as `value`."""
        self.f.store(value, self.slot(self.size))
        self.size += 1
        return self.size - 1

    def write(self, statements: list[Statement]) -> None:
        operands = Operands(
            lambda: self.load(next(cells)),
            lambda value: self.store(next(cells), value),
            lambda: self.constant("%literals", self.layout.literal(next(literals))),
            lambda: integer(self.layout.listed(statement.folded)),
            self.uniform,
            1,
        )
        self.flags, self.sums, self.start = {}, {}, len(self.f.lines)
        for statement in statements:
            cells, literals = iter(statement.cells), iter(statement.literals)
            self.body(statement.code, operands)
        self.hand_over_flags()

    def constant(self, base: str, offset: int) -> Register:
        self.steady[value := self.f.load(self.f.pointer(base, offset))] = base, offset
        return value

    def uniform(self, name: Uniform) -> Register:
        if name in FIXED:
            return self.constant("%frame", int(name))
        return self.f.get(self.uniforms[name])

    def load(self, cell: Term) -> Register:
        if cell in self.variables:
            return self.f.get(self.variables[cell])
        if cell.varies:
            return self.f.load(self.slot(self.layout.address(cell)))
        return self.constant("%memory", self.layout.address(cell))

    def store(self, cell: Term, value: Register) -> None:
        if cell in self.variables:
            self.f.put(self.variables[cell], value)
        else:
            self.f.store(value, self.slot(self.layout.address(cell)))
        if cell in self.unrecorded:
            self.record(cell, value)

    def record(self, cell: Term, value: Register) -> None:
        self.f.store(value, self.f.pointer(*self.unrecorded.pop(cell)))

    def operation(self, operation: Operation, operands: list[Register]) -> Register:
        f = self.f
        if operation in INTERPOLATIONS:
            start, x = operands
            if start in self.steady or start.is_constant:
                with self.beforehand():
                    if start in self.steady:
                        start = f.load(f.pointer(*self.steady[start]))
                    table = f.pointer("%literals", f.to_index(start))
                    site = self.keep(segment_of(f, table, real(0.0)))
                return look_up_again(f, operation, table, self.slot(site), x)
        if operation is terms.DIVIDE and self.speculates and operands[1] in self.steady:
            return self.quotient(*operands)
        if operation in (terms.LARGER, terms.SMALLER) and self.speculates:
            a, b = operands
            second_wins = f.apply(terms.LESS, *((a, b) if operation is terms.LARGER else (b, a)))
            return f.either(second_wins, lambda: b, lambda: a)
        if operation is terms.SELECT and self.speculates:
            return f.either(operands[0], lambda: operands[1], lambda: operands[2])
        return super().operation(operation, operands)

    def quotient(self, a: Register, b: Register) -> Register:
        """Multiplying by a reciprocal of twice the precision takes half as long as dividing, and
        all but never rounds differently (Brisebarre, Muller and Raina, 2004)."""
        f = self.f
        high, low = (f.load(self.slot(address)) for address in self.reciprocal(*self.steady[b]))
        guess = f.call("llvm.fma", a, high, f.apply(terms.MULTIPLY, a, low))
        exact = f.apply(terms.DIVIDE, a, b)
        bits = [f.emit(f"bitcast {x} to i64", 1, "i64") for x in (guess, exact)]
        return f.either(f.index("icmp ne", *bits), lambda: exact, lambda: guess, usually=False)

    def _reciprocal(self, base: str, offset: int) -> tuple[int, int]:
        f = self.f
        with self.beforehand():
            divisor = f.load(f.pointer(base, offset))
            high = f.apply(terms.DIVIDE, real(1.0), divisor)
            rest = f.call("llvm.fma", f.apply(terms.NEGATE, high), divisor, real(1.0))
            return self.keep(high), self.keep(f.apply(terms.DIVIDE, rest, divisor))
