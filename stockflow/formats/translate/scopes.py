"""The symbol table: each module instance gets a scope of its own variables, for name look-up."""

import copy
import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Literal

from stockflow.errors import Fault, StockflowError
from stockflow.formats.translate.declarations import (
    Body,
    Declaration,
    Dimension,
    Document,
    ElementIndex,
    Equation,
    Module,
)
from stockflow.formats.translate.equations import Expression, path_of
from stockflow.formats.translate.names import UniqueNames, canonical
from stockflow.graph.elements import Belt, Zone
from stockflow.limits import Limits
from stockflow.names import name_key

Use = Literal["now", "initial", "past"]
"""When a value is needed: in the same instant, only at the start, or only from earlier steps."""

_SYMBOL_COST = 5
_NO_EQUATION, _PLAIN_BELT = Equation(), Belt()


class Axis:
    """A dimension, or some of its positions, that an equation runs over."""

    def __init__(self, dimension: Dimension, members: range | tuple[int, ...]) -> None:
        self.dimension, self.members = dimension, members

    @staticmethod
    def along(dimension: Dimension) -> "Axis":
        return Axis(dimension, range(1, len(dimension) + 1))

    @property
    def elements(self) -> tuple[str, ...]:
        names = self.dimension.elements
        return names if self.is_full else tuple(names[n - 1] for n in self.members)

    @property
    def is_full(self) -> bool:
        return self.members == range(1, len(self.dimension) + 1)


class Scope:
    """One instance of a model or a macro."""

    def __init__(
        self,
        body: Body,
        prefix: str = "",
        parent: "Scope | None" = None,
        module: Module | None = None,
    ) -> None:
        self.body, self.prefix, self.parent = body, prefix, parent
        self.module = module
        """None for the main model, and for a call of a macro."""
        self.symbols: dict[str, Symbol] = {}
        self.modules: dict[str, Scope] = {}
        outer = parent.dimensions + module.dimensions if parent and module else ()
        self.dimensions: tuple[Dimension, ...] = outer
        """Those of the arrayed modules that it is in, which each of its variables has first."""

    def family(self) -> Iterator["Scope"]:
        yield self
        for module in self.modules.values():
            yield from module.family()

    def lineage(self) -> list["Scope"]:
        return [self, *(self.parent.lineage() if self.parent else ())]

    def inside(self, path: tuple[str, ...]) -> "Symbol | None":
        if found := self.symbols.get(".".join(path)):
            return found
        module = self.modules.get(path[0]) if path[1:] else None
        return module.inside(path[1:]) if module else None

    def find(self, path: tuple[str, ...]) -> "Symbol | None":
        """A leading dot means the main model. Stella names a module without its parents."""
        if len(path) == 1:
            return self.symbols.get(path[0])
        if (found := self.inside(path)) or not path:
            return found
        lineage = self.lineage()
        if not path[0]:
            return next(filter(None, (s.inside(path[1:]) for s in reversed(lineage))), None)
        scopes = (*lineage, *lineage[-1].family())
        return next(filter(None, (s.inside(path) for s in scopes if path[0] in s.modules)), None)

    def connection(self, to: str, source: str) -> tuple["Symbol | None", "Symbol | None"]:
        """The two variables that one of this module's connections joins."""
        assert self.parent
        path = path_of(to)
        target = self.parent.inside(path) if path[1:] else None
        target = target or self.inside(path) or self.parent.find(path)
        return target, self.parent.find(path_of(source)) or self.inside(path_of(source))


class Symbol:
    """What becomes one primitive: a variable of one instance, or a helper that another needs."""

    def __init__(
        self,
        *,
        label: str,
        kind: str,
        scope: Scope,
        axes: tuple[Axis, ...] = (),
        equation: Equation = _NO_EQUATION,
        elements: Mapping[ElementIndex, Equation] | None = None,
        declared: Declaration | None = None,
        served: "Symbol | None" = None,
        bound: tuple[tuple[Axis, int], ...] = (),
        summed: tuple[Axis, ...] | None = None,
        initial: bool = False,
        unrolled: bool = False,
        non_negative: bool = False,
    ) -> None:
        self.label, self.kind, self.scope, self.axes = label, kind, scope, axes
        self.equation, self.elements = equation, elements or {}
        self.declared, self.non_negative = declared, non_negative
        self.served = served
        """For a helper, the variable whose equation it is a part of."""
        self.bound = bound
        """For a helper of one element, where that element is."""
        self.summed = summed
        """For a helper inside a SUM or the like, the axes of that sum."""
        self.initial = initial
        """Whether only its value at the start is asked for."""
        self.unrolled = unrolled
        """Whether it reads arrays element by element, since it is part of a circle of them."""
        self.derived = False
        """Whether something other than its own equation defines it, as a connection does."""
        self.source: Symbol | None = None
        self.target: Symbol | None = None
        self.flows: list[Symbol] = []
        """For a stock, in order of priority."""
        self.driven = False
        """Whether it is a flow whose rate a conveyor sets."""
        self.leak: Zone | None = None
        self.belt = _PLAIN_BELT
        self.formula = "0"
        self.formulas: dict[str, str] = {}
        """A conveyor's other formulas, by their fields in a `Stock`."""
        self.reads: dict[Symbol, set[Use]] = {}

    def but(self, **changes: object) -> "Symbol":
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    @property
    def owner(self) -> "Symbol":
        return self.served or self

    @property
    def equations(self) -> list[Equation]:
        return [self.equation, *self.elements.values()]


class Known(Expression):
    """A reference that needs no looking up."""

    __slots__ = __match_args__ = ("symbol",)

    def __init__(self, symbol: Symbol) -> None:
        self.symbol = symbol


class SymbolTable:
    """Every entity of a file, within the limits: modules and macros multiply what a file holds."""

    def __init__(self, document: Document, limits: Limits, allowance: int) -> None:
        self.document, self.limits = document, limits
        self.symbols: list[Symbol] = []
        self.faults: list[Fault] = []
        self._labels = UniqueNames(name_key)
        self._allowance = limits.turns + allowance
        self.main = self._instance(Scope(document.main))
        for scope in self.main.family():
            for to, source in scope.module.connections if scope.module else ():
                self._connect(scope, to, source)

    def spend(self, work: int) -> None:
        self._allowance -= work
        if self._allowance < 0:
            limit = self.limits.refusal("turns")
            raise StockflowError(f"writing out its modules, macros and arrays goes {limit}")

    def add(self, symbol: Symbol) -> Symbol:
        self.spend(_SYMBOL_COST + len(symbol.label) // 20)
        symbol.label = self._labels.claim(symbol.label.replace("[", "(").replace("]", ")"))
        self.symbols.append(symbol)
        return symbol

    def populate(self, scope: Scope) -> list[Symbol]:
        outer = scope.dimensions
        copies = list(product(*(range(1, len(dimension) + 1) for dimension in outer)))
        for declared in scope.body.variables:
            if outer:
                self.spend(len(copies) * len(declared.elements))
            symbol = Symbol(
                label=scope.prefix + declared.name,
                kind=declared.kind,
                scope=scope,
                axes=tuple(map(Axis.along, outer + declared.dimensions)),
                equation=declared.equation,
                elements={at + k: e for at in copies for k, e in declared.elements.items()}
                if outer
                else declared.elements,
                declared=declared,
                non_negative=declared.non_negative and declared.conveyor is None,
            )
            if symbol.kind == "gf" and any(equation.tree for equation in symbol.equations):
                symbol.kind = "aux"
            scope.symbols[canonical(declared.name)] = self.add(symbol)
        return list(scope.symbols.values())

    def _instance(self, scope: Scope) -> Scope:
        self.spend(_SYMBOL_COST)
        self.spend(math.prod(map(len, scope.dimensions)))
        self.populate(scope)
        lineage = scope.lineage()
        if len(lineage) > self.limits.nesting:
            raise StockflowError(f"its modules go {self.limits.refusal('nesting')}")
        for module in scope.body.modules:
            body, label = self.document.models.get(module.model), scope.prefix + module.name
            resource = module.resource or (body and body.resource)
            if resource and not (body and body.variables):
                file = resource.replace("\\", "/").rpartition("/")[2]
                message = f"its file, {file:.80}, must be in the model's own folder or below it"
                self.faults.append(Fault(message, None, "module", label, unsupported=True))
            elif body is None or any(outer.body is body for outer in lineage):
                message = "it contains itself" if body else "the file has no model for it"
                self.faults.append(Fault(message, None, "module", label))
            else:
                inner = Scope(body, label + ".", scope, module)
                scope.modules[canonical(module.name)] = self._instance(inner)
        return scope

    def _connect(self, scope: Scope, to: str, written: str) -> None:
        target, source = scope.connection(to, written)
        if target and source and target.kind == "gf":
            target.equation, target.derived = Equation(Known(source)), True
            return
        if target and source and source.kind == "gf" and target.equation.table:
            target.equation, target.kind, target.derived = Equation(Known(source)), "gf", True
            return
        if target is None or source is None or source.kind == "gf":
            missing = to if target is None else written
            message = f"it connects {written:.60} to {to:.60}, but {missing:.60} is no variable"
            self.faults.append(Fault(message, None, "module", scope.prefix[:-1]))
            return
        target.equation, target.elements = Equation(Known(source)), {}
        target.kind = "flow" if target.kind == "flow" else "aux"
        target.axes = target.axes or tuple(Axis.along(axis.dimension) for axis in source.axes)
        target.derived, target.non_negative = True, False
