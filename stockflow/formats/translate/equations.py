"""The syntax tree of an equation, and its parser: what all dialects share, and XMILE's own."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from operator import attrgetter
from typing import Any, ClassVar, NoReturn, TypeVar

from stockflow.errors import Span
from stockflow.formats.translate.names import canonical, shown
from stockflow.limits import DEFAULT_LIMITS, Limits


class EquationError(Exception):
    def __init__(self, message: str, span: Span | None = None, unsupported: bool = False) -> None:
        super().__init__(message)
        self.message, self.span, self.unsupported = message, span, unsupported


class Expression:
    """A node of the tree. It is never changed, and equals any other with the same fields.

    These are no dataclasses, since defining those takes longer than reading a small model.
    """

    __slots__ = ()
    _fields: ClassVar[Callable[[Any], object]]

    def __init_subclass__(cls) -> None:
        cls._fields = attrgetter(*vars(cls)["__match_args__"])

    def __eq__(self, other: object) -> bool:
        fields = type(self)._fields
        return type(other) is type(self) and fields(self) == fields(other)

    def __hash__(self) -> int:
        return hash(type(self)._fields(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({type(self)._fields(self)!r})"


class Number(Expression):
    __slots__ = __match_args__ = ("value",)

    def __init__(self, value: float) -> None:
        self.value = value


class Name(Expression):
    """`path` has the canonical names between its dots. The first is empty after a leading dot."""

    __match_args__ = ("path", "subscripts", "transposed", "span")
    __slots__ = (*__match_args__, "key")

    def __init__(
        self,
        path: tuple[str, ...],
        subscripts: tuple[Expression, ...] | None = None,
        transposed: bool = False,
        span: Span | None = None,
    ) -> None:
        self.path, self.subscripts, self.transposed = path, subscripts, transposed
        self.span, self.key = span, ".".join(path)

    def at(self, subscripts: tuple[Expression, ...] | None) -> "Name":
        return Name(self.path, subscripts, self.transposed, self.span)


class Call(Expression):
    __slots__ = __match_args__ = ("name", "arguments")

    def __init__(self, name: Name, arguments: tuple[Expression, ...]) -> None:
        self.name, self.arguments = name, arguments


class Unary(Expression):
    __slots__ = __match_args__ = ("operator", "operand")

    def __init__(self, operator: str, operand: Expression) -> None:
        self.operator, self.operand = operator, operand


class Chain(Expression):
    """Operators applied from left to right. It is flat, so that a long sum is not a deep tree."""

    __slots__ = __match_args__ = ("operands", "operators")

    def __init__(self, operands: tuple[Expression, ...], operators: tuple[str, ...]) -> None:
        self.operands, self.operators = operands, operators


class Wildcard(Expression):
    """The subscript `*`, or `*:Part` for the elements of another dimension."""

    __slots__ = __match_args__ = ("dimension",)

    def __init__(self, dimension: str | None = None) -> None:
        self.dimension = dimension


class Between(Expression):
    """The subscript `first:last`."""

    __slots__ = __match_args__ = ("first", "last")

    def __init__(self, first: Expression, last: Expression) -> None:
        self.first, self.last = first, last


class Position(Expression):
    """The subscript `@2`: the second dimension of the variable being defined."""

    __slots__ = __match_args__ = ("number",)

    def __init__(self, number: int) -> None:
        self.number = number


IF = "if then else"
_LEVELS = {
    "or": 1, "and": 2, "=": 3, "<>": 3, "<": 4, "<=": 4, ">": 4, ">=": 4,
    "+": 5, "-": 5, "*": 7, "/": 7, "//": 7, "mod": 7,
}  # fmt: skip
_LOOSE_MOD_LEVELS = _LEVELS | {"mod": 6}
_SPELLINGS = {
    **{word: word for word in ("if", "then", "else", "and", "or", "not", "mod")},
    "==": "=", "!=": "<>", "&": "and", "&&": "and", "|": "or", "||": "or", "%": "mod",
}  # fmt: skip
_LETTER = r"[^\s\x00-#%-/:-@\[-^`{-\x7f]"
_PART = rf'"(?:[^"\\]++|\\.)*+"|(?:{_LETTER}|\\n)(?:{_LETTER}++|\\n|[\'\xa0\\]++(?={_LETTER}))*+'
_TOKEN = re.compile(
    rf"""(?:\s++|\{{[^}}]*+\}})*+
    (?:(?P<number>(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?))
      |(?P<name>\.?(?:{_PART})(?:\.(?:{_PART}))*+)
      |(?P<keyword>:(?i:and|or|not):)
      |(?P<symbol><=|>=|<>|==|!=|&&|\|\||//|\.\*|[-+*/^%=<>()\[\],;:'@!&|])
      |(?P<stray>.)
      |\Z)""",
    re.VERBOSE | re.DOTALL,
)
_Item = TypeVar("_Item")


def call(function: str, *arguments: Expression) -> Call:
    return Call(Name((function,)), arguments)


def path_of(text: str) -> tuple[str, ...]:
    """The parts of a name that may be qualified, such as `module."my variable"`."""
    if "." not in (text := text.strip()):
        return (canonical(shown(text)),) if text else ()
    parts = re.findall(r'(?:"(?:[^"\\]|\\.)*+"|[^."]|")++', text)
    return ("",) * text.startswith(".") + tuple(canonical(shown(part)) for part in parts)


def parse_equation(text: str, limits: Limits, loose_mod: bool = False) -> list[Expression]:
    """The expression in `text`: none if it is blank, and several if it lists an array's values."""
    if len(text) <= 20 and text.isascii() and text.replace(".", "", 1).isdigit():
        return [Number(float(text))]
    parser, found = _XmileParser(text, limits, _LOOSE_MOD_LEVELS if loose_mod else _LEVELS), []
    while parser.kind != "end":
        found.append(parser.expression())
        if not (parser.kind == "end" or parser.accept(",") or parser.accept(";")):
            parser.expected("an operator")
    return found


@cache
def parse_meaning(meaning: str) -> Expression:
    """An equation of our own. Its calls have no span, so they mean the built-in functions."""

    def unplaced(node: Expression) -> Expression:
        if isinstance(node, Call):
            return Call(Name(node.name.path), tuple(map(unplaced, node.arguments)))
        return rebuilt(node, unplaced)

    [tree] = parse_equation(meaning, DEFAULT_LIMITS)
    return unplaced(tree)


def parts_of(node: Expression) -> tuple[Expression, ...]:
    """The operands or arguments of `node`."""
    if type(node) is Call:
        return node.arguments
    if type(node) is Chain:
        return node.operands
    return (node.operand,) if type(node) is Unary else ()


def walk(node: Expression) -> Iterator[Expression]:
    pending = [node]
    while pending:
        yield (node := pending.pop())
        pending += reversed(parts_of(node))


def rebuilt(node: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """`node` with `change` applied to each of its parts."""
    if type(node) is Call:
        return Call(node.name, tuple([change(argument) for argument in node.arguments]))
    if type(node) is Chain:
        return Chain(tuple([change(operand) for operand in node.operands]), node.operators)
    return Unary(node.operator, change(node.operand)) if type(node) is Unary else node


def with_names(node: Expression, change: Callable[[Name], Expression]) -> Expression:
    """`node` with `change` applied to each name outside subscripts."""
    if isinstance(node, Name):
        return change(node)
    return rebuilt(node, lambda part: with_names(part, change))


class Parser:
    """A cursor over an equation's tokens, and the operators that every dialect has."""

    pattern: ClassVar[re.Pattern[str]]
    """Matches one token. A "keyword" stands between colons, and a "stray" is a fault."""
    spellings: ClassVar[Mapping[str, str]] = {}
    """The kinds of the tokens, in lower case, that their groups in `pattern` do not tell."""

    def __init__(self, equation: str, limits: Limits, levels: Mapping[str, int]) -> None:
        self.equation, self.limits, self._levels, self._depth = equation, limits, levels, 0
        self.kind = self.text = ""
        """Of the present token. The kind of a symbol or a keyword is that word itself."""
        self.seek(0)

    def seek(self, start: int) -> None:
        self._matches = self.pattern.finditer(self.equation, start)
        self.take()

    def take(self) -> str:
        """Moves on by one token, and gives the text of the one that it leaves."""
        taken = self.text
        self._match = match = next(self._matches, None)
        if match is None or (kind := match.lastgroup) is None:
            self.kind, self.text = "end", ""
            return taken
        self.text = text = match[kind]
        if kind == "symbol":
            kind = self.spellings.get(text, text)
        elif kind == "name":
            kind = self.spellings.get(text.lower(), kind)
        elif kind == "keyword":
            kind = canonical(text.strip(":"))
        elif kind == "stray":
            raise EquationError(self.why_stray(text), self.span)
        self.kind = kind
        return taken

    @property
    def span(self) -> Span:
        if self._match and (group := self._match.lastgroup):
            return self._match.span(group)
        return len(self.equation), len(self.equation) + 1

    def peek(self, distance: int) -> str:
        """The kind of the token that is `distance` further on."""
        state = self.kind, self.text, self._match
        if self.kind == "end":
            return "end"
        matches, self._matches = self._matches, self.pattern.finditer(self.equation, self.span[1])
        for _ in range(distance):
            self.take()
        found, self._matches = self.kind, matches
        self.kind, self.text, self._match = state
        return found

    def accept(self, kind: str) -> bool:
        if found := self.kind == kind:
            self.take()
        return found

    def expect(self, kind: str, what: str = "") -> str:
        return self.take() if self.kind == kind else self.expected(what or kind)

    def expected(self, what: str) -> NoReturn:
        found = "the equation ends" if self.kind == "end" else f"found {self.text:.30}"
        raise EquationError(f"expected {what}, but {found}", self.span)

    def listed(self, item: Callable[[], _Item]) -> tuple[_Item, ...]:
        items = [item()]
        while self.kind == ",":
            self.take()
            items.append(item())
        return tuple(items)

    def enclosed(self, item: Callable[[], _Item], end: str) -> tuple[_Item, ...]:
        """The items, if any, between the present bracket and `end`."""
        self.take()
        items = () if self.kind == end else self.listed(item)
        self.expect(end, f"a comma or {end}")
        return items

    def expression(self, loosest: int = 1) -> Expression:
        node, levels = self.operand(), self._levels
        while (level := levels.get(self.kind, 0)) >= loosest:
            operands, operators = [node], []
            while levels.get(self.kind) == level:
                operators.append(self.kind)
                self.take()
                operands.append(self.expression(level + 1))
            node = Chain(tuple(operands), tuple(operators))
        return node

    def operand(self) -> Expression:
        self._depth += 1
        if self._depth > self.limits.nesting:
            raise EquationError(f"this equation goes {self.limits.refusal('nesting')}", self.span)
        if (operator := self.kind) in ("+", "-", "not"):
            self.take()
            node = self.prefixed(operator)
        else:
            node = self.atom()
            if self.kind == "'":
                self.take()
                node = with_names(node, _transposed)
            if self.kind == "^":
                self.take()
                node = Chain((node, self.operand()), ("^",))
        self._depth -= 1
        return node

    def prefixed(self, operator: str) -> Expression:
        """What follows a sign or a `not`, with that `operator` applied."""
        return self.operand() if operator == "+" else Unary(operator, self.operand())

    def atom(self) -> Expression:
        raise NotImplementedError

    def why_stray(self, character: str) -> str:
        raise NotImplementedError


def _transposed(name: Name) -> Name:
    return Name(name.path, name.subscripts, not name.transposed, name.span)


class _XmileParser(Parser):
    pattern, spellings = _TOKEN, _SPELLINGS

    def why_stray(self, character: str) -> str:
        opened = {'"': 'this name has no closing "', "{": "this comment has no closing }"}
        return opened.get(character, f"{character!r} has no meaning in an equation")

    def atom(self) -> Expression:
        if self.kind in ("name", "mod"):
            return self.named()
        if self.kind == "number":
            if not math.isfinite(value := float(self.text)):
                raise EquationError("this number is too large", self.span)
            self.take()
            return Number(value)
        if self.accept("("):
            inner = self.expression()
            self.expect(")", "an operator or )")
            return inner
        self.expect("if", "a value")
        test = self.expression()
        self.expect("then", "THEN")
        then = self.expression()
        self.expect("else", "ELSE")
        return call(IF, test, then, self.expression())

    def named(self) -> Expression:
        span, text = self.span, self.take()
        path: tuple[str, ...] = (canonical(shown(text)),)
        if "." in text:
            parts = (canonical(shown(part)) for part in re.findall(_PART, text, re.DOTALL))
            path = ("",) * (text[0] == ".") + tuple(parts)
        subscripts = self.enclosed(self.subscript, "]") if self.kind == "[" else None
        if subscripts and self.kind == "name" and self.text[0] == ".":
            inner = self.named()  # as in Module[north].variable
            if not isinstance(inner, Name):
                raise EquationError("an element of a module must name a variable", span)
            return Name(path + inner.path[1:], subscripts + (inner.subscripts or ()), span=span)
        name = Name(path, subscripts, False, span)
        return Call(name, self.enclosed(self.expression, ")")) if self.kind == "(" else name

    def subscript(self) -> Expression:
        if self.accept("*"):
            part = self.expect("name", "a dimension") if self.accept(":") else None
            return Wildcard(part and canonical(shown(part)))
        if self.accept("@"):
            return Position(int(min(float(self.expect("number", "a number")), 1e9)))
        first = self.expression()
        if isinstance(first, Name) and self.kind in (".*", "!"):
            self.take()
            return Wildcard(first.key)
        return Between(first, self.expression()) if self.accept(":") else first
