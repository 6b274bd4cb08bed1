"""Writes traced terms as a Python expression.

The source is made of numbered variables and fixed templates alone, and literals go in a table.
"""

import math
from typing import Any

from stockflow.engine.trace.program import SLOT, UntraceableError
from stockflow.language import terms
from stockflow.language.lookup_table import INTERPOLATIONS
from stockflow.language.terms import Operation, Tape, Term, only_traced

MOST_OPERATIONS = 400
_DEEPEST = 80
"""Python's parser takes 200 nested brackets, and an operation may add two."""
CALL = Operation("call")
"""The source in its `detail`, with its operands for arguments. A slot's `detail` is source too."""

_PRECEDENCE = {terms.ADD: 1, terms.SUBTRACT: 1, terms.MULTIPLY: 2, terms.DIVIDE: 2}
_LAZY = frozenset({terms.SELECT, terms.AND, terms.OR})
"""Only the first operand of these is sure to be evaluated."""
_QUICKER: dict[Operation, Any] = {
    terms.SQRT: math.sqrt,
    terms.EXP: math.exp,
    terms.POWER: math.pow,
    terms.COS: math.cos,
    terms.LARGER: lambda a, b: b if b > a else a,
    terms.SMALLER: lambda a, b: b if b < a else a,
}
"""Where one of these raises, the full formula gives the infinity or NaN."""


class SourceWriter:
    """Writes the expressions of one tape. A term that is used again is kept in a variable."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.names: dict[str, Any] = {"__builtins__": {}}
        """The globals of all that it has written."""
        self.uses: dict[Term, int] = {}
        """How often each term occurs in the last expression."""
        self._kept: dict[Term, str] = {}
        self._budget = 0

    def expression(self, value: Any) -> str:
        self.uses, self._kept, self._budget = {}, {}, MOST_OPERATIONS
        uses, pending = self.uses, [value]
        for term in pending:
            if type(term) is Term:
                if term in uses:
                    uses[term] += 1
                else:
                    uses[term] = 1
                    pending += term.operands
        return self._written(value, 0, 0)

    def _constant(self, value: Any) -> str:
        self.names[name := f"k{len(self.names)}"] = value
        return name

    def _written(self, term: Any, precedence: int, depth: int) -> str:
        """Brackets are slow to parse, so arithmetic has none if it has at least `precedence`."""
        if type(term) is not Term:
            return self._constant(term)
        if term.operation is SLOT:
            return term.detail  # type: ignore[no-any-return]
        if term in self._kept:
            return self._kept[term]
        self._budget -= 1
        if self._budget < 0 or depth > _DEEPEST:
            raise UntraceableError
        if self.uses[term] > 1:
            text = self._operation(term, depth + 1)
            self._kept[term] = name = f"t{term.number}"
            return f"({name} := {text})"
        if _PRECEDENCE.get(term.operation, -1) >= precedence:
            return self._operation(term, depth)[1:-1]
        return self._operation(term, depth + 1)

    def _operation(self, term: Term, depth: int) -> str:
        operation, operands, written = term.operation, term.operands, self._written
        if own := _PRECEDENCE.get(operation):
            a, b = operands
            return operation.python.format(written(a, own, depth), written(b, own + 1, depth))
        if operation in _LAZY:
            parts, kept = [written(operands[0], 0, depth)], self._kept
            for operand in operands[1:]:
                self._kept = kept.copy()
                parts.append(written(operand, 0, depth))
            self._kept = kept
            return operation.python.format(*parts)
        if operation.python:
            tightest = 3 if operation is terms.NEGATE else 0
            return operation.python.format(*[written(x, tightest, depth) for x in operands])
        if operation is CALL:
            function = term.detail
        elif operation in INTERPOLATIONS:
            function, operands = self._constant(self.tape.tables[operands[0]].at), operands[1:]
        elif operation.compute is only_traced:
            raise UntraceableError
        else:
            function = self._constant(_QUICKER.get(operation, operation.compute))
        return f"{function}({', '.join([written(x, 0, depth) for x in operands])})"
