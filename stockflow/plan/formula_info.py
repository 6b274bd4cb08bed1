"""Static analysis of one formula: the names that it reads, binds and assigns."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field

from stockflow.language import syntax as s
from stockflow.language.builtins import FUNCTIONS, TOPICS
from stockflow.language.parser import selection_path
from stockflow.names import name_key

VARYING = frozenset(key for key, builtin in FUNCTIONS.items() if builtin.varies)
COMMANDS = frozenset(key for key, builtin in FUNCTIONS.items() if builtin.changes_run)
RANDOM = frozenset(builtin.name.lower() for builtin in TOPICS["Random numbers"])
HISTORY = frozenset(key for key in VARYING if FUNCTIONS[key].primitive_arguments)


@dataclass(slots=True)
class FormulaInfo:
    """What one walk over a syntax tree finds."""

    references: list[s.Reference] = field(default_factory=list)
    delayed: list[s.Reference] = field(default_factory=list)
    """The references that are the first argument of a `Delay`."""
    chains: list[s.Chain] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    """The variables and functions that it mentions, and anything that could be a method."""
    bound: set[str] = field(default_factory=set)
    """The names that it gives a value in any way."""
    assigned: set[str] = field(default_factory=set)
    """The names that it assigns to, which may belong to the macros."""
    assigned_primitives: list[str] = field(default_factory=list)
    edits_vectors: bool = False


def formula_info(tree: s.Node) -> FormulaInfo:
    info = FormulaInfo()
    pending = [tree]
    while pending:  # in the order of the text, the commonest kinds first
        node = pending.pop()
        if type(node) is s.Literal:
            continue
        if type(node) is s.Name:
            info.names.add(node.key)
        elif isinstance(node, s.Reference):
            info.references.append(node)
        else:
            if type(node) is s.Chain:
                info.chains.append(node)
            elif type(node) is s.Call:
                _note_call(node, info)
            elif type(node) is not s.Select:
                _note_bindings(node, info)
            pending += reversed(s.children(node))
    info.bound |= info.assigned
    return info


def _note_call(call: s.Call, info: FormulaInfo) -> None:
    if type(call.callee) is s.Name and call.callee.key != "delay":
        return
    match call:
        case s.Call(_, s.Name(), [s.Reference() as first, *_]):
            info.delayed.append(first)
        case s.Call(_, s.Select(_, owner, [s.Literal(_, str(method))])):
            info.names.add(name_key(method))
            if name_key(method) == "delay" and isinstance(owner, s.Reference):
                info.delayed.append(owner)


def _note_bindings(node: s.Node, info: FormulaInfo) -> None:
    match node:
        case s.Assign():
            for target in node.targets:
                if isinstance(target, s.Reference):
                    info.assigned_primitives.append(target.name)
                elif isinstance(target, s.Name):
                    info.assigned.add(target.key)
                else:
                    info.edits_vectors = selection_path(target) is not None
        case s.Function():
            info.bound.update(name.key for name in (node.name, *node.parameters) if name)
        case s.For(_, name) | s.ForIn(_, name) | s.Try(_, _, name):
            info.bound.add(name.key)


def lasting_names(macros: s.Node) -> set[str]:
    """The names that the macros bind and that outlive them: globals, and what closures capture."""
    names: set[str] = set()
    pending = [macros]
    while pending:
        node = pending.pop()
        if isinstance(node, s.Assign):
            names.update(target.key for target in node.targets if isinstance(target, s.Name))
        if isinstance(node, s.Function):
            names.update([node.name.key] if node.name else [])
            if any(isinstance(inner, s.Function) for inner in s.walk(node.body)):
                names |= formula_info(node).bound
        else:
            pending += s.children(node)
    return names


def strict_reads(tree: s.Node, rebound: Container[str], used: bool = True) -> list[str]:
    """The primitives that every evaluation of `tree` reads. `used`: the tree's value is needed."""
    parts: Sequence[s.Node] = ()
    found: list[str] = []
    match tree:
        case s.Chain() | s.Unary() | s.UnitLiteral() | s.Range():
            parts = s.children(tree)
        case s.Reference():
            return [tree.name] * used
        case s.Select():
            parts = [tree.target] if isinstance(tree.target, s.Reference) else ()
        case s.Call(callee=s.Name(key=key)) if key in FUNCTIONS and key not in rebound:
            if FUNCTIONS[key].takes != "thunks":
                parts = tree.arguments[FUNCTIONS[key].primitive_arguments :]
            elif key == "ifthenelse":
                parts = tree.arguments[:1]
        case s.Call(callee=s.Literal()):
            parts = tree.arguments
        case s.VectorLiteral(_, items):
            parts = [item for item in items if used or not isinstance(item, s.Reference)]
        case s.If(_, part) | s.While(_, part):
            parts = [part]
        case s.Assign(_, _, value):
            return strict_reads(value, rebound, used)
        case s.Block(_, statements):
            for statement in statements:
                found += strict_reads(statement, rebound, used and statement is statements[-1])
                if any(isinstance(node, s.Return | s.Throw) for node in s.walk(statement)):
                    break
    for part in parts:
        if isinstance(part, s.Reference):
            found.append(part.name)
        elif not isinstance(part, s.Literal):
            found += strict_reads(part, rebound)
    return found
