"""Name resolution, the plan's first pass: parses each formula and binds its names and units."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stockflow import graph as g
from stockflow.errors import Fault
from stockflow.graph import Points
from stockflow.graph.curves import Lookup
from stockflow.graph.elements import Dimensions
from stockflow.graph.links import Links
from stockflow.language import syntax as s
from stockflow.language.failure import FormulaError
from stockflow.language.lookup_table import LookupTable
from stockflow.language.operators import in_units
from stockflow.language.parser import parse
from stockflow.language.runtime import Runtime
from stockflow.language.units import Unit, conversion, describe
from stockflow.language.values import Keys, Quantity, Value, Vector
from stockflow.plan.constant_folding import (
    check_literal_arithmetic,
    constant_time,
    fold_constant,
    is_constant,
)
from stockflow.plan.formula_info import FormulaInfo, formula_info
from stockflow.plan.plan import Role, SourceLocation, Transfer
from stockflow.plan.smooths import ORDERS, without_smooths


class Input(NamedTuple):
    """A number that each run gives under `key`, and that changed formulas read by its name."""

    key: int


Change = str | Points | Lookup | Input | None
"""What takes the place of a primitive's formula: another, a series over time, or (None) a number
that each run will give. A `Lookup` comes under "~" and its curve's name, an `Input` under its own.
"""

ROLES: dict[type, Role] = {
    g.Variable: "variable", g.Converter: "variable", g.Stock: "stock", g.Flow: "flow",
    g.State: "state", g.Transition: "trigger", g.Action: "trigger",
}  # fmt: skip
_NAME = re.compile(r"\[([^\[\]]+)\]")
_PROSE = re.compile(r"""["'#]|/[/*]""")
_NOWHERE = (0, 0)
_ZERO = s.Literal(_NOWHERE, 0.0)


@dataclass(slots=True)
class Formula:
    """A parsed formula. `links` gives the node index for each reference in `tree`."""

    location: SourceLocation
    tree: s.Node = _ZERO
    info: FormulaInfo = field(default_factory=FormulaInfo)
    links: dict[str, int] = field(default_factory=dict)


@dataclass(slots=True)
class ResolvedNode:
    """A node whose names are resolved, before it is ordered and compiled."""

    owner: g.Primitive
    role: Role
    formula: Formula
    action: Formula | None = None
    hidden: bool = False
    timed: bool = False
    """Whether it reads the time without naming it, as a converter does."""
    number: float | None = None
    """Set where the formula is just a number, which a run may replace."""
    ends: tuple[int | None, int | None] = (None, None)
    fields: dict[str, Any] = field(default_factory=dict)
    """What is already known of its `Node`."""
    input: int | None = None
    """The key of its `number` among the inputs, if that is not its own index."""
    rule_reads: list[int] = field(default_factory=list)

    def present_reads(self) -> set[int]:
        """The nodes whose value at the same moment it may need."""
        info, links = self.formula.info, self.formula.links
        delayed = {*map(id, info.delayed)}
        read = [links[r.name] for r in info.references if r.name in links and id(r) not in delayed]
        return {*self.rule_reads, *read}


@dataclass(slots=True)
class _FaultCollector:
    """A context that records a `FormulaError` as a fault, and suppresses it."""

    faults: list[Fault]
    location: SourceLocation

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if isinstance(error, FormulaError):
            self.faults.append(self.location.fault(error))
        return isinstance(error, FormulaError)


def _template(formula: str) -> Hashable:
    """`formula` with only the lengths of its names. Formulas with one template have equal spans."""
    if "[" not in formula or _PROSE.search(formula):  # a string or a comment may hold brackets
        return formula
    pieces = _NAME.split(formula)
    return *pieces[::2], *map(len, pieces[1::2])


class Resolver:
    """Makes a `ResolvedNode` of each primitive, and gathers all the faults on the way."""

    def __init__(self, graph: g.Graph, runtime: Runtime, changes: Mapping[str, Change]) -> None:
        self.graph, self.runtime, self.changes = graph, runtime, changes
        self.faults: list[Fault] = []
        self.links = Links(graph)
        self.index = {primitive.id: n for n, primitive in enumerate(graph.primitives)}
        self.hidden: list[ResolvedNode] = []
        self._trees: dict[Hashable, tuple[s.Node, FormulaInfo]] = {}
        self._units: dict[str, Unit | None] = {}
        self._shapes: dict[Dimensions, Value] = {(): None}
        self.remembered: set[int] = set()
        """The nodes whose past a rule asks for."""
        self.restarts = False
        self._inputs: dict[str, int] = {}
        for name, change in changes.items():
            if isinstance(change, Input):
                owner, self._inputs[name] = graph.primitives[change.key], self._next_index()
                node = ResolvedNode(owner, "variable", Formula(self.location(owner)), hidden=True)
                node.number, node.input = 0.0, change.key
                self.hidden.append(node)
        self.resolved = [self._resolve(primitive) for primitive in graph.primitives] + self.hidden

    def _next_index(self) -> int:
        return len(self.index) + len(self.hidden)

    def add_hidden(self, owner: g.Primitive, text: str | None) -> int:
        """One more hidden variable, whose formula sees what `owner` sees."""
        formula = Formula(self.location(owner))
        formula = formula if text is None else self._formula(owner, text, initial=False)
        self.hidden.append(ResolvedNode(owner, "variable", formula, hidden=True))
        self.resolved += self.hidden[len(self.resolved) - len(self.index) :]
        return len(self.resolved) - 1

    def shape(self, primitive: g.Valued) -> Value:
        if primitive.dimensions not in self._shapes:
            shape: Value = 0.0
            for keys in reversed(primitive.dimensions):
                shape = Vector([shape] * len(keys), Keys(list(keys)))
            self._shapes[primitive.dimensions] = shape
        return self._shapes[primitive.dimensions]

    def collecting_faults(self, location: SourceLocation) -> _FaultCollector:
        return _FaultCollector(self.faults, location)

    def location(self, primitive: g.Primitive, formula: str = "") -> SourceLocation:
        return SourceLocation(
            self.graph.file, primitive.kind, self.graph.labels[primitive.id], formula
        )

    def parsed(self, location: SourceLocation) -> Formula:
        """Formulas that differ only in the names that they refer to share one tree."""
        text, template = location.formula, _template(location.formula)
        if (known := self._trees.get(template)) is None:
            try:
                tree = parse(text, self.runtime.limits, placeholders=True)
                info = formula_info(tree)
                for chain in info.chains:
                    check_literal_arithmetic(self.runtime, chain, text)
            except FormulaError as error:
                self.faults.append(location.fault(error))
                return Formula(location)
            known = self._trees[template] = tree, info
        return Formula(location, known[0], known[1], {})

    def _resolve(self, primitive: g.Primitive) -> ResolvedNode:
        change = self.changes.get(primitive.id, getattr(primitive, "formula", ()))
        role = ROLES[type(primitive)]
        if isinstance(change, str):
            formula = self._formula(primitive, change, role in ("stock", "state"))
        else:
            formula = Formula(self.location(primitive))
        resolved_node = ResolvedNode(primitive, role, formula)
        try:
            self._describe(primitive, resolved_node)
            if isinstance(change, tuple):
                assert not isinstance(change, Input)
                self._lookup(primitive, change, resolved_node)
            else:
                resolved_node.number = 0.0 if change is None else self._number(resolved_node)
        except FormulaError as error:
            self.faults.append(self.location(primitive).fault(error))
        if isinstance(primitive, g.Action):
            resolved_node.action = self._formula(primitive, primitive.action, initial=False)
        return resolved_node

    def _describe(self, primitive: g.Primitive, resolved_node: ResolvedNode) -> None:
        fields = resolved_node.fields
        if isinstance(primitive, g.Connector):
            wanted = g.Stock if isinstance(primitive, g.Flow) else g.State
            ends = [self.graph.original(end) for end in (primitive.source, primitive.target)]
            for end in ends:
                if end is not None and not isinstance(end, wanted):
                    only = (
                        f"a {primitive.kind} can only start and end on a {wanted.__name__.lower()}"
                    )
                    raise FormulaError(f"it is attached to the {end.kind} [{end.name}], but {only}")
            source, target = (None if end is None else self.index[end.id] for end in ends)
            resolved_node.ends = source, target
        if isinstance(primitive, g.Valued):
            if primitive.units not in self._units:
                self._units[primitive.units] = self.runtime.units.parse(primitive.units)
            fields["unit"] = self._units[primitive.units]
            fields["minimum"], fields["maximum"] = primitive.minimum, primitive.maximum
            if primitive.dimensions or not primitive.finite:
                fields["shape"], fields["finite"] = self.shape(primitive), primitive.finite
        if isinstance(primitive, g.Flow):
            fields["clipped"] = primitive.only_positive
        elif isinstance(primitive, g.Stock):
            fields["clipped"] = primitive.non_negative
            if primitive.delay is not None:
                fields["delay"] = self._time(primitive, primitive.delay, "a conveyor's delay")
        elif isinstance(primitive, g.State):
            fields["delay"] = self._time(primitive, primitive.residency, "a state's residency")

    def _time(self, primitive: g.Primitive, text: str, what: str) -> float:
        with self.collecting_faults(self.location(primitive, text)):
            return constant_time(self.runtime, parse(text, self.runtime.limits), text, what)
        return 0.0

    def _formula(self, primitive: g.Primitive, text: str, initial: bool) -> Formula:
        formula = self.parsed(self.location(primitive, text))
        for reference in formula.info.references:
            name = text[reference.span[0] : reference.span[1]].strip("[]")
            if name in self._inputs:
                formula.links[reference.name] = self._inputs[name]
                continue
            try:
                found = self._target(primitive, name)
                if reference.total and not self._may_be_stock(found):
                    raise FormulaError("double brackets give a conveyor's total; this is no stock")
                formula.links[reference.name] = found
            except FormulaError as error:
                self.faults.append(formula.location.fault(error.at(text, reference.span)))
        if not formula.info.names.isdisjoint(ORDERS):
            with self.collecting_faults(formula.location):
                self._unfold(primitive, formula, initial)
        return formula

    def _target(self, reader: g.Primitive, name: str) -> int:
        return self.index[self.links.resolve(reader, name, reader.id not in self.changes).id]

    def _may_be_stock(self, index: int) -> bool:
        return index >= len(self.index) or isinstance(self.graph.primitives[index], g.Stock)

    def _unfold(self, primitive: g.Primitive, formula: Formula, initial: bool) -> None:
        tree, parts = without_smooths(formula.tree, formula.location.formula, self.runtime, initial)
        formula.tree, formula.info = tree, formula_info(tree)
        first = self._next_index()
        links = formula.links
        links.update({part.name: first + n for n, part in enumerate(parts)})
        for part in parts:
            own = Formula(formula.location, part.tree, formula_info(part.tree), links)
            ends = links.get(part.source or ""), links.get(part.target or "")
            self.hidden.append(ResolvedNode(primitive, part.role, own, hidden=True, ends=ends))

    def _number(self, resolved_node: ResolvedNode) -> float | None:
        formula = resolved_node.formula
        if resolved_node.role not in ("state", "trigger") and is_constant(formula.tree):
            try:
                value = fold_constant(self.runtime, formula.tree, formula.location.formula)
                if type(value) is float or (
                    type(value) is Quantity and resolved_node.fields.get("unit")
                ):
                    number = float(in_units(value, resolved_node.fields.get("unit"), ""))
                    return number if math.isfinite(number) else None
            except FormulaError:
                pass  # the run reports it, as for any other formula
        return None

    def _lookup(self, primitive: g.Primitive, series: Points, resolved_node: ResolvedNode) -> None:
        points, linear, arguments = series, True, tuple[s.Node, ...]()
        if not series:
            assert isinstance(primitive, g.Converter)
            points, linear = primitive.points, primitive.linear
            if not points:
                raise FormulaError("it has no points")
            if primitive.input is not None:
                source = self.graph.original(primitive.input)
                if source is None or source.id not in self.index:
                    raise FormulaError("its input is missing; choose time or another primitive")
                if not self.links.exists(source.id, primitive.id):
                    raise FormulaError(f"its input is not linked; draw a link from [{source.name}]")
                arguments = (s.Reference(_NOWHERE, source.name),)
                resolved_node.formula.links[source.name] = self.index[source.id]
        resolved_node.fields["table"], resolved_node.timed = (
            LookupTable(points, linear),
            not arguments,
        )
        resolved_node.formula.tree = s.Call(
            _NOWHERE, s.Literal(_NOWHERE, resolved_node.fields["table"]), arguments
        )
        resolved_node.formula.info = formula_info(resolved_node.formula.tree)

    def transfer(self, flow: int) -> Transfer:
        resolved_node, runtime = self.resolved[flow], self.runtime
        unit, factors = resolved_node.fields.get("unit"), []
        left, right, moved, _ = runtime.units.product(unit, unit and runtime.time_unit, 1)
        for end in resolved_node.ends:
            stock = None if end is None or resolved_node.hidden else self.resolved[end]
            factor = conversion(moved, stock.fields.get("unit")) if stock else 1.0
            if (
                stock
                and factor is None
                and "unit" in resolved_node.fields
                and "unit" in stock.fields
            ):
                held = stock.fields["unit"]
                fitting = f"{describe(held) if held else 1}/{runtime.time_unit}"
                message = (
                    f"it has {describe(unit)}, which do not fit the stock [{stock.owner.name}] "
                    f"with {describe(held)}; give the flow units such as {fitting}"
                )
                self.faults.append(self.location(resolved_node.owner).fault(message))
            factors.append(left * right * (factor or 1.0) if stock else 1.0)
        return Transfer(flow, *resolved_node.ends, *factors)
