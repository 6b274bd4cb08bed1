"""Parses one Vensim equation. Its tree has the translator's nodes, and three of Vensim's own."""

import math
import re
from typing import NamedTuple

from stockflow.formats.translate.declarations import Table
from stockflow.formats.translate.equations import (
    Call,
    EquationError,
    Expression,
    Name,
    Number,
    Parser,
    Unary,
    Wildcard,
)
from stockflow.formats.translate.names import canonical, shown
from stockflow.limits import Limits

NA = Number(-(2.0**110))
"""`:NA:`, which is an ordinary number in Vensim, so that equations can test for it."""
QUOTED = r'"(?:[^"\\\n]++|\\.)*+"'

_WORD = r"(?:[^\W\d]|[^\x00-\x7f\s])(?:[\w$'&%#.?@]++|[^\x00-\x7f\s])*+"
_LATER_WORD = r"(?:[\w$'&%#.?@]++|[^\x00-\x7f\s])++"
_KEYWORDS = (
    "and|or|not|na|except|interpolate|raw|hold backward|look forward|is|macro|"
    "the condition|test input|implies"
).replace(" ", r"[\s_]+")
_TOKEN = re.compile(
    rf"""(?:\s++|\{{[^}}]*+\}})*+
    (?:(?P<number>(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?))
      |(?P<name>{QUOTED}|{_WORD}(?:\s++{_LATER_WORD})*+)
      |(?P<text>'[^']*+')
      |(?P<keyword>:(?i:{_KEYWORDS}):)
      |(?P<symbol><->|->|:=|==|<=|>=|<>|[-+*/^=<>()\[\],;:!])
      |(?P<stray>.)
      |\Z)""",
    re.VERBOSE | re.DOTALL,
)
_PLAIN = r"-?[0-9]{1,30}+(?:\.[0-9]*+)?(?:[eE][-+]?0?[0-9]{1,2})?"
_PLAIN_PAIRS = re.compile(rf"(?:\(\s*+{_PLAIN}\s*+,\s*+{_PLAIN}\s*+\)\s*+,\s*+)++")
_UNPAIRED = str.maketrans("(,)", "   ")
_LEVELS = {
    "or": 1, "and": 2, "=": 4, "<>": 4, "<": 4, "<=": 4, ">": 4, ">=": 4,
    "+": 5, "-": 5, "*": 6, "/": 6,
}  # fmt: skip
_NOT = 3
_DATA_MODES = ("interpolate", "raw", "hold backward", "look forward")


class Text(Expression):
    """A string, such as a file's name."""

    __slots__ = __match_args__ = ("value",)

    def __init__(self, value: str) -> None:
        self.value = value


class Points(Expression):
    """A lookup, written out."""

    __slots__ = __match_args__ = ("table",)

    def __init__(self, table: Table) -> None:
        self.table = table


class Numbers(Expression):
    """A value for each element of an array, the last subscript running fastest."""

    __slots__ = __match_args__ = ("values",)

    def __init__(self, values: tuple[float, ...]) -> None:
        self.values = values


class Definition(NamedTuple):
    """One equation of a variable. An array may have several."""

    name: str
    subscripts: tuple[str, ...]
    exceptions: tuple[tuple[str, ...], ...]
    tree: Expression | None
    """None for data that a dataset gives."""
    text: str
    mode: str = ""
    """For data, how it is read between its times."""


class RangeDefinition(NamedTuple):
    """A subscript range: its elements and subranges, or the call that reads them from a file."""

    name: str
    items: tuple[str, ...] | Call
    maps: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Each range that it maps to, with the counterpart of each element if those are listed."""


class MacroHeader(NamedTuple):
    name: str
    parameters: tuple[str, ...]


class Check(NamedTuple):
    """A Reality Check, which takes no part in an ordinary run."""

    name: str


Statement = Definition | RangeDefinition | MacroHeader | Check


def parse_statement(text: str, limits: Limits) -> Statement | None:
    """None if `text` has nothing but comments."""
    parser = _Parser(text, limits, _LEVELS)
    return None if parser.kind == "end" else parser.statement()


class _Parser(Parser):
    pattern = _TOKEN

    def why_stray(self, character: str) -> str:
        return f"{character!r} has no meaning here"

    def name(self) -> str:
        return shown(self.expect("name", "a name"))

    def statement(self) -> Statement:
        if self.accept("macro"):
            return self.macro_header()
        name = self.name()
        found: Statement
        if self.accept("<->"):
            other = self.name()
            found = RangeDefinition(name, (other,), ((other, ()),))
        elif self.accept(":"):
            found = RangeDefinition(name, self.items(), self.maps())
        else:
            subscripts = self.left_subscripts() if self.kind == "[" else ()
            if self.kind in ("the condition", "test input"):
                return Check(name)
            exceptions = self.listed(self.left_subscripts) if self.accept("except") else ()
            if mode := self.kind if self.kind in _DATA_MODES else "":
                self.take()
            if self.kind in (":=", "end"):
                mode = mode or "interpolate"
            found = Definition(name, subscripts, exceptions, self.right_side(), self.equation, mode)
        self.expect("end", "an operator")
        return found

    def macro_header(self) -> MacroHeader:
        name = self.name()
        self.expect("(")
        parameters = self.listed(self.name) if self.kind == "name" else ()
        if self.kind == ":":
            message = f"the macro {name} has several outputs, which is not supported"
            raise EquationError(message, self.span, unsupported=True)
        self.expect(")")
        return MacroHeader(name, parameters)

    def left_subscripts(self) -> tuple[str, ...]:
        self.expect("[")
        names = self.listed(self.name)
        self.expect("]", "a comma or ]")
        return tuple(map(canonical, names))

    def items(self) -> tuple[str, ...] | Call:
        if self.kind == "name" and self.peek(1) == "(" and isinstance(c := self.atom(), Call):
            return c
        return tuple(name for names in self.listed(self.item) for name in names)

    def item(self) -> list[str]:
        if not self.accept("("):
            return [self.name()]
        span, first, _, last = self.span, self.name(), self.expect("-"), self.name()
        self.expect(")")
        low, high = (re.fullmatch(r"(.*?)([0-9]{1,9})", end) for end in (first, last))
        if not (low and high and canonical(low[1]) == canonical(high[1])):
            raise EquationError("a numbered range must be like (age1-age9)", span)
        numbers = range(int(low[2]), int(high[2]) + 1)
        if not numbers:
            raise EquationError("a numbered range must rise", span)
        if len(numbers) > self.limits.turns:
            raise EquationError(f"this range goes {self.limits.refusal('turns')}", span)
        return [f"{low[1]}{n:0{len(low[2])}}" for n in numbers]

    def maps(self) -> tuple[tuple[str, tuple[str, ...]], ...]:
        def target() -> tuple[str, tuple[str, ...]]:
            if not self.accept("("):
                return self.name(), ()
            name, _, items = self.name(), self.expect(":"), self.listed(self.item)
            self.expect(")")
            return name, tuple(name for names in items for name in names)

        return self.listed(target) if self.accept("->") else ()

    def right_side(self) -> Expression | None:
        if self.kind == "end":
            return None
        if self.accept("("):
            table = self.atom() if self.kind == "name" else self.points()
            self.expect(")", "a comma or )")
            return table
        if self.kind not in ("=", "==", ":=", "is"):
            self.expected("=")
        self.take()
        if self.kind == "name" and canonical(self.text) == "tabbed array":
            self.take()
            self.expect("(")
            return self.numbers(")")
        if self.starts_list(0):
            return self.numbers("end")
        return self.expression()

    def starts_list(self, at: int) -> bool:
        """Whether a number and a separator come `at` tokens from here."""
        first = self.peek(at) if at else self.kind
        at += first in ("+", "-")
        number = self.peek(at) if at else first
        return number in ("number", "na") and self.peek(at + 1) in (",", ";")

    def numbers(self, end: str) -> Numbers:
        values = []
        while not self.accept(end):
            values.append(self.number())
            _ = self.accept(",") or self.accept(";")
        return Numbers(tuple(values))

    def number(self) -> float:
        sign = -1.0 if self.kind in ("+", "-") and self.take() == "-" else 1.0
        if self.accept("na"):
            return NA.value
        span, value = self.span, float(self.expect("number", "a number"))
        if not math.isfinite(value):
            raise EquationError("this number is too large", span)
        return sign * value

    def points(self) -> Points:
        span = self.span
        if self.accept("["):  # the axes of its graph, and points that are drawn only for reference
            while not self.accept("]"):
                _ = self.expected("]") if self.kind == "end" else self.take()
            self.accept(",")
        if self.kind == "(":
            pairs = self.plain_pairs() + self.listed(self.pair)
        else:  # the old form: every x, and then every y
            values = self.listed(self.number)
            if len(values) % 2:
                raise EquationError("a lookup needs as many y values as x values", span)
            pairs = tuple(zip(values[: len(values) // 2], values[len(values) // 2 :], strict=True))
        xs, ys = zip(*sorted(pairs, key=lambda pair: pair[0]), strict=True)
        return Points(Table(xs, ys, "continuous"))

    def plain_pairs(self) -> tuple[tuple[float, float], ...]:
        """Those that a comma follows, read in one go: they are most of a large model's text."""
        if not (found := _PLAIN_PAIRS.match(self.equation, self.span[0])):
            return ()
        numbers = [*map(float, found[0].translate(_UNPAIRED).split())]
        self.seek(found.end())
        return tuple(zip(numbers[::2], numbers[1::2], strict=True))

    def pair(self) -> tuple[float, float]:
        _, x, _, y = self.expect("("), self.number(), self.expect(",", "a comma"), self.number()
        self.expect(")")
        return x, y

    def prefixed(self, operator: str) -> Expression:
        if operator == "not":
            return Unary("not", self.expression(_NOT))
        node = self.operand()
        if operator == "+":
            return node
        return Number(-node.value) if isinstance(node, Number) else Unary("-", node)

    def atom(self) -> Expression:
        if self.kind == "name":
            return self.named()
        if self.kind in ("number", "na"):
            return Number(self.number())
        if self.kind == "text":
            return Text(self.take()[1:-1])
        self.expect("(", "a value")
        is_table = self.kind == "[" or self.starts_list(int(self.kind == "("))
        inner = self.points() if is_table else self.expression()
        self.expect(")", "an operator or )")
        return inner

    def named(self) -> Expression:
        span, key, subscripts = self.span, canonical(shown(self.take())), None
        if self.accept("!"):  # a range that is summed over, as a number
            return Name((key + "!",), span=span)
        if self.accept("["):
            subscripts = self.listed(self.subscript)
            self.expect("]", "a comma or ]")
        name = Name((key,), subscripts, False, span)
        return Call(name, self.enclosed(self.expression, ")")) if self.kind == "(" else name

    def subscript(self) -> Expression:
        key = canonical(self.name())
        return Wildcard(key) if self.accept("!") else Name((key,))
