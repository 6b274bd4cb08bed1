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
    module["interpret"] = _interpreter(code, target, module)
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


def _interpreter(code: Bytecode, target: Target, module: dict[str, str]) -> str:
    # Processors predict a tree of comparisons better than one indirect jump.
    header = f'internal void @interpret({_GIVEN}, i64 %start) "no-jump-tables"="true"'
    f = Function(header, module)
    writer, slots = OperationWriter(f, target), f.pointer("%memory", BASE)
    words = f.pointer("%table", target.history_columns, "i64")
    counter = f.spilled(Register(f.pointer(words, Register("%start", 1, "i64"), "i32"), 1, "ptr"))
    labels = {operation: f.label() for operation in code.opcodes}
    top, invalid = f.label(), f.label()
    f.enter(top)
    here = f.get(counter).text

    def word(offset: int) -> Register:
        short = f.emit(f"load i32, ptr {f.pointer(here, offset, 'i32')}", 1, "i32")
        return f.emit(f"sext {short} to i64", 1, "i64")

    def go_to(base: str, offset: Register | int) -> None:
        f.put(counter, Register(f.pointer(base, offset, "i32"), 1, "ptr"))

    def execute(operation: Operation, arity: int) -> None:
        operands = [f.load(f.pointer(slots, word(2 + n))) for n in range(arity)]
        for n in range(_TRUTHS.get(operation, 0)):
            operands[n] = f.apply(terms.LESS, real(0.0), operands[n])
        go_to(here, 2 + arity)
        if operation is JUMP_UNLESS:
            f.leave_if(operands[0], top)
            go_to(words, word(1))
            return
        if operation is CHECK:
            operands = [f.is_nan(f.apply(terms.SUBTRACT, *operands * 2))]
        if operation in (CHECK, RAISE):
            f.leave_if(f.apply(terms.NOT, *operands), top, usually=True)
            value = real(NAN)
        elif (value := writer.operation(operation, operands)).element == "i1":
            value = f.emit(f"uitofp {value} to double")
        f.store(value, f.pointer(slots, word(1)))

    cases = " ".join(f"i64 {code.opcodes[one]}, label %{label}" for one, label in labels.items())
    f.lines.append(f"switch {word(0)}, label %{invalid} [{cases}]\n{invalid}:\nunreachable")
    for operation, label in labels.items():
        if operation is not RETURN:
            f.lines.append(f"{label}:")
            here = f.get(counter).text
            execute(operation, code.arities[operation])
            here = f.get(counter).text  # a vector's operations come in runs
            f.leave_if(f.index("icmp eq", word(0), code.opcodes[operation]), label)
            f.lines.append(f"br label %{top}")
    f.lines.append(f"{labels[RETURN]}:")
    return f.finished()
