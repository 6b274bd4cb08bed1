"""Flattens a traced program into bytecode, which takes a tenth as long as compiling it.

Each term has the slot of its own number, and operands are older than their results. So a phase is
its terms in the order of their numbers, and a loop is all that was traced between its two ends.
"""

from collections.abc import Iterable
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np

from stockflow.engine.native.driver import FRAME
from stockflow.engine.native.layout import ALIVE, FLAG_SLOTS
from stockflow.engine.native.statements import COPY, FOLD_STEPS
from stockflow.engine.trace.program import (
    CARRIED,
    LOOP,
    OUTCOME,
    SLOT,
    UNIFORM,
    Flag,
    Phase,
    Program,
    Repeated,
)
from stockflow.language.terms import Operation, Term

BASE = ALIVE + 1
"""The address of the slot that the bytecode calls 0. Below it are the time loop's own."""
RETURN, CHECK, RAISE, JUMP_UNLESS = map(Operation, ("return", "check", "raise", "jump unless"))
"""CHECK and RAISE are given a flag's slot, and JUMP_UNLESS a place in the code; then a number."""
_STRUCTURAL = frozenset({UNIFORM, CARRIED, LOOP, OUTCOME, *FOLD_STEPS})
_KEPT_APART = _STRUCTURAL | {SLOT}
_number = attrgetter("number")


class Bytecode:
    """An instruction is an opcode, the slot of its result, and the slots of its operands."""

    def __init__(self, program: Program) -> None:
        self.size = program.tape.size + 1
        self.opcodes: dict[Operation, int] = {}
        self.arities: dict[Operation, int] = {}
        self.constants: dict[int, float] = {}
        """The slots that hold literals."""
        self._literals: dict[Any, int] = {}
        self._hoisted: set[Term] = set()
        self._targets: dict[Term, int] = {}
        """For terms that are computed straight into the slots that they are stored in, those."""
        self.words: list[int] = []
        self.starts: dict[str, int] = {}
        """Where each phase's code begins."""
        for name, phase in sorted(program.phases.items(), key=lambda item: item[0] == "setup"):
            self.starts[name] = len(self.words)
            self._emit(COPY, program.alive.number, ALIVE - BASE)
            self._phase(phase, name == "setup")
            self._emit(RETURN, 0)

    def _emit(self, operation: Operation, result: int, *operands: int) -> None:
        self.words += self._opcode(operation, len(operands)), result, *operands

    def _opcode(self, operation: Operation, arity: int) -> int:
        self.arities[operation] = arity
        return self.opcodes.setdefault(operation, len(self.opcodes))

    def _fresh(self, count: int = 1) -> int:
        self.size += count
        return self.size - count

    def _slot(self, number: Any) -> int:
        if type(number) is Term:
            return self._targets.get(number, number.number)
        key = number or repr(number)  # which tells 0 from -0
        if key not in self._literals:
            self._literals[key] = slot = self._fresh()
            self.constants[slot] = float(number)
        return self._literals[key]

    def _phase(self, phase: Phase, setup: bool) -> None:
        results = [value for _, value in chain(phase.stores, phase.flags)]
        needed, read = self._needed(
            [*results, *phase.finite, *(self._hoisted if setup else ())], setup
        )
        self._targets = {
            x: target.number
            for target, x in (() if setup else phase.stores)
            if type(x) is Term
            and x.varies
            and x.operation not in _KEPT_APART
            and target not in read
        }
        self._compute(needed)
        for term in dict.fromkeys(phase.finite):
            self._emit(CHECK, FLAG_SLOTS[Flag.FAILED] - BASE, self._slot(term))
        for flag, test in phase.flags:
            self._emit(RAISE, FLAG_SLOTS[flag] - BASE, self._slot(test))
        self._assign(phase.stores)
        self._targets = {}
        for repeated in phase.repeated:
            self._repeat(repeated)

    def _needed(self, results: Iterable[Any], setup: bool) -> tuple[list[Term], set[Term]]:
        """The terms to compute, in order, and all that are read. The setup does what is steady."""
        found = [*{x: None for x in results if type(x) is Term}]
        seen, needed = set(found), []
        for term in found:
            if term.operation is SLOT:
                continue
            if not (setup or term.varies or term.depth):
                self._hoisted.add(term)
                continue
            needed.append(term)
            for operand in term.operands:
                if type(operand) is Term and operand not in seen:
                    seen.add(operand)
                    found.append(operand)
            if term.operation is LOOP and term.detail[0] not in seen:
                seen.add(term.detail[0])
                found.append(term.detail[0])
        return sorted(needed, key=_number), seen

    def _compute(self, terms: list[Term]) -> None:
        words, opcodes, slot, target = self.words, self.opcodes, self._slot, self._targets.get
        loops = {term.detail[0]: term for term in terms if term.operation is LOOP}
        tops: list[int] = []
        for term in terms:
            operation, operands = term.operation, term.operands
            if operation not in _STRUCTURAL:
                if operation not in opcodes:
                    self._opcode(operation, len(operands))
                words += opcodes[operation], target(term, term.number)
                for x in operands:
                    words.append(target(x, x.number) if type(x) is Term else slot(x))
            elif operation is UNIFORM:
                self._emit(COPY, term.number, term.detail - FRAME - BASE)
            elif operation is OUTCOME:
                self._emit(COPY, term.number, operands[0].detail[term.detail].number)
            elif operation is LOOP:
                self._end_loop(term, tops.pop())
            elif operation is not CARRIED:
                self._emit(COPY, term.number, slot(operands[0]))
                for x in operands[1:]:
                    self._emit(FOLD_STEPS[operation], term.number, term.number, slot(x))
            elif term in loops:
                self._assign([*zip(loops[term].detail, loops[term].operands, strict=False)])
                tops.append(len(words))

    def _end_loop(self, loop: Term, top: int) -> None:
        test, *nexts = loop.operands[len(loop.detail) :]
        leaving = len(self.words) + 1
        self._emit(JUMP_UNLESS, 0, self._slot(test))
        self._assign([*zip(loop.detail, nexts, strict=True)])
        self._emit(JUMP_UNLESS, top, self._slot(False))
        self.words[leaving] = len(self.words)

    def _assign(self, stores: list[tuple[Term, Any]]) -> None:
        """Make the stores as if all at once."""
        targets, copy = {target for target, _ in stores}, self._opcode(COPY, 1)
        words: list[int] = []
        for target, value in stores:
            if (source := self._slot(value)) == target.number:
                continue
            if type(value) is Term and value in targets:
                self._emit(COPY, source := self._fresh(), value.number)
            words += copy, target.number, source
        self.words += words

    def _repeat(self, repeated: Repeated) -> None:
        size = len(repeated.columns[repeated.targets[0]])
        slots = {term: [*map(_number, column)] for term, column in repeated.columns.items()}

        def emit(operation: Operation, *operands: Any) -> None:
            code = np.empty((size, 1 + len(operands)), np.int64)
            code[:, 0] = self._opcode(operation, len(operands) - 1)
            for place, x in enumerate(operands, 1):
                code[:, place] = slots[x] if x in slots else self._slot(x)
            self.words += code.ravel().tolist()

        for term in self._needed([repeated.value], False)[0]:
            if any(x in slots for x in term.operands):
                slots[term] = [*range(self._fresh(size), self.size)]
                emit(term.operation, term, *term.operands)
            else:
                self._compute([term])
        for target in repeated.targets:
            emit(COPY, target, repeated.value)
