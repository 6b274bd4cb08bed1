"""Writes an interpreter of `Bytecode` as LLVM IR, with only the operations that it uses.

It is small whatever the model, so a first run need not wait for a large one to compile.
"""

import numpy as np

from stockflow.engine.native.bytecode import BASE, CHECK, JUMP_UNLESS, RAISE, RETURN, Bytecode
from stockflow.engine.native.driver import Driver
from stockflow.engine.native.ir import NAN, Function, Register, integer, real
from stockflow.engine.native.kernel import Build
from stockflow.engine.native.machine import vector_width
from stockflow.engine.native.operations import OperationWriter, Target
from stockflow.engine.native.segments import PARAMETERS
from stockflow.engine.trace.program import Program
from stockflow.language import terms
from stockflow.language.terms import Operation, Term

_GIVEN = PARAMETERS.replace("noalias ", "")
"""The bytecode reaches the uniforms through the memory that follows them."""
_TRUTHS = {terms.AND: 2, terms.OR: 2, terms.NOT: 1, terms.SELECT: 1, RAISE: 1, JUMP_UNLESS: 1}
"""How many of an operation's first operands are truths. In a slot, a truth is 0 or 1."""


def interpreted(program: Program) -> Build:
    """For one lane. The table holds the addresses of the history's slots, and then the code."""

    def address(cell: Term) -> int:
        return BASE + cell.number

    code, kept = Bytecode(program), len(program.history)
    target, module = Target(1, vector_width(), kept), dict[str, str]()
    module["interpret"] = _Interpreter(target, module).written(code)
    for name, start in code.starts.items():
        f = Function(f"internal void @{name}({_GIVEN})", module)
        f.lines.append(f"call void @interpret({_GIVEN}, {integer(start)})")
        module[name] = f.finished(inline=True)
    calls = {name: [name] for name in code.starts}
    module["run"] = Driver(module, calls, program.flags, range(kept), target).written()
    words = np.array([*code.words, *[0] * (len(code.words) % 2)], np.int32).view(np.int64)
    return Build(
        target=target,
        text="\n".join(module.values()),
        size=BASE + code.size,
        address=address,
        columns={n: [BASE + x.number for x in own.slots] for n, own in program.outputs.items()},
        literals=program.tape.entries,
        table=np.concatenate([np.array([*map(address, program.history)], np.int64), words]),
        constants={BASE + slot: number for slot, number in code.constants.items()},
    )


class _Interpreter:
    """Writes the function that executes the code from %start to the next RETURN."""

    def __init__(self, target: Target, module: dict[str, str]) -> None:
        # Processors predict a tree of comparisons better than one indirect jump.
        header = f'internal void @interpret({_GIVEN}, i64 %start) "no-jump-tables"="true"'
        self.f = f = Function(header, module)
        self.writer, self.slots = OperationWriter(f, target), f.pointer("%memory", BASE)
        self.words = f.pointer("%table", target.history_columns, "i64")
        self.counter, self.dispatch = f.variable(1, "ptr"), f.label()

    def written(self, code: Bytecode) -> str:
        f = self.f
        labels, invalid = {operation: f.label() for operation in code.opcodes}, f.label()
        self.go_to(self.words, Register("%start", 1, "i64"))
        f.enter(self.dispatch)
        cases = " ".join(f"i64 {code.opcodes[one]}, label %{labels[one]}" for one in labels)
        f.lines.append(
            f"switch {self.word(0)}, label %{invalid} [{cases}]\n{invalid}:\nunreachable"
        )
        returning = labels.pop(RETURN)
        for operation, label in labels.items():
            f.lines.append(f"{label}:")
            self.execute(operation, code.arities[operation])
            again = f.index("icmp eq", self.word(0), code.opcodes[operation])
            f.leave_if(again, label)  # a vector's operations come in runs
            f.lines.append(f"br label %{self.dispatch}")
        f.lines.append(f"{returning}:")
        return f.finished()

    def execute(self, operation: Operation, arity: int) -> None:
        f, result = self.f, self.word(1)
        operands = [f.load(f.pointer(self.slots, self.word(2 + n))) for n in range(arity)]
        for n in range(_TRUTHS.get(operation, 0)):
            operands[n] = f.apply(terms.LESS, real(0.0), operands[n])
        self.go_to(f.get(self.counter).text, 2 + arity)
        if operation is JUMP_UNLESS:
            f.leave_if(operands[0], self.dispatch)
            self.go_to(self.words, result)
            return
        if operation is CHECK:
            operands = [f.is_nan(f.apply(terms.SUBTRACT, *operands * 2))]
        if operation in (CHECK, RAISE):
            f.leave_if(f.apply(terms.NOT, *operands), self.dispatch, usually=True)
            value = real(NAN)
        elif (value := self.writer.operation(operation, operands)).element == "i1":
            value = f.emit(f"uitofp {value} to double")
        f.store(value, f.pointer(self.slots, result))

    def word(self, offset: int) -> Register:
        f = self.f
        pointer = f.pointer(f.get(self.counter).text, offset, "i32")
        return f.emit(f"sext {f.emit(f'load i32, ptr {pointer}', 1, 'i32')} to i64", 1, "i64")

    def go_to(self, base: str, offset: Register | int) -> None:
        self.f.put(self.counter, Register(self.f.pointer(base, offset, "i32"), 1, "ptr"))
