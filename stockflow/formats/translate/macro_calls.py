"""Translates calls of a file's own macros."""

from stockflow.formats.translate.code import Code, applied, as_number
from stockflow.formats.translate.declarations import Body, Equation, Macro
from stockflow.formats.translate.equations import (
    IF,
    Call,
    EquationError,
    Expression,
    Name,
    Number,
    Wildcard,
    walk,
    with_names,
)
from stockflow.formats.translate.functions import BUILT_IN, PLAIN, RANDOM, SUMMARIES
from stockflow.formats.translate.scopes import Known, Scope, Symbol
from stockflow.formats.translate.stateful import check_arity
from stockflow.formats.translate.subscripts import Context, NotWhole, is_sliced
from stockflow.formats.translate.translation import Translator, scalar

_FORGETFUL = {IF, *PLAIN, *RANDOM, *SUMMARIES}


def macro_called(translator: Translator, node: Call, inside: Body) -> Macro | None:
    """Inside a macro that has the name of a built-in, that name means the built-in."""
    name, count = node.name, len(node.arguments)
    if not name.span:  # we wrote it ourselves, and mean the built-in
        return None
    macros = translator.symbol_table.document.macros
    namesakes = macros.get(name.key, [])
    if not namesakes and len(name.path) == 2:
        namespace, key = name.path
        namesakes = [macro for macro in macros.get(key, ()) if namespace == macro.namespace]
    if name.key in BUILT_IN and any(macro.body is inside for macro in namesakes):
        return None
    fitting = [macro for macro in namesakes if macro.required <= count <= len(macro.parameters)]
    return min(fitting or namesakes, key=lambda macro: len(macro.parameters), default=None)


def macro_call(translator: Translator, macro: Macro, node: Call, context: Context) -> Code:
    """A macro that is one expression becomes a function; any other, a module for each call."""
    check_arity(node, macro.required, len(macro.parameters))
    given = dict(zip(macro.parameters, node.arguments, strict=False))
    for parameter, default in zip(macro.parameters, macro.defaults, strict=True):
        if default and parameter not in given:
            given[parameter] = with_names(default, lambda name: given.get(name.key, name))
    if _takes_arrays(translator, macro, given, context):
        return translator.code(_written_out(macro, given, node), context)
    if _is_function(translator, macro, set()):
        arguments = [scalar(translator.number(argument, context)) for argument in given.values()]
        if context.whole:
            raise NotWhole  # it may draw random numbers
        return applied(_function(translator, macro, context), *arguments)
    outer = context.scope.lineage()
    if any(scope.body is macro.body for scope in outer):
        message = "a macro with variables or delays that calls itself is not supported"
        raise EquationError(message, node.name.span, unsupported=True)
    result = translator.helper(node, context, macro.body.name)
    if result.scope is context.scope:
        _instantiate(translator, macro, given, result, context)
    return translator.code(Known(result), context)


def _takes_arrays(
    translator: Translator, macro: Macro, given: dict[str, Expression], context: Context
) -> bool:
    """Whether it is given a slice, or sums up or subscripts an array that it is given."""
    if any(map(is_sliced, given.values())):
        return True
    trees = [macro.result.tree, *(variable.equation.tree for variable in macro.body.variables)]
    for node in (node for tree in trees if tree for node in walk(tree)):
        summed = isinstance(node, Call) and node.name.key in SUMMARIES and not node.arguments[1:]
        for name in walk(node) if summed or getattr(node, "subscripts", None) else ():
            for part in walk(given.get(getattr(name, "key", ""), Number(0.0))):
                symbol = translator.symbol_of(part, context)
                if symbol and symbol.axes and not getattr(part, "subscripts", None):
                    return True
    return False


def _written_out(macro: Macro, given: dict[str, Expression], node: Call) -> Expression:
    tree = macro.result.tree or Number(0.0)
    calls = (part.name.key for part in walk(tree) if isinstance(part, Call))
    if macro.body.variables or node.name.key in calls:
        message = "arrays given to a macro that has variables, or calls itself, are not supported"
        raise EquationError(message, node.name.span, unsupported=True)

    def argument(name: Name) -> Expression:
        written = [with_names(part, argument) for part in name.subscripts or ()]
        if name.key not in given:
            return Name(name.path, tuple(written) or None, name.transposed, node.name.span)
        if not written:
            return given[name.key]
        array = given[name.key]
        slots = (array.subscripts or [Wildcard()] * len(written)) if isinstance(array, Name) else []
        if not isinstance(array, Name) or list(slots).count(Wildcard()) != len(written):
            message = f"the macro {macro.body.name} needs an array of {len(written)} dimensions"
            raise EquationError(message, node.name.span)
        return array.at(tuple(written.pop(0) if s == Wildcard() else s for s in slots))

    return with_names(tree, argument)


def _instantiate(
    translator: Translator,
    macro: Macro,
    given: dict[str, Expression],
    result: Symbol,
    context: Context,
) -> None:
    scope = Scope(macro.body, result.label + ".", context.scope)
    result.scope, result.equation = scope, macro.result
    for symbol in translator.symbol_table.populate(scope):
        if symbol.axes:
            raise EquationError("arrays inside macros are not supported", unsupported=True)
        symbol.axes, symbol.bound, symbol.served = result.axes, result.bound, symbol
        symbol.unrolled, symbol.derived = result.unrolled, True
    for parameter, argument in given.items():
        symbol = Symbol(
            label=scope.prefix + parameter,
            kind="aux",
            scope=context.scope,
            axes=result.axes,
            equation=Equation(argument, context.symbol.equation.text),
            served=context.symbol.owner,
            bound=result.bound,
            summed=result.summed,
            initial=result.initial,
            unrolled=result.unrolled,
        )
        scope.symbols[parameter] = translator.symbol_table.add(symbol)


def _is_function(translator: Translator, macro: Macro, passed: set[Macro]) -> bool:
    if macro in passed:
        return True
    passed.add(macro)
    calls = [node for node in walk(macro.result.tree or Number(0)) if isinstance(node, Call)]
    return not macro.body.variables and all(
        _is_function(translator, inner, passed)
        if (inner := macro_called(translator, node, macro.body))
        else node.name.key in _FORGETFUL
        for node in calls
    )


def _function(translator: Translator, macro: Macro, context: Context) -> str:
    if macro not in translator.functions:
        name = translator.functions[macro] = translator.macros.identifier(macro.body.name)
        parameters = {key: translator.macros.identifier(key) for key in macro.parameters}
        inner = Context(context.symbol, Scope(macro.body), (), {}).but(parameters=parameters)
        errors, known, body = translator.errors, len(translator.errors), "0"
        try:
            body = as_number(translator.code(macro.result.tree or Number(0.0), inner)).text
        except EquationError as error:
            errors.append(error)
        for n, found in enumerate(errors[known:], known):
            words = macro.result.text[slice(*found.span)] + ": " if found.span else ""
            message = f"in the macro {macro.body.name}, {words}{found.message}"
            errors[n] = EquationError(message, None, found.unsupported)
        translator.macros.define(name, f"{name}({', '.join(parameters.values())}) <- {body}")
    return translator.functions[macro]
