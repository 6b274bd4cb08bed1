"""Evaluates the expression of a long `Repeat` or `Map` for all of its items at once."""

from typing import Any

import numpy as np

from stockflow.engine.python.arrays import ArrayRuntime, NotElementwiseError, mixed
from stockflow.errors import StockflowError
from stockflow.language.failure import FormulaError
from stockflow.language.runtime import Code, Returned, Runtime, Scope, Stopped
from stockflow.language.terms import POWER, NotKnownError, Operation, Term, where
from stockflow.language.values import Quantity, Value, force, is_number, is_truth

_DEEPEST_CALL = 3
"""Recursion would leave most items idle."""
_DECLINED = (
    NotElementwiseError, NotKnownError, NotImplementedError, FormulaError, StockflowError,
    Returned, Stopped, RecursionError,
)  # fmt: skip


class Elementwise:
    """What one run has learnt of its expressions: which to leave alone, and how often each draws.

    An attempt that does not end well leaves no mark on the run, so faults are found as ever.
    """

    def __init__(self) -> None:
        self._draws: dict[Code, float | None] = {}

    def items(
        self, code: Code, scope: Scope, xs: Any, names: dict[str, Value], moment: float
    ) -> list[Value] | None:
        """`Runtime.elementwise`. `moment` is the hash of the seed, stream and half step."""
        run = scope.runtime
        numbers = (
            np.arange(xs.start, xs.stop, float(xs.step)) if type(xs) is range else np.array(xs)
        )
        for _ in range(2):
            if (expected := self._draws.get(code, 1.0)) is None:
                return None
            items = _Items(run, len(xs), moment, expected)
            try:
                with np.errstate(all="ignore"):
                    x = items.holding(numbers)
                    value = force(items, code(Scope(items, scope, {**names, "x": x})))
            except _DECLINED:
                break
            if items.work or not (is_number(value) or is_truth(value)):
                break
            self._draws[code] = draws = float(items.draws)
            if draws in (expected, 0.0):
                run.draws, run.iterations = run.draws + draws * len(xs), items.iterations
                return items.listed(value)
        self._draws[code] = None
        return None


class _Items(ArrayRuntime):
    """Stands in for a run, in an expression that makes the same number of draws for each item."""

    def __init__(self, run: Runtime, size: int, moment: float, draws_each: float) -> None:
        super().__init__(size)
        Runtime.__init__(self, run.limits, run.units, run.time_unit)
        self.run, self.moment, self.stream = run, moment, run.stream
        self.globals, self.prototypes = run.globals, run.prototypes
        self.time, self.start, self.length, self.row = run.time, run.start, run.length, run.row
        self.dt, self.time_step = run.dt, run.time_step
        self.calls, self.most_calls = run.calls, min(run.most_calls, run.calls + _DEEPEST_CALL)
        self.iterations = run.iterations
        self.earlier_draws = np.arange(size) * draws_each + float(run.draws)
        self.sampling = False
        self.count_iteration()

    def count_iteration(self) -> None:
        self.iterations += float(np.count_nonzero(self.live))
        if self.iterations > self.limits.turns:
            raise NotElementwiseError

    def read(self, index: int) -> Value:
        if type(value := self.run.read(index)) not in (float, Quantity):
            raise NotElementwiseError
        return value

    def random_key(self) -> Any:
        if self.live is not self.everything or self.stream is not self.run.stream:
            raise NotElementwiseError
        self.draws += 1.0
        return self.holding(mixed(self.moment, self.earlier_draws + float(self.draws)))

    def drawn(self, *recipe: Any) -> Any:
        self.sampling = True
        drawn = super().drawn(*recipe)
        self.sampling = False
        return drawn

    def term(self, operation: Operation, operands: tuple[Any, ...]) -> Term:
        term = super().term(operation, operands)
        if operation is POWER and type(operands[1]) is Term and not self.sampling:
            base, exponent = operands  # the operator ^ multiplies out a square
            return where(exponent == 2.0, base * base, term)  # type: ignore[no-any-return]
        return term
