"""Constant folding: evaluates formulas of literals and operators alone, before any run."""

from stockflow.language import syntax as s
from stockflow.language.failure import FormulaError
from stockflow.language.operators import in_units
from stockflow.language.runtime import Runtime, Scope
from stockflow.language.statements import compile_formula
from stockflow.language.values import Value


def is_constant(tree: s.Node) -> bool:
    if type(tree) is s.Literal:
        return True
    if type(tree) is s.Chain:
        return is_constant(tree.first) and all(is_constant(operand.node) for operand in tree.rest)
    if isinstance(tree, (s.Unary, s.UnitLiteral)):
        return all(map(is_constant, s.children(tree)))
    return isinstance(tree, s.Block) and not tree.statements


def fold_constant(runtime: Runtime, tree: s.Node, formula: str) -> Value:
    if isinstance(tree, s.Literal):
        return tree.value
    return compile_formula(tree, formula, {}, (), runtime.units)(Scope(runtime, None, {}))


def constant_time(runtime: Runtime, tree: s.Node, formula: str, what: str) -> float:
    if not is_constant(tree):
        raise FormulaError(f"{what} must be a fixed time, such as 5 or {{2 weeks}}")
    time = float(in_units(fold_constant(runtime, tree, formula), runtime.time_unit, what))
    if not 0 <= time < float("inf"):
        raise FormulaError(f"{what} must be 0 or more, not {time:g}")
    return time


def check_literal_arithmetic(runtime: Runtime, chain: s.Chain, formula: str) -> None:
    """As in Insight Maker, `{1 meter} + 1` is a fault even in a branch that is never taken."""
    if not isinstance(chain.first, (s.Literal, s.UnitLiteral)):
        return
    if chain.rest[0].operator in ("+", "-", "*", "/") and (
        isinstance(second := chain.rest[0].node, s.Literal | s.UnitLiteral)
        and is_constant(chain.first)
        and is_constant(second)
    ):
        span = (chain.span[0], second.span[1]) if chain.rest[1:] else chain.span
        fold_constant(runtime, s.Chain(span, chain.first, chain.rest[:1]), formula)
