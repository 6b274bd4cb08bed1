"""Emits LLVM IR for one traced operation, where that takes more than its own template."""

from dataclasses import dataclass

from stockflow.engine.native.ir import Function, Register, real
from stockflow.engine.native.lookups import look_up
from stockflow.engine.native.machine import has_fma
from stockflow.engine.native.statements import COPY
from stockflow.engine.trace.program import PAST, Uniform
from stockflow.language import terms
from stockflow.language.lookup_table import INTERPOLATIONS
from stockflow.language.terms import Operation


@dataclass(frozen=True)
class Target:
    """The sizes that generated code is specialised for."""

    lanes: int
    width: int
    """How many numbers a vector register holds."""
    history_columns: int

    @property
    def copied(self) -> int:
        """How many numbers are recorded at once: one slot's lanes, or else neighbouring slots."""
        return self.width if self.lanes == 1 else self.lanes


class OperationWriter:
    """Writes into a function that has %frame, %literals and %history."""

    def __init__(self, function: Function, target: Target) -> None:
        self.f, self.target, self.lanes = function, target, target.lanes

    def uniform(self, name: Uniform) -> Register:
        return self.f.load(self.f.pointer("%frame", int(name)))

    def operation(self, operation: Operation, operands: list[Register]) -> Register:
        f = self.f
        if operation is COPY:
            return operands[0]
        if operation in INTERPOLATIONS:
            return look_up(f, operation, "%literals", *operands)
        if operation is terms.REMAINDER and has_fma():
            return self.remainder(*operands)
        if operation is not PAST:
            return f.apply(operation, *operands)
        column, row = map(f.to_index, operands)
        last = f.index("sub", f.to_index(self.uniform(Uniform.CAPACITY)), 1)
        start = f.index("mul", f.index("and", row, last), self.target.history_columns)
        offset = f.index("mul", f.index("add", start, column), self.lanes)
        if self.lanes == 1:
            return f.gather("%history", offset)
        if offset.width == 1:
            return f.load(f.pointer("%history", offset), self.lanes)
        lanes = ", ".join(f"i64 {lane}" for lane in range(self.lanes))
        return f.gather(
            "%history", f.index("add", offset, Register(f"<{lanes}>", self.lanes, "i64"))
        )

    def remainder(self, a: Register, b: Register) -> Register:
        """The C library's is slow. This one is exact whenever it lies between 0 and `b`."""
        f, width = self.f, max(a.width, b.width)
        x, y = (f.apply(terms.ABSOLUTE, f.splat(number, width)) for number in (a, b))
        times = f.apply(terms.FLOOR, f.apply(terms.DIVIDE, x, y))
        rest = f.call("llvm.fma", f.apply(terms.NEGATE, times), y, x)
        exact = f.apply(
            terms.AND, f.apply(terms.AT_MOST, real(0.0), rest), f.apply(terms.LESS, rest, y)
        )
        return f.either(
            f.any(f.apply(terms.NOT, exact)),
            lambda: f.apply(terms.REMAINDER, a, b),
            lambda: f.call("llvm.copysign", rest, f.splat(a, width)),
            usually=False,
        )
