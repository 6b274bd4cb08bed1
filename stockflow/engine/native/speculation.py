"""Shortens the chain of arithmetic for which each step of a small model has to wait.

The code goes on with a guess that is ready sooner, behind a branch that the processor predicts and
the exact value decides. So a poor guess costs only time: the numbers are those of any other kernel,
to the last bit.
"""

from collections import defaultdict
from functools import cache

from stockflow.engine.native.ir import Function, Register, real
from stockflow.engine.native.machine import has_fma
from stockflow.engine.native.operations import Target
from stockflow.engine.native.schedule import Schedule
from stockflow.engine.native.statements import Statement
from stockflow.engine.native.steps import StepWriter
from stockflow.engine.trace.program import Uniform
from stockflow.language import terms
from stockflow.language.terms import Operation, Term

_LATENCY_BOUND = 300
"""Instructions. A shorter step leaves the processor idle while it waits for the step before."""
_CYCLES = {terms.ADD: 2, terms.SUBTRACT: 2, terms.MULTIPLY: 3, terms.DIVIDE: 13}
_GUESSED_DIVISION, _SLACK = 4, 6
"""Cycles. A rate that is ready more than `_SLACK` before the last holds nothing up."""


def is_latency_bound(schedule: Schedule) -> bool:
    size = sum(len(statement.code) for own in schedule.steps.values() for statement in own)
    return has_fma() and size <= _LATENCY_BOUND


class SpeculativeWriter(StepWriter):
    """Guesses at choices, at divisions by steady numbers, and at the amounts that flows move."""

    def __init__(self, function: Function, schedule: Schedule, target: Target) -> None:
        super().__init__(function, schedule, target)
        self.program = schedule.program
        self.stored: dict[Term, Register] = {}
        self.spans: set[Register] = set()
        self.latency: defaultdict[Register, int] = defaultdict(int)
        """For each number, about how many cycles into the step it is ready."""
        self.latest = 0
        """The greatest latency among the operands of the statements being written."""
        self.factors: dict[Register, tuple[Register, Register]] = {}
        """For each number that is likely to be a product, its earlier and its later factor."""
        self.reciprocal, self.amount = cache(self._reciprocal), cache(self._amount)
        self.uniform_of = cache(self._uniform)

    def write(self, statements: list[Statement]) -> None:
        operands = (self.stored.get(cell) for s in statements for cell in s.reads())
        self.latest = max((self.latency[x] for x in operands if x), default=0)
        self.uniform_of.cache_clear()  # the time loop may have changed them
        super().write(statements)

    def uniform(self, name: Uniform) -> Register:
        return self.uniform_of(name)

    def _uniform(self, name: Uniform) -> Register:
        value = super().uniform(name)
        if name in (Uniform.SPAN, Uniform.SECOND_SPAN) and self.program.binary_step:
            self.spans.add(value)
        return value

    def load(self, cell: Term) -> Register:
        return self.stored.get(cell) or super().load(cell)

    def store(self, cell: Term, value: Register) -> None:
        super().store(cell, value)
        if cell in self.variables:
            self.stored[cell] = value

    def operation(self, operation: Operation, operands: list[Register]) -> Register:
        cycles = _CYCLES.get(operation, 0)
        if operation is terms.DIVIDE and self.is_steady(operands[1]):
            result, cycles = self.quotient(*operands), _GUESSED_DIVISION
        elif operation is terms.MULTIPLY:
            result = self.product(*operands)
        elif operation in (terms.LARGER, terms.SMALLER):
            result = self.bounded(operation, *operands)
        elif operation is terms.SELECT:
            result = self.f.either(operands[0], lambda: operands[1], lambda: operands[2])
        else:
            result = super().operation(operation, operands)
        self.latency[result] = max(map(self.latency.__getitem__, operands)) + cycles
        return result

    def guessed(self, guess: Register, exact: Register) -> Register:
        f = self.f
        bits = [f.emit(f"bitcast {x} to i64", 1, "i64") for x in (guess, exact)]
        return f.either(f.index("icmp ne", *bits), lambda: exact, lambda: guess, usually=False)

    def bounded(self, operation: Operation, a: Register, b: Register) -> Register:
        f = self.f
        second_wins = f.apply(terms.LESS, *((a, b) if operation is terms.LARGER else (b, a)))
        result = f.either(second_wins, lambda: b, lambda: a)
        if factors := self.factors.get(a) or (operation is terms.LARGER and self.factors.get(b)):
            self.factors[result] = factors  # a flow is seldom clipped, or limited by its stock
        return result

    def product(self, a: Register, b: Register) -> Register:
        if b in self.spans and a in self.factors and self.latency[a] >= self.latest - _SLACK:
            return self.amount(a, b)
        result = self.f.apply(terms.MULTIPLY, a, b)
        ready = {x: -_SLACK if self.is_steady(x) else self.latency[x] for x in (a, b)}
        earlier, later = sorted((a, b), key=ready.__getitem__)
        if ready[later] - ready[earlier] >= _CYCLES[terms.MULTIPLY]:
            self.factors[result] = earlier, later
        return result

    def _amount(self, rate: Register, span: Register) -> Register:
        """Scaling by a power of two rounds nothing, so the earlier factor can take the span."""
        f, (earlier, later) = self.f, self.factors[rate]
        guess = f.apply(terms.MULTIPLY, f.apply(terms.MULTIPLY, earlier, span), later)
        return self.guessed(guess, f.apply(terms.MULTIPLY, rate, span))

    def quotient(self, a: Register, b: Register) -> Register:
        """Multiplying by a reciprocal of twice the precision all but never rounds differently from
        dividing (Brisebarre, Muller and Raina, 2004). The product with its low half is so small
        that the last step's will mostly do, and that one need not be waited for."""
        f = self.f
        with self.beforehand():
            addresses, carried = self.reciprocal(self.hoisted(b)), f.spilled(real(0.0))
        high, low = (f.load(self.slot(address)) for address in addresses)
        correction = f.apply(terms.MULTIPLY, a, low)
        if not self.program.random:
            correction, present = f.get(carried), correction
            f.put(carried, present)
        return self.guessed(f.call("llvm.fma", a, high, correction), f.apply(terms.DIVIDE, a, b))

    def _reciprocal(self, divisor: Register) -> tuple[int, int]:
        f = self.f
        high = f.apply(terms.DIVIDE, real(1.0), divisor)
        rest = f.call("llvm.fma", f.apply(terms.NEGATE, high), divisor, real(1.0))
        return self.keep(high), self.keep(f.apply(terms.DIVIDE, rest, divisor))
