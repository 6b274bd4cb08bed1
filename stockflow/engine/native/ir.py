"""Writes LLVM IR as text, for values of any width. Every name in it is a number that we chose."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from stockflow.language.terms import Operation

NAN = float("nan")
_WEIGHTS = {
    True: ', !prof !{!"branch_weights", i32 1000, i32 1}',
    False: ', !prof !{!"branch_weights", i32 1, i32 1000}',
}


class Register(NamedTuple):
    """An SSA value or a constant, with its LLVM type."""

    text: str
    width: int = 1
    """1 where all lanes share the value."""
    element: str = "double"

    @property
    def type(self) -> str:
        return type_of(self.element, self.width)

    @property
    def is_constant(self) -> bool:
        return not self.text.startswith("%")

    def __str__(self) -> str:
        return f"{self.type} {self.text}"


def type_of(element: str, width: int) -> str:
    return element if width == 1 else f"<{width} x {element}>"


def suffix(width: int, element: str = "f64") -> str:
    return element if width == 1 else f"v{width}{element}"


def real(number: float, width: int = 1) -> Register:
    bits = "0x" + struct.pack(">d", number).hex().upper()
    return Register(bits if width == 1 else f"splat (double {bits})", width)


def integer(number: int, width: int = 1) -> Register:
    signed = number - 2**64 * (number >= 2**63)
    return Register(str(signed) if width == 1 else f"splat (i64 {signed})", width, "i64")


class _Constants:
    """Lets an operation's template say {int[0xff]} or {real[0.5]}."""

    def __init__(self, whole: bool, width: int) -> None:
        self.whole, self.width = whole, width

    def __getitem__(self, key: str) -> str:
        return (
            integer(int(key, 16), self.width) if self.whole else real(float(key), self.width)
        ).text


class Function:
    """A builder for the text of one LLVM function."""

    def __init__(self, header: str, module: dict[str, str]) -> None:
        """`module` gathers the declarations and helpers that functions need, by name."""
        self.header, self.module = header, module
        self.variables: list[str] = []
        self.lines: list[str] = []
        self._count = 0

    def finished(self, result: str = "void", inline: bool = False) -> str:
        body = "\n".join([*self.variables, *self.lines])
        return (
            f"define {self.header} {'alwaysinline ' * inline}nounwind {{\n{body}\nret {result}\n}}"
        )

    def name(self) -> str:
        self._count += 1
        return f"%v{self._count}"

    def emit(self, instruction: str, width: int = 1, element: str = "double") -> Register:
        name = self.name()
        self.lines.append(f"{name} = {instruction}")
        return Register(name, width, element)

    def index(self, operation: str, a: Register | int, b: Register | int) -> Register:
        x, y = (n if isinstance(n, Register) else integer(n) for n in (a, b))
        width = max(x.width, y.width)
        element = "i1" if operation.startswith("icmp") else "i64"
        return self.emit(
            f"{operation} {self.splat(x, width)}, {self.splat(y, width).text}", width, element
        )

    def pointer(self, base: str, offset: Register | int, element: str = "double") -> str:
        offset = offset if isinstance(offset, Register) else integer(offset)
        return self.emit(f"getelementptr {element}, ptr {base}, {offset}").text

    def load(self, pointer: str, width: int = 1, element: str = "double") -> Register:
        return self.emit(f"load {type_of(element, width)}, ptr {pointer}, align 8", width, element)

    def store(self, value: Register, pointer: str, volatile: bool = False) -> None:
        self.lines.append(f"store {'volatile ' * volatile}{value}, ptr {pointer}, align 8")

    def variable(self, width: int = 1, element: str = "double") -> Register:
        """Room for a value that changes, which LLVM will keep in a register."""
        name = self.name()
        self.variables.append(f"{name} = alloca {type_of(element, width)}, align 8")
        return Register(name, width, element)

    def spilled(self, value: Register) -> Register:
        """A new variable that holds `value`."""
        self.put(variable := self.variable(value.width, value.element), value)
        return variable

    def get(self, variable: Register) -> Register:
        return self.load(variable.text, variable.width, variable.element)

    def put(self, variable: Register, value: Register) -> None:
        self.store(self.splat(value, variable.width), variable.text)

    def splat(self, value: Register, width: int) -> Register:
        if value.width == width:
            return value
        if value.is_constant:
            return Register(f"splat ({value})", width, value.element)
        wide = type_of(value.element, width)
        first = self.emit(f"insertelement {wide} poison, {value}, i32 0", width, value.element)
        spread = f"shufflevector {first}, {wide} poison, <{width} x i32> zeroinitializer"
        return self.emit(spread, width, value.element)

    def any(self, truths: Register) -> Register:
        if truths.width == 1:
            return truths
        bits = self.emit(f"bitcast {truths} to i{truths.width}", 1, f"i{truths.width}")
        return self.emit(f"icmp ne {bits}, 0", 1, "i1")

    def select(self, test: Register, a: Register, b: Register) -> Register:
        width = max(test.width, a.width, b.width)
        operands = ", ".join(str(self.splat(x, width)) for x in (test, a, b))
        return self.emit(f"select {operands}", width, a.element)

    def is_nan(self, value: Register) -> Register:
        return self.emit(f"fcmp uno {value}, {value.text}", value.width, "i1")

    def apply(self, operation: Operation, *operands: Register) -> Register:
        width = max(operand.width for operand in operands)
        wide = [self.splat(operand, width) for operand in operands]
        if "{r}" not in operation.native:
            return self.call(operation.native, *wide)
        name = self.name()
        types = {key: type_of(e, width) for key, e in (("t", "double"), ("m", "i1"), ("i", "i64"))}
        constants = {"int": _Constants(True, width), "real": _Constants(False, width)}
        self.lines.append(
            operation.native.format(*[x.text for x in wide], r=name, **types, **constants)
        )
        return Register(name, width, "i1" if operation.truth else "double")

    def call(self, function: str, *operands: Register) -> Register:
        """An LLVM intrinsic, or a function of the C library, which is called lane by lane."""
        width, kind = operands[0].width, operands[0].type
        intrinsic = function.startswith("llvm.")
        name = f"{function}.{suffix(width)}" if intrinsic or width > 1 else function
        if name not in self.module:
            self.module[name] = f"declare {kind} @{name}({', '.join([kind] * len(operands))})"
            if width > 1 and not intrinsic:
                self.module[name] = _lane_by_lane(name, function, width, len(operands), self.module)
        return self.emit(f"call {kind} @{name}({', '.join(map(str, operands))})", width)

    def gather(self, base: str, offsets: Register) -> Register:
        width = offsets.width
        if width == 1:
            return self.load(self.pointer(base, offsets))
        name, wide = (
            f"llvm.masked.gather.{suffix(width)}.{suffix(width, 'p0')}",
            type_of("double", width),
        )
        kinds = [type_of("ptr", width), "i32", type_of("i1", width), wide]
        self.module[name] = f"declare {wide} @{name}({', '.join(kinds)})"
        values = [self.pointer(base, offsets), "8", "splat (i1 true)", "poison"]
        operands = ", ".join(map(" ".join, zip(kinds, values, strict=True)))
        return self.emit(f"call {wide} @{name}({operands})", width)

    def to_index(self, number: Register) -> Register:
        """Any integer at all for NaN, which a lane that has failed may hold."""
        kind = type_of("i64", number.width)
        raw = self.emit(f"fptosi {number} to {kind}", number.width, "i64")
        return self.emit(f"freeze {raw}", number.width, "i64")

    def label(self) -> str:
        return self.name().replace("%v", "b")

    def enter(self, label: str) -> None:
        """Fall into a new block."""
        self.lines.append(f"br label %{label}\n{label}:")

    def leave_if(self, test: Register, label: str, usually: bool | None = None) -> None:
        """If `test` is `usually` true or false, that path is laid out straight."""
        onward, weights = self.label(), "" if usually is None else _WEIGHTS[usually]
        self.lines.append(f"br {test}, label %{label}, label %{onward}{weights}\n{onward}:")

    def either(
        self,
        test: Register,
        then: Callable[[], Register],
        otherwise: Callable[[], Register],
        usually: bool | None = None,
    ) -> Register:
        """A choice by a branch, which unlike `select` does not wait for `test`."""
        taken, joined = self.label(), self.label()
        self.leave_if(test, taken, usually)
        result = self.spilled(otherwise())
        self.jump(joined, taken)
        self.put(result, then())
        self.enter(joined)
        return self.get(result)

    def jump(self, label: str, onward: str) -> None:
        self.lines.append(f"br label %{label}\n{onward}:")

    @contextmanager
    def counting(
        self, start: Register | int, stop: Register | int, step: Register | int = 1
    ) -> Iterator[Register]:
        counter, top, out = self.variable(1, "i64"), self.label(), self.label()
        self.put(counter, start if isinstance(start, Register) else integer(start))
        self.enter(top)
        now = self.get(counter)
        self.leave_if(self.index("icmp sge", now, stop), out)
        yield now
        self.put(counter, self.index("add", now, step))
        self.jump(top, out)


def _lane_by_lane(name: str, function: str, width: int, arity: int, module: dict[str, str]) -> str:
    operands = [Register(f"%a{n}", width) for n in range(arity)]
    f = Function(f"internal {operands[0].type} @{name}({', '.join(map(str, operands))})", module)
    rooms = [f.spilled(operand) for operand in operands]
    with f.counting(0, width) as lane:
        result = f.call(function, *[f.load(f.pointer(room.text, lane)) for room in rooms])
        f.store(result, f.pointer(rooms[0].text, lane))
    return f.finished(str(f.get(rooms[0])))
