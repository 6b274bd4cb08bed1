"""Turns a model's or a macro's variables into the translator's declarations."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from stockflow.errors import Fault
from stockflow.formats.translate.declarations import Declaration, Equation, Table
from stockflow.formats.translate.equations import (
    Call,
    Chain,
    EquationError,
    Expression,
    Name,
    Number,
    Unary,
    call,
    walk,
)
from stockflow.formats.vensim.arrays import Array, Arrays, Elements, Part
from stockflow.formats.vensim.contents import Variable, fault_of
from stockflow.formats.vensim.lowering import Lowering, NeedsElements, Site, occurrences
from stockflow.formats.vensim.special import DATA_TYPES, own_name, sampled
from stockflow.formats.vensim.syntax import Points, Text

_Term = tuple[str, Expression]
"""One term of a stock's rate, after its sign."""


class _Lowered(NamedTuple):
    equation: Equation
    site: Site
    terms: tuple[_Term, ...] = ()


def arrays_of(
    variables: Mapping[str, Variable], shapes: Arrays, faults: list[Fault]
) -> dict[str, Array]:
    arrays = {}
    for key, variable in variables.items():
        try:
            if not isinstance(variable.definitions[0].tree, Text):
                arrays[key] = shapes.array(variable)
        except EquationError as error:
            error.span = None if variable.definitions[1:] else error.span
            faults.append(fault_of(error, variable.name, variable.definitions[0].text))
    return arrays


def declarations_of(lowering: Lowering, faults: list[Fault]) -> tuple[Declaration, ...]:
    found = [declaration_of(array, lowering, faults) for array in lowering.arrays.values()]
    return (*found, *lowering.added.values())


def declaration_of(array: Array, lowering: Lowering, faults: list[Fault]) -> Declaration:
    variable, parts = array.variable, array.parts
    is_stock = all(_is_call(part.value, "integ", 2) for part in parts.values()) and bool(parts)

    def lowered(part: Part, elements: Elements | None) -> _Lowered:
        subscripts, text = part.definition.subscripts, part.definition.text
        pairs = zip(occurrences(subscripts), elements or [None] * len(subscripts), strict=True)
        bound = {key: e for key, e in pairs if key.rstrip("#") in lowering.ranges.dimensions}
        site = Site(array, subscripts, bound)
        lowering.errors.clear()
        try:
            result = _equation(part, site, lowering, is_stock)
        except EquationError as error:
            lowering.errors.append(error)
            result = _Lowered(Equation(Number(0.0)), site)
        for found in lowering.errors:
            faults.append(fault_of(found, variable.name, text))
        tree, _, table, initial = result.equation
        return _Lowered(Equation(tree, text, table, initial), result.site, result.terms)

    results: dict[Elements | None, _Lowered] = {}
    if _is_uniform(array):
        with suppress(NeedsElements):
            results = {None: lowered(next(iter(parts.values())), None)}
    results = results or {key: lowered(part, key) for key, part in parts.items()}
    is_constant = not array.dimensions and isinstance(variable.definitions[0].tree, Number)
    declared = Declaration(
        kind="stock" if is_stock else "gf" if array.is_lookup else "aux",
        name=variable.name,
        note="\n\n".join(
            filter(None, (variable.comment, variable.units and f"Units: {variable.units}"))
        ),
        slider=variable.slider if is_constant else None,
        **_equations(array, {key: result.equation for key, result in results.items()}),  # type: ignore[arg-type]
    )
    return _with_flows(declared, array, results, lowering) if is_stock else declared


def _equations(array: Array, equations: Mapping[Elements | None, Equation]) -> dict[str, object]:
    """The fields of a declaration, from one equation under None or else one for each element."""
    return {
        "dimensions": array.dimensions,
        "equation": equations.get(None, Equation()),
        "elements": {array.index(key): e for key, e in equations.items() if key is not None},
    }


def _is_uniform(array: Array) -> bool:
    """Whether one expression, over distinct ranges, defines every element."""
    first, *others = array.variable.definitions
    if others or first.exceptions or len(set(first.subscripts)) < len(first.subscripts):
        return False
    return len({id(part.value) for part in array.parts.values()}) == 1


def _is_call(node: object, name: str, count: int) -> bool:
    return isinstance(node, Call) and (node.name.key, len(node.arguments)) == (name, count)


def _equation(part: Part, site: Site, lowering: Lowering, is_stock: bool) -> _Lowered:
    node = part.value
    if isinstance(node, Table):
        if not part.is_data:
            return _Lowered(Equation(table=node), site)
        table = node._replace(type=DATA_TYPES.get(part.definition.mode, node.type))
        return _Lowered(Equation(call("time"), table=table), site)
    if site.array.is_lookup:
        raise EquationError("some of its elements are lookups, and others are not")
    is_exact = isinstance(node, Name) or _is_call(node, "time shift", 2)
    if part.definition.mode and not is_exact and _reads_data(node, lowering):
        message = "it is worked out at every step, where Vensim does so only at its data's times"
        lowering.shapes.warn(site.array.variable, message)
    if isinstance(node, Call) and node.name.key not in lowering.macros:
        arguments = (lowering.lower(argument, site) for argument in node.arguments)
        if is_stock:
            rate, start = arguments
            return _Lowered(Equation(start), site, tuple(_terms(rate, "+")))
        if _is_call(node, "active initial", 2):
            return _Lowered(Equation(next(arguments), initial=next(arguments)), site)
        if _is_call(node, "sample if true", 3):
            return _Lowered(sampled(lowering, node, site, own_name(site)), site)
        if _is_call(node, "with lookup", 2) and isinstance(points := node.arguments[1], Points):
            return _Lowered(Equation(next(arguments), table=points.table), site)
    return _Lowered(Equation(lowering.lower(node, site)), site)


def _reads_data(node: Expression, lowering: Lowering) -> bool:
    arrays = (lowering.arrays.get(part.key) for part in walk(node) if isinstance(part, Name))
    parts = (next(iter(array.parts.values())) for array in arrays if array and array.parts)
    return any(part.is_data or part.definition.mode for part in parts)


def _terms(node: Expression, sign: str) -> Iterator[_Term]:
    opposite = "-" if sign == "+" else "+"
    if isinstance(node, Unary) and node.operator == "-":
        yield from _terms(node.operand, opposite)
    elif isinstance(node, Chain) and node.operators[0] in "+-":
        for operator, operand in zip(("+", *node.operators), node.operands, strict=True):
            yield from _terms(operand, sign if operator == "+" else opposite)
    else:
        yield sign, node


def _with_flows(
    stock: Declaration,
    array: Array,
    results: Mapping[Elements | None, _Lowered],
    lowering: Lowering,
) -> Declaration:
    """A variable that is a whole term of every element's rate is a flow. The rest make one more."""

    def flow(term: _Term, result: _Lowered) -> tuple[str, str] | None:
        sign, node = term
        other = lowering.arrays.get(node.key) if isinstance(node, Name) else None
        if not (other and isinstance(node, Name)) or other.dimensions != array.dimensions:
            return None
        if any(_is_call(part.value, "integ", 2) for part in other.parts.values()):
            return None
        once = sum(getattr(n, "key", None) == node.key for _, n in result.terms) == 1
        return (
            (sign, node.key)
            if once and node.subscripts == own_name(result.site).subscripts
            else None
        )

    found = [[flow(term, result) for term in result.terms] for result in results.values()]
    is_whole = None in results or len(results) == math.prod(map(len, array.dimensions))
    shared = [f for f in found[0] if f and is_whole and all(f in others for others in found)]
    inflows, outflows = ([Name((key,)) for s, key in shared if s == sign] for sign in "+-")
    rest = {
        key: [term for term, f in zip(result.terms, flows, strict=True) if f not in shared]
        for (key, result), flows in zip(results.items(), found, strict=True)
    }
    if any(term != ("+", Number(0.0)) for terms in rest.values() for term in terms):
        rates = {
            key: Equation(_total(terms), results[key].equation.text) for key, terms in rest.items()
        }
        site = next(iter(results.values())).site
        inflows.append(
            lowering.add(site, "net flow", array, kind="flow", **_equations(array, rates))
        )
    return stock._replace(inflows=tuple(inflows), outflows=tuple(outflows))


def _total(terms: list[_Term]) -> Expression:
    (sign, first), *rest = terms or [("+", Number(0.0))]
    first = first if sign == "+" else Unary("-", first)
    return Chain((first, *(node for _, node in rest)), tuple(s for s, _ in rest)) if rest else first
