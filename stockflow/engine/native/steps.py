"""Emits a step's statements into a fused time loop, where what changes stays in registers."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from stockflow.engine.native.ir import Function, Register, integer, real
from stockflow.engine.native.lookups import look_up_again, segment_of
from stockflow.engine.native.operations import Target
from stockflow.engine.native.schedule import Schedule
from stockflow.engine.native.segments import Operands, SegmentWriter
from stockflow.engine.native.statements import Statement
from stockflow.engine.trace.program import FIXED, SLOT, Uniform
from stockflow.language.lookup_table import INTERPOLATIONS
from stockflow.language.terms import Operation, Term


class StepWriter(SegmentWriter):
    """Emits a step's statements, with a variable for each cell that they change."""

    turns = (0, 1)  # more would cost more to test, at every step, than they save

    def __init__(self, function: Function, schedule: Schedule, target: Target) -> None:
        super().__init__(function, schedule.layout, target)
        self.steps = schedule.steps
        self.columns = {cell: column for column, cell in enumerate(schedule.changing)}
        self.unrecorded: dict[Term, tuple[str, int]] = {}
        """The cells that the present row still lacks, each with the row and its column."""
        self.size = self.layout.size + len(self.columns)
        """Above the slots are a spare row of results, and then the numbers that it `keep`s."""
        statements = [s for own in self.steps.values() for s in own]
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
        self.load_once = cache(lambda base, offset: function.load(function.pointer(base, offset)))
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

    def is_steady(self, value: Register) -> bool:
        return value in self.steady or value.is_constant

    def hoisted(self, value: Register) -> Register:
        """A steady number, for use `beforehand`."""
        return value if value.is_constant else self.load_once(*self.steady[value])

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
            if self.is_steady(start):
                with self.beforehand():
                    table = f.pointer("%literals", f.to_index(self.hoisted(start)))
                    site = self.keep(segment_of(f, table, real(0.0)))
                return look_up_again(f, operation, table, self.slot(site), x)
        return super().operation(operation, operands)
