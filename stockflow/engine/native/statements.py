"""Splits a traced expression graph into statements, the units that are scheduled and rolled up.

Each reads some cells of memory and writes others. A cell is a slot, or a temporary for a term that
several statements need. Statements with equal code differ only in their cells and literals, and
that is what lets a loop run many of them.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from stockflow.engine.trace.program import LOOP, OUTCOME, SLOT, UNIFORM, Phase
from stockflow.language import terms
from stockflow.language.terms import FOLDS, Operation, Tape, Term

Instruction = tuple[Any, ...]
"""A verb or an `Operation`, then its details; operands are numbers of earlier instructions."""

COPY = Operation("copy")
FOLD_STEPS = {operation: step for step, operation in FOLDS.items()}
_LEAVES = (SLOT, UNIFORM)
_LONGEST = 256
"""Terms in a statement. A longer one is cut, which also lets its like parts roll into a loop."""
_SHARED = object()
_MOVE: list[Instruction] = [("load", False), ("store", 0)]
_CHEAP = (terms.MULTIPLY, terms.LARGER, terms.NOT)
_CONTAGIOUS = (terms.ADD, terms.SUBTRACT, terms.MULTIPLY, terms.NEGATE, terms.ABSOLUTE, COPY)


@dataclass(slots=True, eq=False)
class Statement:
    """Straight-line code, with its cells and literals listed apart from it."""

    code: list[Instruction] = field(default_factory=list)
    cells: list[Term] = field(default_factory=list)
    """Those of its "load" and "store" instructions, in order; the loads come first."""
    literals: list[float] = field(default_factory=list)
    folded: list[Term] = field(default_factory=list)
    """The cells that its "fold" combines."""
    loads: int = 0
    level: int = 0
    """Statements of one level do not depend on each other."""
    result: int = 0

    def store(self, value: int, cell: Term) -> None:
        self.code.append(("store", value))
        self.cells.append(cell)

    def reads(self) -> list[Term]:
        return self.cells[: self.loads] + self.folded


def statements_of(
    phase: Phase, tape: Tape, hoisted: dict[Term, None], setup: bool
) -> list[Statement]:
    """What does not change during a run is added to `hoisted`, for the setup to compute once."""
    statements = _StatementSplitter(tape, hoisted, setup).statements(phase)
    for repeated in phase.repeated:
        template = Phase([(target, repeated.value) for target in repeated.targets])
        (one,) = _StatementSplitter(tape, hoisted, setup).statements(template)
        size = len(repeated.columns[repeated.targets[0]])
        rows = zip(*[repeated.columns.get(cell, [cell] * size) for cell in one.cells], strict=True)
        statements += [
            Statement(one.code, [*row], one.literals, one.folded, one.loads) for row in rows
        ]
    return statements


class _StatementSplitter:
    """Chooses which terms get a statement of their own, and hoists loop invariants."""

    def __init__(self, tape: Tape, hoisted: dict[Term, None], setup: bool) -> None:
        self.tape, self.hoisted, self.setup = tape, hoisted, setup
        self.fold_operands: dict[Term, list[Term]] = {}

    def is_given(self, term: Term) -> bool:
        """Whether it is there before the phase starts."""
        return term.operation in _LEAVES or not (self.setup or term.varies or term.depth)

    def copied(self, number: Any, varies: bool = True) -> Term:
        copy = Term(self.tape, COPY, (number,))
        copy.varies |= varies
        copy.truth = type(number) is bool or (type(number) is Term and number.truth)
        return copy

    def computed(self, number: Any) -> Term:
        """`number` as the result of a statement of this phase."""
        plain = type(number) is not Term or self.is_given(number) or number.operation is OUTCOME
        return self.copied(number) if plain else number

    def operands(self, term: Term) -> Any:
        if term.operation not in FOLD_STEPS:
            return term.operands
        if term not in self.fold_operands:
            self.fold_operands[term] = [
                x
                if type(x) is Term and x.operation is not UNIFORM
                else self.copied(x, varies=False)
                for x in term.operands
            ]
        return self.fold_operands[term]

    def statements(self, phase: Phase) -> list[Statement]:
        stores, moves = [], []
        for target, value in phase.stores:
            if self.setup and type(value) is Term and value.operation is SLOT:
                moves.append(Statement(_MOVE, [value, target], loads=1))  # an input, never written
            else:
                stores.append((target, self.computed(value)))
        flags = [(flag, self.computed(test)) for flag, test in phase.flags]
        self.checked = {self.computed(term) for term in _not_implied(phase.finite)}
        kept = list(self.hoisted) if self.setup else []
        order = self.operands_first(
            [*(t for _, t in stores + flags), *kept, *sorted(self.checked, key=_age)]
        )
        self.roots = self.roots_among(order, {*(t for _, t in stores + flags), *kept})
        self.inner = {t for t in order if t.depth or t.operation is not OUTCOME} - self.roots
        """The terms that are computed by the statement that uses them."""
        made: dict[Term, Statement] = {}
        for term in order:
            if term.operation is OUTCOME and not term.depth:
                made[term] = statement = made[term.operands[0]]
                statement.code.append(("outcome", statement.result, term.detail))
                statement.store(len(statement.code) - 1, term)
            elif term in self.roots:
                made[term] = statement = self.written(term)
                statement.level = max(
                    [0, *(made[p].level + 1 for p in statement.reads() if p in made)]
                )
        for flag, test in flags:
            made[test].code.append(("flag", flag, made[test].result))
        statements = [made[term] for term in order if term in self.roots]
        return statements + moves + self.add_stores(statements, made, stores, set(kept))

    def operands_first(self, roots: list[Term]) -> list[Term]:
        order: list[Term] = []
        seen: set[Term] = set()
        path: list[tuple[Any, Any]] = [(None, iter(roots))]
        while path:
            for term in path[-1][1]:
                if type(term) is Term and term not in seen:
                    seen.add(term)
                    if not self.is_given(term):
                        path.append((term, iter(self.operands(term))))
                        break
                    if term.operation not in _LEAVES:
                        self.hoisted[term] = None
            else:
                order.append(path.pop()[0])
        return order[:-1]

    def roots_among(self, order: list[Term], roots: set[Term]) -> set[Term]:
        """Add the terms that several statements use, unless it is cheaper to repeat them."""
        owners: dict[Term, object] = {}
        sizes: Counter[object] = Counter()
        for term in reversed(order):
            operation, owner = term.operation, owners.get(term)
            sizes[owner] += 1
            if term.depth:
                pass  # it stays in its loop
            elif operation is OUTCOME:
                roots.discard(term)
            elif (
                owner is None
                or term in roots
                or operation in FOLD_STEPS
                or operation is LOOP
                or (not _is_cheap(term) if owner is _SHARED else sizes[owner] > _LONGEST)
            ):
                roots.add(term)
                owner = term
            if operation in FOLD_STEPS:
                roots.update(x for x in self.operands(term) if not self.is_given(x))
            for operand in self.operands(term):
                if type(operand) is Term and owners.setdefault(operand, owner) is not owner:
                    owners[operand] = _SHARED
        return roots

    def written(self, root: Term) -> Statement:
        statement = self.statement = Statement()
        if root.operation in FOLD_STEPS:
            statement.folded = self.operands(root)
            statement.code.append(("fold", FOLD_STEPS[root.operation], len(statement.folded)))
            if root in self.checked:
                statement.code.append(("check", 0))
            return statement
        self.numbers: dict[Term, int] = {}
        if root.operation is LOOP:
            self.write_loop(root)
        else:
            self.write_all(root, 0)
        statement.result, statement.loads = self.numbers[root], len(statement.cells)
        return statement

    def write_all(self, top: Term, depth: int) -> None:
        """Write `top` after its operands; of those, only the ones inside `depth` loops or fewer."""
        numbers, inner, code = self.numbers, self.inner, self.statement.code
        passed: set[Term] = set()
        path = [(top, iter(top.operands))]
        while path:
            for term in path[-1][1]:
                if type(term) is not Term or term in numbers or term in passed:
                    continue
                if term not in inner:
                    self.write_load(term)
                elif term.operation is LOOP and term.depth <= depth:
                    self.write_loop(term)
                else:
                    path.append((term, iter(term.operands)))
                    break
            else:
                term = path.pop()[0]
                if term.depth > depth or term.operation is LOOP:
                    passed.add(term)
                    continue
                if term.operation is OUTCOME:
                    code.append(("outcome", numbers[term.operands[0]], term.detail))
                else:
                    code.append((term.operation, *[self.number(x) for x in term.operands]))
                numbers[term] = len(code) - 1
                if term in self.checked:
                    code.append(("check", len(code) - 1))

    def write_loop(self, loop: Term) -> None:
        code, size = self.statement.code, len(loop.detail)
        self.write_all(loop, loop.depth)
        code.append(("loop", *[self.number(x) for x in loop.operands[:size]]))
        head = len(code) - 1
        for number, variable in enumerate(loop.detail):
            self.numbers[variable] = len(code)
            code.append(("carried", head, number))
        self.write_all(loop, loop.depth + 1)
        code.append(("end", head, *[self.number(x) for x in loop.operands[size:]]))
        self.numbers[loop] = head

    def write_load(self, term: Term) -> None:
        statement = self.statement
        self.numbers[term] = len(statement.code)
        if term.operation is UNIFORM:
            statement.code.append(("uniform", term.detail))
        else:
            statement.code.append(("load", term.truth))
            statement.cells.append(term)

    def number(self, operand: Any) -> int:
        """That of the instruction which gives `operand`. A literal gets one now."""
        if type(operand) is Term:
            return self.numbers[operand]
        code = self.statement.code
        if type(operand) is bool or (operand in (0.0, 1.0) and repr(operand) != "-0.0"):
            code.append(("inline", repr(operand)))
        else:
            code.append(("literal",))
            self.statement.literals.append(operand)
        return len(code) - 1

    def add_stores(
        self,
        statements: list[Statement],
        made: dict[Term, Statement],
        stores: list[tuple[Term, Term]],
        needed: set[Term],
    ) -> list[Statement]:
        """A slot that another statement still has to read is written last, by a copy."""
        readers: dict[Term, object] = {}
        for statement in statements:
            for cell in statement.reads():
                readers[cell] = statement if readers.get(cell, statement) is statement else _SHARED
        last = 1 + max([0, *(statement.level for statement in statements)])
        homes: dict[Term, Term] = {}
        copies = []
        for target, term in stores:
            statement = made[term]
            if readers.get(target, statement) is statement:
                statement.store(statement.result, target)
                if term not in needed:
                    homes.setdefault(term, target)
            else:
                copies.append(Statement(_MOVE, [term, target], loads=1, level=last))
                readers[term] = _SHARED
        for term, statement in made.items():
            if term in self.roots and term not in homes and (term in readers or term in needed):
                statement.store(statement.result, term)
        for statement in statements + copies:
            statement.cells[: statement.loads] = [
                homes.get(p, p) for p in statement.cells[: statement.loads]
            ]
            statement.folded = [homes.get(cell, cell) for cell in statement.folded]
        return copies


def _age(term: Term) -> int:
    return term.number


def _is_cheap(term: Term) -> bool:
    lanes = sum(type(x) is Term and x.operation is not UNIFORM for x in term.operands)
    return term.operation in _CHEAP and lanes <= 1


def _not_implied(finite: list[Term]) -> list[Term]:
    """A sum, product or quotient is finite only if its terms, factors or numerator are."""
    implied: set[Term] = set()
    pending = list(finite)
    while pending:
        term = pending.pop()
        count = 2 if term.operation in _CONTAGIOUS else term.operation is terms.DIVIDE
        for operand in term.operands[:count]:
            if type(operand) is Term and operand not in implied:
                implied.add(operand)
                pending.append(operand)
    return [term for term in dict.fromkeys(finite) if term not in implied]
