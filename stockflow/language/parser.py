"""Formula text to a syntax tree, by recursive descent."""

import re
from functools import lru_cache
from itertools import accumulate

from stockflow.language import syntax as s
from stockflow.language.failure import FormulaError, deep_stack
from stockflow.language.tokens import KEYWORDS, Cursor
from stockflow.language.unit_parser import read_units
from stockflow.limits import DEFAULT_LIMITS, Limits
from stockflow.names import name_key

PRECEDENCE = {
    "or": 1, "xor": 2, "and": 3, "=": 4, "<>": 4, "<": 5, "<=": 5, ">": 5, ">=": 5,
    "+": 6, "-": 6, "*": 7, "/": 7, "mod": 7,
}  # fmt: skip
"""How tightly each left-associative operator binds. Ranges, signs, ^ and `not` bind tighter."""

_ESCAPES = {"\\": "\\", '"': '"', "'": "'", "n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f"}
_SUFFIXES = frozenset({"(", "{", ".", "^"})
_BLOCK_ENDS = ("end", "else", "catch", "eof")


def parse(formula: str, limits: Limits = DEFAULT_LIMITS, placeholders: bool = False) -> s.Node:
    """The tree of `formula`, whose references may be made `placeholders`.

    Raises `FormulaError` at the first fault.
    """
    parser = _Parser(formula, limits)
    parser.placeholders = placeholders
    try:
        with deep_stack:
            tree = parser.block()
    except RecursionError:
        raise FormulaError("this formula is nested too deeply to read") from None
    if parser.kind != "eof":
        parser.fail(f"this {parser.text} closes nothing")
    return tree


class _Parser(Cursor):
    placeholders = False

    def block(self) -> s.Node:
        self.skip_lines()
        start, statements = self.start, []
        while self.kind not in _BLOCK_ENDS:
            statements.append(self.statement())
            if self.kind not in ("newline", "eof"):
                self.fail(self.why_no_end())
            self.skip_lines()
        if len(statements) == 1:
            return statements[0]
        return s.Block((start, max(start, self.end)), tuple(statements))

    def why_no_end(self) -> str:
        kind, before = self.kind, self.peek(-1)
        if kind in (")", "}"):
            return f"this {kind} closes nothing"
        if kind == "(" and before == "name":
            return "put no space before the ( of a call, or else an operator such as *"
        if kind == "," and before == self.peek() == "number":
            return "write decimals with a point, as in 0.5"
        if kind in (":", ".", "{"):
            return f"put no space before this {kind}"
        return f"expected an operator such as * or + before {self.text[:30]}"

    def body(self) -> s.Node:
        self.expect("newline", "a new line")
        self.descend()
        body = self.block()
        self.depth -= 1
        return body

    def close(self, word: str) -> None:
        self.expect("end", f"end {word}")
        self.expect(word, f"end {word}")

    def statement(self) -> s.Node:
        start, kind = self.start, self.kind
        if kind == "if":
            conditional = self.conditional()
            self.close("if")
            return conditional
        if kind == "for":
            return self.for_loop()
        if kind == "function" and self.peek() == "name":
            return self.function(named=True)
        if self.accept("while"):
            condition = self.expression()
            body = self.body()
            if not self.formula[condition.span[1] : self.start].strip(") \t\r\n"):
                self.fail("a while loop needs a body")
            self.close("loop")
            return s.While((start, condition.span[1]), condition, body)
        if self.accept("try"):
            body = self.body()
            self.expect("catch")
            error, handler = self.name(), self.body()
            self.close("try")
            return s.Try((start, self.end), body, error, handler)
        if self.accept("return"):
            value = self.expression()
            return s.Return((start, self.end), value)
        if self.accept("throw"):
            if self.touching:
                self.expected("a space")
            value = self.postfix()
            return s.Throw((start, self.end), value)
        return self.assignment()

    def conditional(self) -> s.Node:
        start, _ = self.start, self.take()
        condition = self.expression()
        ahead = 0
        while self.peek(ahead) == "newline":
            ahead += 1
        if self.peek(ahead) == "then":
            self.skip_lines()
            self.take()
        then = self.body()
        otherwise: s.Node = s.Block((self.end, self.end), ())
        if self.accept("else"):
            self.descend()
            otherwise = self.conditional() if self.kind == "if" else self.body()
            self.depth -= 1
        return s.If((start, condition.span[1]), condition, then, otherwise)

    def for_loop(self) -> s.Node:
        start, _ = self.start, self.take()
        name = self.name()
        loop: s.Node
        if self.accept("in"):
            vector = self.expression()
            loop = s.ForIn((start, self.end), name, vector, self.body())
        else:
            self.expect("from", "from or in")
            first = self.expression()
            self.expect("to")
            last = self.expression()
            step = self.expression() if self.accept("by") else None
            loop = s.For((start, self.end), name, first, last, step, self.body())
        self.close("loop")
        return loop

    def assignment(self) -> s.Node:
        start = self.start
        targets = [self.expression()]
        while self.kind == "," and isinstance(targets[0], s.Name | s.Reference | s.Select):
            self.take()
            targets.append(self.postfix())
        if self.kind != "<-" and len(targets) == 1:
            return targets[0]
        self.expect("<-")
        value = self.expression()
        match targets:
            case [s.Call(_, s.Name() as name, arguments)]:
                return s.Function((start, self.end), name, *_parameters(arguments), value)
        for target in targets:
            if not isinstance(target, s.Name | s.Reference) and selection_path(target) is None:
                hint = "this cannot be assigned to (to compare with a negative, write < -)"
                raise FormulaError(hint, target.span)
        return s.Assign((start, self.end), tuple(targets), value)

    def function(self, named: bool) -> s.Node:
        start, _ = self.start, self.take()
        name = self.name() if named else None
        self.expect("(")
        parameters, defaults = _parameters(self.arguments())
        if named or self.kind == "newline":
            body = self.body()
            self.close("function")
        else:
            body = self.assignment() if self.assigns_next() else self.expression()
        return s.Function((start, self.end), name, parameters, defaults, body)

    def assigns_next(self) -> bool:
        ahead = 1
        while self.peek(ahead) == ".":
            ahead += 2
        return self.peek(ahead) == "<-"

    def expression(self) -> s.Node:
        self.descend()
        node = self.chain(1)
        self.depth -= 1
        return node

    def chain(self, loosest: int) -> s.Node:
        start = self.start
        if self.kind in ("-", "not"):
            node = self.signed()
        else:
            node = self.atom()
            if self.kind in _SUFFIXES:
                node = self.power(start, self.suffixed(start, node))
        if self.kind == ":":
            node = self.range(start, node)
        while (level := PRECEDENCE.get(self.kind, 0)) >= loosest:
            rest = []
            while PRECEDENCE.get(operator := self.kind) == level:
                self.take()
                rest.append(s.Operand(operator, self.chain(level + 1)))
            node = s.Chain((start, self.end), node, tuple(rest))
        return node

    def range(self, start: int, first: s.Node) -> s.Node:
        parts = [first]
        while self.kind == ":" and self.touching and len(parts) < 3:
            self.take()
            if not self.touching:
                self.fail("put no space after the : of a range")
            parts.append(self.signed())
        if len(parts) == 1:
            return first
        step = parts[1] if len(parts) == 3 else None
        return s.Range((start, self.end), first, step, parts[-1])

    def signed(self) -> s.Node:
        start = self.start
        negative = self.accept("-")
        node = self.power(self.start, self.negation())
        return s.Unary((start, self.end), "-", node) if negative else node

    def power(self, first: int, base: s.Node) -> s.Node:
        if self.kind != "^":
            return base
        self.take()
        self.descend()
        start = self.start
        negative = self.accept("-")
        exponent = self.negation()
        exponent = self.power(
            start, s.Unary((start, self.end), "-", exponent) if negative else exponent
        )
        self.depth -= 1
        return s.Chain((first, self.end), base, (s.Operand("^", exponent),))

    def negation(self) -> s.Node:
        if self.kind != "not":
            return self.postfix()
        start, _ = self.start, self.take()
        operand = self.postfix()
        return s.Unary((start, self.end), "not", operand)

    def postfix(self) -> s.Node:
        return self.suffixed(self.start, self.atom())

    def suffixed(self, start: int, node: s.Node) -> s.Node:
        """`node`, with the calls and selections that follow it."""
        depth = self.depth
        while (kind := self.kind) in ("(", "{", ".") and self.start == self.end:
            self.take()
            if kind == "(":
                arguments = self.arguments()
                node = s.Call((start, self.end), node, arguments)
            else:
                selectors = self.selectors() if kind == "{" else (self.member(),)
                node = s.Select((start, self.end), node, selectors)
            self.descend()
        self.depth = depth
        return node

    def arguments(self) -> tuple[s.Node, ...]:
        arguments = [] if self.kind == ")" else [self.expression()]
        while self.kind == ",":
            self.take()
            arguments.append(self.expression())
        self.expect(")", "a comma or )")
        return tuple(arguments)

    def selectors(self) -> tuple[s.Node, ...]:
        selectors: list[s.Node] = []
        while not selectors or self.accept(","):
            if self.kind == "*":
                selectors.append(s.Literal((self.start, self.start + 1), self.take()))
            else:
                selectors.append(self.expression())
        self.expect("}", "a comma or }")
        return tuple(selectors)

    def member(self) -> s.Node:
        if self.kind not in ("name", "string") or not self.touching:
            self.expected("a key right after the point")
        start = self.start
        key = self.key()
        return s.Literal((start, self.end), key)

    def key(self) -> str:
        return _decoded(self.take()) if self.kind == "string" else self.take()

    def name(self) -> s.Name:
        start, text = self.start, self.expect("name", "a name")
        return s.Name((start, self.end), text, name_key(text))

    def atom(self) -> s.Node:
        kind, text, start, end = self.tokens[self.position]
        if kind == "reference":
            self.take()
            if self.placeholders:
                return s.Placeholder((start, end), f"#{start}", text[1] == "[")
            return s.Reference((start, end), text.strip("[]"), text[1] == "[")
        if kind == "number":
            return s.Literal((start, end), float(self.take()))
        if kind == "name":
            return self.name()
        if kind == "string":
            return s.Literal((start, end), _decoded(self.take()))
        if kind == "numbers":
            return self.numbers()
        if kind in ("true", "false"):
            self.take()
            return s.Literal((start, end), kind == "true")
        if kind == "function":
            return self.function(named=False)
        if self.accept("("):
            self.skip_lines()
            inner = self.expression()
            self.skip_lines()
            self.expect(")", "an operator or )")
            return inner
        if self.accept("{"):
            return self.braces(start)
        if self.accept("new"):
            base = self.name()
            arguments = self.arguments() if self.touching and self.accept("(") else ()
            return s.New((start, self.end), base, arguments)
        if kind == "*" and self.touching and self.peek(-1) == "*":
            self.fail("write powers with ^")
        if kind == "if":
            self.fail("an if needs lines of its own; inside an expression, use IfThenElse(a, b, c)")
        if kind in KEYWORDS:
            self.fail(f"expected a value, but {text} is a reserved word")
        return self.expected("a value")

    def numbers(self) -> s.Node:
        start, text, end = self.start, self.take(), self.end
        if self.placeholders:
            return s.Numbers((start, end), _numbers_in(text))
        words = text[1:-1].split(", ")
        starts = accumulate((len(word) + 2 for word in words), initial=start + 1)
        items = (
            s.Literal((at, at + len(w)), float(w)) for at, w in zip(starts, words, strict=False)
        )
        return s.VectorLiteral((start, end), tuple(items), None)

    def braces(self, start: int) -> s.Node:
        """A vector, or a number with units."""
        inline = self.kind != "newline"
        self.skip_lines()
        keys: list[str] | None = [] if self.all_items_named() else None
        items: list[s.Node] = []
        while self.accept(",") if items else self.kind != "}":
            self.skip_lines()
            if keys is not None:
                keys.append(self.key())
                self.skip_lines()
                self.take()
                self.skip_lines()
            items.append(self.expression())
            alone = inline and keys is None and len(items) == 1
            if alone and self.kind in ("name", "number", "("):
                if self.touching:
                    self.fail("put a space between a number and its units")
                factors = read_units(self)
                self.expect("}", "} after the units")
                return s.UnitLiteral((start, self.end), items[0], factors)
            self.skip_lines()
        self.expect("}", "a comma or }")
        return s.VectorLiteral((start, self.end), tuple(items), tuple(keys) if keys else None)

    def all_items_named(self) -> bool:
        """Unless every item has a key, `a:1` is a range."""
        depth, awaited = 0, "key"
        for position in range(self.position, len(self.tokens)):
            kind = self.tokens[position][0]
            if kind == "newline":
                continue
            if awaited == "key":
                if kind not in ("name", "string", "*"):
                    return False
                awaited = ":"
            elif awaited == ":":
                if kind != ":":
                    return False
                awaited = ""
            elif kind == "," and depth == 0:
                awaited = "key"
            elif kind in ("(", "{"):
                depth += 1
            elif kind in (")", "}") and (depth := depth - 1) < 0:
                break
        return True


@lru_cache(16)
def _numbers_in(text: str) -> tuple[float, ...]:
    """The lookups of an array's elements mostly repeat each other's lists."""
    return tuple(map(float, text[1:-1].split(", ")))


def selection_path(target: s.Node) -> tuple[s.Name, tuple[s.Node, ...]] | None:
    """For `v{a, b}` or `v.a.b`, the variable and the selectors; None for anything else."""
    selectors: tuple[s.Node, ...] = ()
    while isinstance(target, s.Select):
        selectors = target.selectors + selectors
        target = target.target
    return (target, selectors) if selectors and isinstance(target, s.Name) else None


def _parameters(written: tuple[s.Node, ...]) -> tuple[tuple[s.Name, ...], tuple[s.Node, ...]]:
    """A definition's `a, b=2`, which was read as the arguments of a call."""
    names, defaults = list[s.Name](), list[s.Node]()
    for node in written:
        match node:
            case s.Name() if not defaults:
                names.append(node)
            case s.Chain(_, s.Name() as name, [("=", default)]):
                plain = default.operand if isinstance(default, s.Unary) else default
                if not isinstance(plain, s.Literal | s.VectorLiteral | s.Numbers):
                    message = "a default must be a number, a string, a boolean or a vector"
                    raise FormulaError(message, default.span)
                names.append(name)
                defaults.append(default)
            case _:
                message = "expected a parameter's name; those with defaults come last"
                raise FormulaError(message, node.span)
    return tuple(names), tuple(defaults)


def _decoded(string: str) -> str:
    if string[0] == "'" or "\\" not in string:
        return string[1:-1]
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[0]), string[1:-1])
