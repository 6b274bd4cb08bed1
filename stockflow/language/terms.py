"""Symbolic numbers, which record the arithmetic that is done on them.

A formula that is run on `Term`s instead of floats records the arithmetic that it would have done.
That is how a model is compiled: vectors, units, strings and calls are all settled while it is
traced, and only operations on plain numbers are left. Each `Operation` is declared once, with how
to compute it now and how to write it as LLVM IR or as Python.
"""

from __future__ import annotations

import math
import operator
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

if TYPE_CHECKING:
    from stockflow.language.lookup_table import LookupTable


class NotKnownError(Exception):
    """A term was used where only a definite value will do, as for the length of a vector."""

    def __init__(self, term: Term) -> None:
        self.term = term


def only_traced(*operands: Any) -> NoReturn:
    raise TypeError("this operation exists only in a trace")


@dataclass(frozen=True, eq=False)
class Operation:
    """One primitive operation on numbers, with its Python and its LLVM forms."""

    name: str
    compute: Callable[..., Any] = only_traced
    """Like the hardware, it gives infinity or NaN rather than raising."""
    native: str = ""
    """A function of the C library, an LLVM intrinsic, or lines of IR that define {r} from {0},
    {1}, ..., with {t}, {m} and {i} for the types of numbers, truths and integers."""
    python: str = ""
    """An expression that is quicker than calling `compute`. It may raise."""
    truth: bool = False

    def __call__(self, *operands: Any) -> Any:
        for operand in operands:
            if type(operand) is Term:
                return operand.tape.term(self, operands)
        return self.compute(*operands)


class Tape:
    """The terms of one trace. Equal expressions are one term."""

    def __init__(self) -> None:
        self._terms: dict[tuple[Any, ...], Term] = {}
        self.size = 0
        self.entries: list[float] = []
        """The tables that terms look into, end to end."""
        self.tables: dict[float, LookupTable] = {}
        """Each table, by where it starts in `entries`."""
        self._starts: dict[LookupTable, float] = {}
        self.powers_of_two: set[Term] = set()
        """Terms that are known to be such, so that multiplying can stand in for dividing."""

    def forget(self) -> None:
        """Let go of the terms that nothing else uses. Equal expressions may then be two terms."""
        self._terms.clear()

    def start_of(self, table: LookupTable) -> float:
        if table not in self._starts:
            start = self._starts[table] = float(len(self.entries))
            self.tables[start] = table
            self.entries += table.entries
        return self._starts[table]

    def term(self, operation: Operation, operands: tuple[Any, ...]) -> Term:
        key: tuple[Any, ...]
        if len(operands) == 2:
            a, b = operands
            key = operation, a.key if type(a) is Term else a, b.key if type(b) is Term else b
        elif operation is SELECT:
            test, a, b = operands
            key = test.key, a.key if type(a) is Term else a, b.key if type(b) is Term else b
        else:
            key = (operation, *[x.key if type(x) is Term else x for x in operands])
        term = self._terms.get(key)
        if term is None:
            term = self._terms[key] = Term(self, operation, operands)
        return term


class Term:
    """A node of the traced expression graph: an `Operation` on terms and literals.

    Arithmetic on a term records a new term. Asking for its value raises `NotKnownError`.
    """

    __slots__ = (
        "depth",
        "detail",
        "key",
        "number",
        "operands",
        "operation",
        "tape",
        "truth",
        "varies",
    )

    def __init__(self, tape: Tape, operation: Operation, operands: tuple[Any, ...]) -> None:
        self.tape, self.operation, self.operands = tape, operation, operands
        self.number = tape.size = tape.size + 1
        """Its operands have lower numbers."""
        self.key = object()
        """Stands for it where `==` must not record a term."""
        self.truth: bool = operation.truth
        self.varies = False
        """Whether it changes in the course of a run."""
        self.depth = 0
        """The level of the innermost loop with whose turns it changes."""
        self.detail: Any = None
        for operand in operands:
            if type(operand) is Term:
                if operand.varies:
                    self.varies = True
                if operand.depth > self.depth:
                    self.depth = operand.depth

    def __add__(self, other: Number) -> Term:
        return self.tape.term(ADD, (self, other))

    def __radd__(self, other: float) -> Term:
        return self.tape.term(ADD, (other, self))

    def __sub__(self, other: Number) -> Term:
        return self.tape.term(SUBTRACT, (self, other))

    def __rsub__(self, other: float) -> Term:
        return self.tape.term(SUBTRACT, (other, self))

    def __mul__(self, other: Number) -> Term:
        if type(other) is not Term and other == 1:
            return self
        return self.tape.term(MULTIPLY, (self, other))

    def __rmul__(self, other: float) -> Term:
        return self if other == 1 else self.tape.term(MULTIPLY, (other, self))

    def __truediv__(self, other: Number) -> Term:
        if not isinstance(other, Term) and is_power_of_two(other):
            return self * (1 / other)
        if other in self.tape.powers_of_two:
            return self * (1.0 / other)
        return self.tape.term(DIVIDE, (self, other))

    def __rtruediv__(self, other: float) -> Term:
        return self.tape.term(DIVIDE, (other, self))

    def __neg__(self) -> Term:
        return self.tape.term(NEGATE, (self,))

    def __abs__(self) -> Term:
        return self.tape.term(ABSOLUTE, (self,))

    def __lt__(self, other: Number) -> Term:
        return self.tape.term(LESS, (self, other))

    def __le__(self, other: Number) -> Term:
        return self.tape.term(AT_MOST, (self, other))

    def __gt__(self, other: Number) -> Term:
        return self.tape.term(LESS, (other, self))

    def __ge__(self, other: Number) -> Term:
        return self.tape.term(AT_MOST, (other, self))

    def __eq__(self, other: object) -> Term:  # type: ignore[override]
        return self.tape.term(EQUAL, (self, other))

    def __ne__(self, other: object) -> Term:  # type: ignore[override]
        return self.tape.term(NOT, (self == other,))

    __hash__ = object.__hash__

    def __and__(self, other: Truth) -> Truth:
        if not isinstance(other, Term):
            return self if other else False
        return self if other is self else self.tape.term(AND, (self, other))

    def __or__(self, other: Truth) -> Truth:
        if not isinstance(other, Term):
            return True if other else self
        return self if other is self else self.tape.term(OR, (self, other))

    __rand__, __ror__ = __and__, __or__

    def _not_known(self) -> NoReturn:
        raise NotKnownError(self)

    def __bool__(self) -> bool:
        self._not_known()

    def __float__(self) -> float:
        self._not_known()

    def __index__(self) -> int:
        self._not_known()


Number: TypeAlias = float | Term
Truth: TypeAlias = bool | Term


def is_power_of_two(number: float) -> bool:
    """Multiplying and dividing by such a number loses nothing."""
    return math.frexp(number)[0] == 0.5 and 1e-30 < number < 1e30


def _divide(a: float, b: float) -> float:
    try:
        return a / b
    except ZeroDivisionError:
        return a * math.copysign(math.inf, b)


def _power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        if base < 0 and exponent % 1:
            return math.nan
        return math.copysign(math.inf, base) if exponent % 2 == 1 else math.inf


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf if x == 0 else math.nan


def _floor(x: float) -> float:
    return float(math.floor(x)) if math.isfinite(x) else x


def quiet(function: Callable[..., float]) -> Callable[..., float]:
    """`function`, giving infinity on overflow and NaN outside its domain, as it does in C."""

    def compute(*operands: float) -> float:
        try:
            return function(*operands)
        except OverflowError:
            return math.inf
        except ValueError:
            return math.nan

    return compute


_GOLDEN, _STIR, _STIR_AGAIN = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_WORD = 2**64 - 1
_two_doubles, _two_words = struct.Struct("dd").pack, struct.Struct("QQ").unpack


def _mix(key: float, count: float) -> float:
    """Hash two numbers' bits to a number in (0, 1), with SplitMix64's finaliser."""
    return mixed_words(*_two_words(_two_doubles(key, count)))  # type: ignore[no-any-return]


def mixed_words(a: Any, b: Any) -> Any:
    """`MIX` of the bits of two numbers, or of two arrays of them."""
    z = ((a ^ a >> 32) * _GOLDEN + b + _GOLDEN) & _WORD
    z = (z ^ z >> 30) * _STIR & _WORD
    z = (z ^ z >> 27) * _STIR_AGAIN & _WORD
    return (((z ^ z >> 31) >> 12) + 0.5) * 2.0**-52


def _mix_native() -> str:
    lines = ["{r}.a = bitcast {t} {0} to {i}", "{r}.b = bitcast {t} {1} to {i}"]

    def stirred(z: str, shift: int, factor: int) -> str:
        lines.append(f"{z}h = lshr {{i}} {z}, {{int[{shift:#x}]}}")
        lines.append(f"{z}x = xor {{i}} {z}, {z}h")
        lines.append(f"{z}m = mul {{i}} {z}x, {{int[{factor:#x}]}}")
        return f"{z}m"

    lines.append(f"{{r}}.c = add {{i}} {stirred('{r}.a', 32, _GOLDEN)}, {{r}}.b")
    lines.append(f"{{r}}.z = add {{i}} {{r}}.c, {{int[{_GOLDEN:#x}]}}")
    z = stirred(stirred(stirred("{r}.z", 30, _STIR), 27, _STIR_AGAIN), 31, 1)
    # The top 52 bits become the fraction of a number in [1, 2), which then loses its 1.
    return "\n".join(
        [
            *lines,
            f"{{r}}.f = lshr {{i}} {z}, {{int[0xc]}}",
            f"{{r}}.g = or {{i}} {{r}}.f, {{int[{0x3FF << 52:#x}]}}",
            "{r}.d = bitcast {i} {r}.g to {t}",
            f"{{r}} = fsub {{t}} {{r}}.d, {{real[{1 - 2.0**-53!r}]}}",
        ]
    )


def _arithmetic(name: str, compute: Callable[..., float], code: str, sign: str) -> Operation:
    return Operation(name, compute, f"{{r}} = {code} {{t}} {{0}}, {{1}}", f"({{0}} {sign} {{1}})")


def _test(name: str, compute: Callable[..., bool], code: str, sign: str) -> Operation:
    return Operation(name, compute, f"{{r}} = {code} {{0}}, {{1}}", f"({{0}} {sign} {{1}})", True)


def _extreme(name: str, compute: Callable[..., float], test: str) -> Operation:
    native = f"{{r}}.c = fcmp {test} {{t}} {{1}}, {{0}}\n"
    return Operation(name, compute, native + "{r} = select {m} {r}.c, {t} {1}, {t} {0}")


ADD = _arithmetic("add", operator.add, "fadd", "+")
SUBTRACT = _arithmetic("subtract", operator.sub, "fsub", "-")
MULTIPLY = _arithmetic("multiply", operator.mul, "fmul", "*")
DIVIDE = _arithmetic("divide", _divide, "fdiv", "/")
NEGATE = Operation("negate", operator.neg, "{r} = fneg {t} {0}", "(-{0})")
LESS = _test("less", operator.lt, "fcmp olt {t}", "<")
AT_MOST = _test("at most", operator.le, "fcmp ole {t}", "<=")
EQUAL = _test("equal", operator.eq, "fcmp oeq {t}", "==")
AND = _test("and", operator.and_, "and {m}", "and")
OR = _test("or", operator.or_, "or {m}", "or")
NOT = Operation("not", operator.not_, "{r} = icmp eq {m} {0}, zeroinitializer", "(not {0})", True)
SELECT = Operation(
    "select",
    lambda test, a, b: a if test else b,
    "{r} = select {m} {0}, {t} {1}, {t} {2}",
    "({1} if {0} else {2})",
)
LARGER = _extreme("larger", max, "ogt")
SMALLER = _extreme("smaller", min, "olt")
ABSOLUTE = Operation("absolute", abs, "llvm.fabs")
FLOOR = Operation("floor", _floor, "llvm.floor")
SQRT = Operation("sqrt", quiet(math.sqrt), "llvm.sqrt")
REMAINDER = Operation("remainder", quiet(math.fmod), "fmod")
POWER = Operation("power", _power, "pow")
EXP = Operation("exp", quiet(math.exp), "exp")
LOG = Operation("log", _log, "log")
COS = Operation("cos", quiet(math.cos), "cos")
LOG_GAMMA = Operation("log gamma", quiet(math.lgamma), "lgamma")
MIX = Operation("mix", _mix, _mix_native())
FOLDS = {step: Operation(f"fold {step.name}") for step in (ADD, MULTIPLY, LARGER, SMALLER)}
"""For each way to combine two numbers, the operation that combines many, from left to right."""
_LONG_FOLD = 24


def divide(a: Number, b: Number) -> Any:
    return a / b if type(a) is Term or type(b) is Term else _divide(a, b)  # type: ignore[arg-type]


def where(test: Truth, a: Any, b: Any) -> Any:
    """`a` if `test` else `b`, for two numbers or two truths."""
    if not isinstance(test, Term):
        return a if test else b
    if a is b:
        return a
    if type(a) is bool or (type(a) is Term and a.truth):
        return (test & a) | (NOT(test) & b)
    return test.tape.term(SELECT, (test, a, b))


def ceiling(x: Number) -> Any:
    return -FLOOR(-x) + 0.0


def snapped(ratio: Number) -> Any:
    """A count of steps or periods, made whole if only rounding keeps it from being so."""
    nearest = FLOOR(ratio + 0.5)
    return where(abs(ratio - nearest) < 1e-9, nearest, ratio)


def fold(step: Operation, numbers: list[Any]) -> Any:
    """Combine `numbers` from left to right. Many terms make one term, which compiles to a loop."""
    if Term not in map(type, numbers):
        return reduce(step.compute, numbers)
    if len(numbers) >= _LONG_FOLD and not any(type(x) is Term and x.depth for x in numbers):
        return FOLDS[step](*numbers)
    return reduce(step, numbers)
