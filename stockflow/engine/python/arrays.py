"""Runs the language's own closures and samplers on many numbers at once, in NumPy.

Each `Term` holds an array, which is worked out as soon as the term is made. Every item gets, bit
for bit, the number that it would get alone.
"""

import math
from collections.abc import Callable
from itertools import starmap
from typing import Any

import numpy as np

from stockflow.language import terms
from stockflow.language.runtime import Returned, Runtime, Scope
from stockflow.language.terms import Operation, Tape, Term, Truth, only_traced, where
from stockflow.language.values import PrimitiveRef, Value, is_number, is_truth


class NotElementwiseError(Exception):
    """The items must be evaluated one at a time, be it only to find the first that fails."""


_GOLDEN, _STIR, _STIR_AGAIN, _32, _30, _27, _31, _12, _ONE = (
    np.array(word, np.uint64)
    for word in (terms._GOLDEN, terms._STIR, terms._STIR_AGAIN, 32, 30, 27, 31, 12, 0x3FF << 52)
)
"""NumPy takes longer to convert a Python integer than to use it on a thousand words."""


def mixed(keys: Any, counts: Any) -> Any:
    """`MIX` of floats, or of arrays of them."""
    a, b = np.atleast_1d(keys).view(np.uint64), np.asarray(counts).view(np.uint64)
    z = (a ^ a >> _32) * _GOLDEN + (b + _GOLDEN)
    z = (z ^ z >> _30) * _STIR
    z = (z ^ z >> _27) * _STIR_AGAIN
    from_one_to_two = ((z ^ z >> _31) >> _12 | _ONE).view(float)
    return from_one_to_two - (1.0 - 2.0**-53)


_GIVEN = Operation("given")
_IN_NUMPY: dict[Operation, Callable[..., Any]] = {
    terms.ADD: np.add, terms.SUBTRACT: np.subtract, terms.MULTIPLY: np.multiply,
    terms.DIVIDE: np.divide, terms.NEGATE: np.negative, terms.ABSOLUTE: np.abs, terms.SQRT: np.sqrt,
    terms.LESS: np.less, terms.AT_MOST: np.less_equal, terms.EQUAL: np.equal,
    terms.AND: np.logical_and, terms.OR: np.logical_or, terms.NOT: np.logical_not,
    terms.SELECT: np.where, terms.FLOOR: lambda x: np.floor(x) + 0.0, terms.MIX: mixed,
}  # fmt: skip
"""NumPy rounds these as Python does. Its logarithms and the like may differ in a bit."""
_UNGUARDED: dict[Operation, Callable[..., float]] = {
    terms.LOG: math.log, terms.COS: math.cos, terms.EXP: math.exp, terms.POWER: math.pow,
    terms.LOG_GAMMA: math.lgamma,
}  # fmt: skip
"""Quicker than `compute`, but they raise outside their domains."""


class ArrayRuntime(Tape, Runtime):
    """A `Runtime` whose numbers are arrays of one size. It serves for samplers as it is."""

    def __init__(self, size: int) -> None:
        Tape.__init__(self)
        self.live = self.everything = np.ones(size, bool)
        """The items that reach the code now being run. The others hold numbers of no meaning."""

    def holding(self, values: Any, operation: Operation = _GIVEN) -> Term:
        term = Term(self, operation, ())
        term.detail = values
        return term

    def listed(self, number: Any) -> list[Any]:
        return number.detail.tolist() if type(number) is Term else [number] * len(self.live)

    def term(self, operation: Operation, operands: tuple[Any, ...]) -> Term:
        arrays = [x.detail if type(x) is Term else x for x in operands]
        if compute := _IN_NUMPY.get(operation):
            return self.holding(compute(*arrays), operation)
        if operation.compute is only_traced:
            raise NotElementwiseError
        live, count = self.live, np.count_nonzero(self.live)
        columns = [x[live].data if type(x) is np.ndarray else [x] * count for x in arrays]
        values = np.zeros(len(live), bool if operation.truth else float)
        try:
            results = starmap(_UNGUARDED.get(operation, operation.compute), zip(*columns))  # noqa: B905
            values[live] = np.fromiter(results, values.dtype, count)
        except (ValueError, OverflowError):
            values[live] = [*map(operation.compute, *columns)]
        return self.holding(values, operation)

    def _among_live(self, test: Truth) -> Any:
        return self.live & (test.detail if isinstance(test, Term) else test)

    def require(self, sound: Truth, message: str, *parts: Any) -> None:
        if sound is not True and self._among_live(terms.NOT(sound)).any():
            raise NotElementwiseError

    def branch(self, test: Truth, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Any:
        if not isinstance(test, Term):
            return then() if test else otherwise()
        outer, chosen = self.live, self._among_live(test)
        if not chosen.any():
            return otherwise()
        if not (others := outer & ~chosen).any():
            return then()
        a, b = self._path(chosen, then), self._path(others, otherwise)
        self.live = outer
        if not ((is_number(a) and is_number(b)) or (is_truth(a) and is_truth(b))):
            raise NotElementwiseError
        return where(test, a, b)

    def _path(self, live: Any, work: Callable[[], Value]) -> Value:
        self.live = live
        try:
            value = work()
        except Returned:
            raise NotElementwiseError from None
        return self.read(value.index) if type(value) is PrimitiveRef else value

    def iterate(self, again: Any, iteration: Any, *state: Any) -> tuple[Any, ...]:
        outer = self.live
        while (live := self._among_live(test := again(*state))).any():
            self.live = live
            if isinstance(test, Term):
                test = self.holding(live, terms.AND)
            pairs = zip(iteration(*state), state, strict=True)
            state = tuple([where(test, new, old) for new, old in pairs])
        self.live = outer
        return state

    def assign(self, scope: Scope, key: str, value: Value) -> None:
        raise NotElementwiseError

    def attempt(self, body: Callable[[], Value], handler: Callable[[str], Value]) -> Value:
        raise NotElementwiseError
