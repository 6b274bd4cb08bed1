"""The syntax tree of a formula. Every node knows its place in the text."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from stockflow.errors import Span
from stockflow.records import record

UnitFactors = tuple[tuple[str, float], ...]
"""Units as written: each name, in lower case, with its exponent."""


@record(slots=True)
class Node:
    span: Span


@record(slots=True)
class Literal(Node):
    value: Any
    """A number, a string or a boolean. The plan also puts ready-made functions here."""


@record(slots=True)
class Name(Node):
    text: str
    key: str


@record(slots=True)
class Reference(Node):
    """`[Name]`, or `[[Name]]` for a conveyor's total."""

    name: str
    total: bool = False


@record(slots=True)
class Placeholder(Reference):
    """A reference in a tree that several formulas share.

    Its `name` is only a key. The primitive's name is in each formula's own text, at `span`.
    """


@record(slots=True)
class Unary(Node):
    operator: str
    operand: Node


class Operand(NamedTuple):
    operator: str
    node: Node


@record(slots=True)
class Chain(Node):
    """Operators applied from left to right. It is flat, so that a long sum is not a deep tree."""

    first: Node
    rest: tuple[Operand, ...]


@record(slots=True)
class Range(Node):
    start: Node
    step: Node | None
    stop: Node


@record(slots=True)
class VectorLiteral(Node):
    items: tuple[Node, ...]
    keys: tuple[str, ...] | None


@record(slots=True)
class Numbers(Node):
    """A vector of plain numbers. Only the plan's trees have these, as they have placeholders."""

    values: tuple[float, ...]


@record(slots=True)
class UnitLiteral(Node):
    amount: Node
    factors: UnitFactors


@record(slots=True)
class Call(Node):
    callee: Node
    arguments: tuple[Node, ...]


@record(slots=True)
class Select(Node):
    """`v{a, b}`, and `v.key` too. The selector `*` is the string "*"."""

    target: Node
    selectors: tuple[Node, ...]


@record(slots=True)
class Function(Node):
    name: Name | None
    """None where the function is a value, not a definition."""
    parameters: tuple[Name, ...]
    defaults: tuple[Node, ...]
    body: Node


@record(slots=True)
class New(Node):
    base: Name
    arguments: tuple[Node, ...]


@record(slots=True)
class Assign(Node):
    targets: tuple[Node, ...]
    value: Node


@record(slots=True)
class Block(Node):
    statements: tuple[Node, ...]


@record(slots=True)
class If(Node):
    """`else if` is an `If` in `otherwise`."""

    condition: Node
    then: Node
    otherwise: Node


@record(slots=True)
class While(Node):
    condition: Node
    body: Node


@record(slots=True)
class For(Node):
    counter: Name
    start: Node
    stop: Node
    step: Node | None
    body: Node


@record(slots=True)
class ForIn(Node):
    item: Name
    vector: Node
    body: Node


@record(slots=True)
class Try(Node):
    body: Node
    error: Name
    handler: Node


@record(slots=True)
class Return(Node):
    value: Node


@record(slots=True)
class Throw(Node):
    value: Node


_LEAVES = frozenset({Literal, Name, Reference, Placeholder, Numbers})


def _parts(node: Node) -> tuple[str, ...]:
    return node.__match_args__[1:]


def children(node: Node) -> list[Node]:
    """The nodes directly inside `node`, in the order of the text."""
    if type(node) in _LEAVES:
        return []
    if type(node) is Chain:
        return [node.first, *[operand.node for operand in node.rest]]
    if type(node) is Call:
        return [node.callee, *node.arguments]
    if type(node) is Select:
        return [node.target, *node.selectors]
    if type(node) is VectorLiteral:
        return [*node.items]
    parts = (getattr(node, field) for field in _parts(node))
    return [
        item
        for part in parts
        for item in (part if isinstance(part, tuple) else (part,))
        if isinstance(item, Node)
    ]


def walk(node: Node) -> Iterator[Node]:
    """`node` and all that is inside it, in the order of the text."""
    pending = [node]
    while pending:
        yield (node := pending.pop())
        if type(node) not in _LEAVES:
            pending += reversed(children(node))


def rebuilt(node: Node, change: Callable[[Node], Node]) -> Node:
    """`node` with `change` applied to each of its children."""

    def visit(part: Any) -> Any:
        if isinstance(part, Operand):
            return Operand(part.operator, change(part.node))
        if isinstance(part, tuple):
            return tuple([visit(item) for item in part])
        return change(part) if isinstance(part, Node) else part

    if type(node) in _LEAVES:
        return node
    return type(node)(node.span, *[visit(getattr(node, field)) for field in _parts(node)])
