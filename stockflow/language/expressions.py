"""Compiles the expressions of a syntax tree to closures, so that no run walks a tree."""

from collections.abc import Callable, Container, Mapping

from stockflow.language import syntax as s
from stockflow.language.builtins import control
from stockflow.language.builtins.declaration import Builtin, Thunk
from stockflow.language.calls import BUILT_IN, base_method, instance, method, variable
from stockflow.language.failure import FormulaError
from stockflow.language.long_vectors import AT_ONCE
from stockflow.language.operators import BINARY, inclusive_range, negative, opposite
from stockflow.language.runtime import Code, Scope
from stockflow.language.selection import select
from stockflow.language.units import UnitSystem
from stockflow.language.values import (
    BARE,
    Deferred,
    Function,
    Keys,
    PrimitiveRef,
    Value,
    Vector,
    force,
    kind_of,
    plain,
    with_unit,
)
from stockflow.names import name_key

_NEVER_DEFERRED = frozenset(
    {s.Literal, s.Chain, s.Unary, s.UnitLiteral, s.VectorLiteral, s.Numbers}
)


class ExpressionCompiler:
    """Turns each expression node into a closure that takes a `Scope`."""

    def __init__(
        self, formula: str, links: Mapping[str, int], rebound: Container[str], units: UnitSystem
    ) -> None:
        """`links` has the index for each name in brackets. `rebound` has every name that the
        model binds anywhere: the other built-in names can be looked up now."""
        self.formula, self.links, self.rebound, self.units = formula, links, rebound, units

    def statement(self, node: s.Node) -> Code:
        raise NotImplementedError

    def value(self, node: s.Node) -> Code:
        """Code for `node` where its value is needed at once, so that a primitive can be read."""
        if isinstance(node, s.Reference) and not node.total:
            return self.reference(node)
        if type(node) in _NEVER_DEFERRED:
            return self.code(node)
        if type(node) is s.Call and not self._is_conditional(node):
            return self.call(node, forced=True)
        if type(node) is s.Select:
            return self.selection(node, forced=True)
        code, formula, span = self.code(node), self.formula, node.span

        def run_forced(scope: Scope) -> Value:
            value = code(scope)
            try:
                return force(scope.runtime, value) if isinstance(value, Deferred) else value
            except FormulaError as error:
                error.at(formula, span)
                raise

        return run_forced

    def reference(self, node: s.Reference) -> Code:
        index, formula, span = self.links[node.name], self.formula, node.span

        def run_reference(scope: Scope) -> Value:
            try:
                return scope.runtime.read(index)
            except FormulaError as error:
                error.at(formula, span)
                raise

        return run_reference

    def name(self, node: s.Name) -> Code:
        key, text, formula, span = node.key, node.text, self.formula, node.span
        if key in BUILT_IN and key not in self.rebound:
            known = BUILT_IN[key]
            return lambda scope: known

        def run_name(scope: Scope) -> Value:
            holder: Scope | None = scope
            while holder is not None:
                if key in holder.names:
                    return holder.names[key]
                holder = holder.parent
            try:
                return variable(scope, key, text)
            except FormulaError as error:
                error.at(formula, span)
                raise

        return run_name

    def selection(self, node: s.Select, forced: bool = False) -> Code:
        whole, parts = self.value(node.target), [self.code(one) for one in node.selectors]
        formula, span = self.formula, node.span

        def run_selection(scope: Scope) -> Value:
            try:
                value, selectors = whole(scope), []
                for part in parts:  # a comprehension would cost a call
                    selectors.append(part(scope))
                value = select(scope.runtime, value, selectors)
                return (
                    force(scope.runtime, value) if forced and isinstance(value, Deferred) else value
                )
            except FormulaError as error:
                error.at(formula, span)
                raise

        return run_selection

    def code(self, node: s.Node) -> Code:
        """Code for `node` that leaves a primitive or a function as it is."""
        if type(node) is s.Literal:
            constant = node.value
            return lambda scope: constant
        if type(node) is s.Name:
            return self.name(node)
        if type(node) is s.Chain:
            return self.chain(node)
        if type(node) is s.Select:
            return self.selection(node)
        if type(node) is s.Call and not self._is_conditional(node):
            return self.call(node)
        if isinstance(node, s.Reference) and not node.total:
            reference = PrimitiveRef(self.links[node.name])
            return lambda scope: reference
        if type(node) is s.Numbers:
            values = node.values
            return lambda scope: Vector(list(values))
        return self.located(node, self.fallible(node))

    def located(self, node: s.Node, code: Code) -> Code:
        formula, span = self.formula, node.span

        def run_located(scope: Scope) -> Value:
            try:
                return code(scope)
            except FormulaError as error:
                error.at(formula, span)
                raise

        return run_located

    def fallible(self, node: s.Node) -> Code:
        match node:
            case s.Reference(_, name):
                index = self.links[name]
                return lambda scope: scope.runtime.total(index)
            case s.Unary(_, operator, operand):
                apply, inner = negative if operator == "-" else opposite, self.value(operand)
                return lambda scope: apply(scope.runtime, inner(scope))
            case s.Range(_, start, step, stop):
                a, z, by = self.value(start), self.value(stop), step and self.value(step)
                return lambda scope: inclusive_range(
                    scope.runtime, a(scope), by and by(scope), z(scope)
                )
            case s.VectorLiteral(_, items, names):
                codes, keys = [self.code(item) for item in items], names and Keys(names)
                return lambda scope: Vector([code(scope) for code in codes], keys or None)
            case s.UnitLiteral(_, amount, factors):
                number, unit = self.value(amount), self.units.unit(factors)
                return lambda scope: with_unit(plain(number(scope), "giving units"), unit)
            case s.New(_, base, arguments):
                parent, given = self.code(base), [self.code(argument) for argument in arguments]
                return lambda scope: instance(
                    scope.runtime, parent(scope), [a(scope) for a in given]
                )
            case s.Call(_, _, arguments):
                return _conditional(*map(self.code, arguments))
        return self.statement(node)

    def chain(self, node: s.Chain) -> Code:
        first = self.value(node.first)
        steps = [
            (
                BINARY[name].floats,
                BINARY[name],
                self.value(operand),
                (node.span[0], operand.span[1]),
            )
            for name, operand in node.rest
        ]
        formula, whole = self.formula, node.span

        def run_chain(scope: Scope) -> Value:
            a = first(scope)
            for floats, operator, operand, span in steps:
                b = operand(scope)
                if type(a) is float and type(b) is float and floats:
                    a = floats(a, b)
                    continue
                try:
                    a = operator(scope.runtime, a, b)
                except FormulaError as error:
                    error.at(formula, whole if operand is steps[-1][2] else span)
                    raise
            return a

        return run_chain

    def _is_conditional(self, node: s.Call) -> bool:
        named = isinstance(node.callee, s.Name) and node.callee.key == "ifthenelse"
        return named and "ifthenelse" not in self.rebound and len(node.arguments) == 3

    def call(self, node: s.Call, forced: bool = False) -> Code:
        """Recursion spends its time here, so it locates its faults and forces its value itself."""
        arguments = [self.code(argument) for argument in node.arguments]
        find: Callable[[Scope], tuple[Value, Value]]
        match node.callee:
            case s.Select(_, s.Name(key="parent") as target, [s.Literal(_, str(name))]):
                owner, key = self.code(target), name_key(name)
                find = lambda scope: base_method(scope, owner(scope), name, key)  # noqa: E731
            case s.Select(_, target, [s.Literal(_, str(name))]):
                owner, key = self.code(target), name_key(name)
                find = lambda scope: method(scope.runtime, owner(scope), name, key)  # noqa: E731
            case _:
                callee = self.code(node.callee)
                find = lambda scope: (callee(scope), None)  # noqa: E731

        formula, span = self.formula, node.span
        own = node.callee.key if isinstance(node.callee, s.Name) else ""
        defined = own in self.rebound

        def run_call(scope: Scope) -> Value:
            try:
                holder = defined and scope.holder(own)
                function, owner = (holder.names[own], None) if holder else find(scope)
                if not isinstance(function, Function):
                    message = f"this calls {kind_of(function)}; is a * missing before the (?"
                    raise FormulaError(message)
                if isinstance(function, Builtin) and function.takes == "thunks":
                    given = [Thunk(code, scope) for code in arguments]
                    function = AT_ONCE.get(function, function)
                elif len(arguments) == 1:
                    given = [arguments[0](scope)]
                else:
                    given = [code(scope) for code in arguments]
                result = function.call(scope.runtime, given, owner)
                if forced and type(result) is not float:
                    return force(scope.runtime, result)
                return result
            except FormulaError as error:
                error.at(formula, span)
                raise

        known = None if defined else BUILT_IN.get(own)
        if not (isinstance(known, Builtin) and known.takes_numbers(len(arguments))):
            return run_call
        compute = known.compute

        def run_builtin(scope: Scope) -> Value:
            try:
                runtime, given, bare = scope.runtime, [], True
                for code in arguments:
                    given.append(value := code(scope))
                    bare = bare and type(value) in BARE
                result = compute(runtime, *given) if bare else known.call(runtime, given)
                return force(runtime, result) if forced and type(result) not in BARE else result
            except FormulaError as error:
                error.at(formula, span)
                raise

        return run_builtin


def _conditional(test: Code, then: Code, otherwise: Code) -> Code:
    """IfThenElse is the commonest call by far, so it skips the general path."""

    def run_conditional(scope: Scope) -> Value:
        chosen = test(scope)
        if type(chosen) is bool:
            return then(scope) if chosen else otherwise(scope)
        runtime = scope.runtime
        return control.choose(
            runtime, force(runtime, chosen), Thunk(then, scope), Thunk(otherwise, scope)
        )

    return run_conditional
