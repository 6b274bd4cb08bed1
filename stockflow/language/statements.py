"""Compiles a whole formula, statements and all, to one closure."""

from collections.abc import Callable, Container, Mapping

from stockflow.language import syntax as s
from stockflow.language.calls import BUILT_IN, Closure, variable
from stockflow.language.expressions import ExpressionCompiler
from stockflow.language.failure import FormulaError
from stockflow.language.operators import ADD, BINARY
from stockflow.language.parser import selection_path
from stockflow.language.runtime import Code, Returned, Runtime, Scope
from stockflow.language.selection import assign_into
from stockflow.language.terms import Truth, where
from stockflow.language.units import UnitSystem
from stockflow.language.values import (
    Quantity,
    Text,
    Value,
    Vector,
    force,
    items_of,
    split,
    text_of,
    truth,
    with_unit,
)

_Setter = Callable[[Scope, Value], None]


def compile_formula(
    tree: s.Node, formula: str, links: Mapping[str, int], rebound: Container[str], units: UnitSystem
) -> Code:
    """Code that gives the value of `tree`, defining its variables in the scope that it is given."""
    compiler = _Compiler(formula, links, rebound, units)
    if isinstance(tree, s.Chain | s.Reference | s.Literal):
        return compiler.value(tree)
    body = compiler.body(tree)
    return compiler.located(tree, body) if compiler.statements else body


class _Compiler(ExpressionCompiler):
    """Adds statements to `ExpressionCompiler`."""

    statements = 0
    """How many it has compiled. A function that is only a value does not count as one."""

    def body(self, node: s.Node) -> Code:
        """That of a formula or function. Only with statements can it return or assign."""
        before, code = self.statements, self.code(node)
        if self.statements == before:
            return code
        return lambda scope: scope.runtime.invoke(code, scope)

    def statement(self, node: s.Node) -> Code:
        self.statements += not (isinstance(node, s.Function) and node.name is None)
        match node:
            case s.Block(_, statements):
                return _sequence([self.code(statement) for statement in statements])
            case s.Assign():
                return self.assignment(node)
            case s.Function():
                return self.function(node)
            case s.If(_, condition, then, otherwise):
                test, a, b = self.value(condition), self.scoped(then), self.scoped(otherwise)
                return lambda scope: scope.runtime.branch(
                    truth(scope.runtime, test(scope)), lambda: a(scope), lambda: b(scope)
                )
            case s.While(_, condition, body):
                return _while(self.value(condition), self.code(body))
            case s.For():
                return self.counting(node)
            case s.ForIn(_, item, vector, body):
                return _for_in(item.key, self.code(vector), self.code(body))
            case s.Try(_, body, error, handler):
                attempt, rescue = self.code(body), self.code(handler)
                return lambda scope: scope.runtime.attempt(
                    lambda: attempt(scope),
                    lambda message: rescue(Scope(scope.runtime, scope, {error.key: message})),
                )
            case s.Return(_, value):
                return _raising(self.code(value), lambda runtime, result: Returned(result))
        assert isinstance(node, s.Throw)
        return _raising(
            self.value(node.value), lambda runtime, why: FormulaError(text_of(runtime, why))
        )

    def scoped(self, node: s.Node) -> Code:
        code = self.code(node)
        return lambda scope: code(Scope(scope.runtime, scope, {}))

    def function(self, node: s.Function) -> Code:
        name, parameters = node.name, [parameter.key for parameter in node.parameters]
        title = f"{name.text if name else 'function'}({', '.join(p.text for p in node.parameters)})"
        defaults, body = [self.code(default) for default in node.defaults], self.body(node.body)

        def run_function(scope: Scope) -> Value:
            closure = Closure(title, parameters, defaults, body, scope)
            if name is None:
                return closure
            scope.runtime.assign(scope, name.key, closure)
            return f'"{name.text}" defined'

        return run_function

    def assignment(self, node: s.Assign) -> Code:
        source, setters = self.code(node.value), [self.setter(target) for target in node.targets]

        def run_assignment(scope: Scope) -> Value:
            value = source(scope)
            parts = items_of(scope.runtime, value, "this assignment")
            if len(parts) < len(setters):
                raise FormulaError(f"{len(setters)} variables cannot share {len(parts)} values")
            for setter, part in zip(setters, parts, strict=False):
                setter(scope, part)
            return value

        def run_single_assignment(scope: Scope) -> Value:
            setters[0](scope, value := source(scope))
            return value

        return run_assignment if setters[1:] else run_single_assignment

    def setter(self, target: s.Node) -> _Setter:
        if isinstance(target, s.Reference):
            index = self.links[target.name]
            return lambda scope, value: scope.runtime.command(
                "set", index, force(scope.runtime, value)
            )
        if isinstance(target, s.Name):
            return lambda scope, value: _rebind(scope, target.key, value)
        path = selection_path(target)
        assert path is not None
        name, selectors = path[0], [self.code(selector) for selector in path[1]]

        def set_item(scope: Scope, value: Value) -> None:
            whole = variable(scope, name.key, name.text)
            if type(whole) is str:
                whole = Text(whole)
                whole.members = Vector([])
                _rebind(scope, name.key, whole)
            assign_into(scope.runtime, whole, [selector(scope) for selector in selectors], value)

        return set_item

    def counting(self, node: s.For) -> Code:
        key, first, last = node.counter.key, self.value(node.start), self.value(node.stop)
        stride, body = node.step and self.value(node.step), self.code(node.body)

        def run_for(outer: Scope) -> Value:
            runtime = outer.runtime
            scope = Scope(runtime, outer, {key: (start := first(outer))})
            unit = start.unit if type(start) is Quantity else None
            step = stride(outer) if stride else with_unit(1.0, unit)
            amount = split(step, "the step of a for loop")[0]
            runtime.require(amount != 0.0, "the step of a for loop cannot be 0")

            def again() -> Truth:
                if type(counter := scope.names[key]) is not float:
                    counter = force(runtime, counter)
                end = last(scope)
                if type(counter) is type(end) is type(amount) is float:
                    return bool(counter <= end if amount > 0.0 else counter >= end)
                rising, falling = (
                    truth(runtime, BINARY[o](runtime, counter, end)) for o in ("<=", ">=")
                )
                return where(amount > 0.0, rising, falling)  # type: ignore[no-any-return]

            def iteration() -> Value:
                value, counter = body(scope), scope.names[key]
                bare = type(counter) is type(step) is float
                runtime.assign(scope, key, counter + step if bare else ADD(runtime, counter, step))
                return value

            return runtime.loop(again, iteration)

        return run_for


def _sequence(statements: list[Code]) -> Code:
    def run_block(scope: Scope) -> Value:
        value = 0.0
        for statement in statements:
            value = statement(scope)
        return value

    return run_block


def _while(test: Code, body: Code) -> Code:
    def run_while(outer: Scope) -> Value:
        runtime = outer.runtime
        scope = Scope(runtime, outer, {})
        return runtime.loop(lambda: truth(runtime, test(scope)), lambda: body(scope))

    return run_while


def _for_in(key: str, source: Code, body: Code) -> Code:
    def run_for_in(outer: Scope) -> Value:
        scope = Scope(outer.runtime, outer, {})

        def turn(item: Value) -> Value:
            scope.names[key] = item
            return body(scope)

        return outer.runtime.for_each(source(outer), turn)

    return run_for_in


def _raising(operand: Code, exception: Callable[[Runtime, Value], Exception]) -> Code:
    def run_raise(scope: Scope) -> Value:
        raise exception(scope.runtime, operand(scope))

    return run_raise


def _rebind(scope: Scope, key: str, value: Value) -> None:
    """Change the nearest variable of that name, or a built-in for the run, or make a local."""
    holder = scope.holder(key) or (scope.runtime.globals if key in BUILT_IN else scope)
    scope.runtime.assign(holder, key, value)
