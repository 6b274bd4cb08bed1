"""Writes primitives as XMILE variables, and keeps count of what that cannot express."""

import math
import re
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain, pairwise

from stockflow import graph as g
from stockflow.formats.exchange import Loss, losses_of
from stockflow.formats.fields import number_text
from stockflow.formats.translate.declarations import Table
from stockflow.formats.translate.names import UniqueNames
from stockflow.formats.xmile.arrays import Arrays
from stockflow.formats.xmile.fragments import Fragment, InexpressibleError, each, vector
from stockflow.formats.xmile.identifiers import identifier
from stockflow.formats.xmile.markup import descendants
from stockflow.formats.xmile.printer import Printer
from stockflow.formats.xmile.tree import add, escaped
from stockflow.formats.xmile.vocabulary import BELT_ATTRIBUTES, CONVEYOR_FIELDS
from stockflow.formats.xml_text import Node
from stockflow.graph.elements import Zone
from stockflow.graph.links import Links
from stockflow.limits import Limits
from stockflow.names import name_key

TAGS = {g.Stock: "stock", g.Flow: "flow", g.Variable: "aux", g.Converter: "aux"}
_MOST_CHANGES = 20


class VariableWriter:
    """Writes equations and graphical functions, and collects what XMILE cannot express."""

    def __init__(
        self, graph: g.Graph, limits: Limits, identifiers: Mapping[str, str], names: UniqueNames
    ) -> None:
        """`identifiers` says how an equation refers to each primitive, by id."""
        self._graph, self.identifiers, self._names = graph, identifiers, names
        self._seen, self.arrays = Links(graph).visible, Arrays(names)
        self._tables: dict[Table, str] = {}
        self._refused: defaultdict[str, list[g.Element]] = defaultdict(list)
        self._macros: list[Loss] = []
        try:
            self.printer = Printer(graph, limits, self._table_name)
        except InexpressibleError as missing:
            self._macros = [Loss(str(missing), changes_results=True)]
            self.printer = Printer(g.Graph(settings=graph.settings), limits, self._table_name)

    @property
    def losses(self) -> list[Loss]:
        found = (losses_of(what, elements, True) for what, elements in self._refused.items())
        checks = [Loss("the checks of Assert, so that a run goes on where one would fail")]
        return [*self._macros, *chain(*found), *checks * self.printer.unchecked]

    def find_vectors(self, primitives: list[g.Primitive]) -> None:
        """Shapes spread from formula to formula, also round circles, until none changes."""
        texts = (self._graph.macros, *(getattr(p, "formula", "") for p in primitives))
        if (
            not self.arrays.shapes
            and not any(getattr(p, "dimensions", ()) for p in primitives)
            and not any(mark in text for text in texts for mark in ("{", "<<", "«"))
        ):
            return
        readers = defaultdict(list)
        for primitive in primitives:
            if (declared := _declared(primitive)).items and primitive.id not in self.arrays.adopted:
                with suppress(InexpressibleError):
                    self.arrays.declare(primitive.id, declared)
            source = self._graph.original(getattr(primitive, "input", None))
            for id in (primitive.id, *self._seen[primitive.id], *([source.id] if source else [])):
                readers[id].append(primitive)
        pending, visits = deque(primitives), Counter[str]()
        while pending:
            primitive = pending.popleft()
            with suppress(InexpressibleError):  # it is refused when it is written
                if visits[primitive.id] < _MOST_CHANGES and self.arrays.declare(
                    primitive.id, self._value(primitive)
                ):
                    visits[primitive.id] += 1
                    pending += readers[primitive.id]

    def write_definition(self, node: Node, primitive: g.Primitive) -> None:
        """Add the equation, and a converter's points. What cannot be expressed becomes 0."""
        try:
            table = _table_of(primitive) if isinstance(primitive, g.Converter) else None
            value = self._value(primitive)
            if primitive.id in self.arrays.adopted:  # by key, or by place, or one for all
                value = each(lambda _, item: item, self.arrays.reference(primitive.id, ""), value)
            self._check_shape(primitive, value)
        except InexpressibleError as missing:
            self._refused[str(missing)].append(primitive)
            table, value = None, Fragment("0")
        equations = [f"IF {w.text} THEN 1 ELSE 0" if w.truth else w.text for w in value.leaves()]
        profile = primitive.belt.profile if isinstance(primitive, g.Stock) else ()
        if profile and equations == [number_text(math.fsum(profile))]:
            equations = [", ".join(map(number_text, profile))]
        self.arrays.write(node, primitive.id, equations)
        if table:
            _write_table(add(node, "gf"), table)

    def write_conveyor(self, node: Node, primitive: g.Primitive) -> None:
        """Add what makes a stock a conveyor, or a flow a leak."""
        if isinstance(primitive, g.Flow) and primitive.leak:
            add(node, "leak")
            for end, share in primitive.leak._asdict().items() if primitive.leak != Zone() else ():
                node.set(f"leak_{end}", number_text(share))
        if not (isinstance(primitive, g.Stock) and primitive.transit):
            return
        options = zip(BELT_ATTRIBUTES, primitive.belt, strict=False)
        conveyor = add(node, "conveyor", **{name: "true" for name, on in options if on})
        for tag, field in CONVEYOR_FIELDS.items():
            try:
                if formula := primitive.formulas.get(field):
                    value = self._printed(primitive, formula)
                    add(conveyor, tag, self.arrays.for_all(primitive.id, value))
            except InexpressibleError as missing:
                self._refused[str(missing)].append(primitive)
                add(conveyor, tag, "1")

    def write_full_rate(self, aux: Node, node: Node, flow: g.Primitive) -> None:
        """Define `aux` as the flow's rate before any stock limits it, and `node` as `aux`."""
        self.write_definition(aux, flow)
        for equation in descendants(aux, "eqn") if getattr(flow, "only_positive", False) else ():
            equation.text = f"MAX(0, ({equation.text}))"
        self.arrays.write(node, flow.id, [self.identifiers[flow.id]])

    def write_tables(self, variables: Node) -> None:
        """Declare the graphical functions that have been used since this was last called."""
        for table, name in self._tables.items():
            _write_table(add(variables, "gf", name=name), table)
        self._tables = {}

    def _check_shape(self, primitive: g.Primitive, value: Fragment) -> None:
        if value.shape != self.arrays.shapes.get(primitive.id, ()):
            raise InexpressibleError("vectors of this shape, or with these keys")
        ends = (primitive.source, primitive.target) if isinstance(primitive, g.Flow) else ()
        stocks = filter(None, map(self._graph.original, ends))
        if not all(self.arrays.fit(stock.id, primitive.id) for stock in stocks):
            raise InexpressibleError("a flow whose shape is not that of its stocks")

    def _value(self, primitive: g.Primitive) -> Fragment:
        if isinstance(primitive, g.Converter):
            source = self._graph.original(primitive.input)
            return self._identifier(source) if primitive.input else Fragment("TIME")
        value = self._printed(primitive, getattr(primitive, "formula", "0"))
        shape = _declared(primitive)
        declared = shape.items and primitive.id not in self.arrays.adopted
        return each(lambda _, item: item, shape, value) if declared else value

    def _printed(self, primitive: g.Primitive, formula: str) -> Fragment:
        def name_of(name: str) -> Fragment:
            key = name_key(name)
            found = [p for p in self._seen[primitive.id].values() if name_key(p.name) == key]
            if not found and key == "self":
                return self._identifier(primitive)
            return self._identifier(found[0] if len(found) == 1 else None)

        return self.printer.value(formula, name_of)

    def _identifier(self, element: g.Element | None) -> Fragment:
        if element is None:
            raise InexpressibleError("a reference to a primitive that is missing or not linked")
        if element.id not in self.identifiers:
            raise InexpressibleError(f"a reference to the {element.kind} [{element.name}]")
        return self.arrays.reference(element.id, self.identifiers[element.id])

    def _table_name(self, table: Table) -> str:
        if table not in self._tables:
            self._tables[table] = self._names.claim("Lookup table")
        return identifier(self._tables[table])


def _declared(primitive: g.Primitive) -> Fragment:
    """An empty fragment in the shape of the dimensions that a translated primitive has."""
    shape = Fragment("")
    for keys in reversed(getattr(primitive, "dimensions", ())):
        numbered = keys == tuple(map(str, range(1, len(keys) + 1)))
        shape = vector([shape] * len(keys), None if numbered else keys)
    return shape


def _table_of(converter: g.Converter) -> Table:
    xs, ys = (tuple(point[n] for point in converter.points) for n in (0, 1))
    if not xs or any(after < before for before, after in pairwise(xs)):
        raise InexpressibleError("a converter whose points are missing or out of order")
    return Table(xs, ys, "continuous" if converter.linear else "discrete")


def _write_table(node: Node, table: Table) -> None:
    def listed(numbers: Iterable[float]) -> str:
        return ",".join(map(number_text, numbers))

    if table.type == "discrete" and table.ys[1:] and table.ys[-1] != table.ys[-2]:
        beyond = table.xs[-1] + (table.xs[-1] - table.xs[-2] or 1.0)  # the last two must be equal
        table = table._replace(xs=(*table.xs, beyond), ys=(*table.ys, table.ys[-1]))
    if table.type != "continuous":
        node.set("type", table.type)
    add(node, "yscale", min=number_text(min(table.ys)), max=number_text(max(table.ys)))
    add(node, "xpts", listed(table.xs))
    add(node, "ypts", listed(table.ys))


def describe(node: Node, primitive: g.Primitive) -> None:
    """Add all that a variable has besides its equation."""
    if getattr(primitive, "non_negative", False) or getattr(primitive, "only_positive", False):
        add(node, "non_negative")
    if units := getattr(primitive, "units", ""):
        add(node, "units", re.sub(r"(?<=\w) +(?=[^\W\d])", "_", units))
    if primitive.note:
        add(node, "doc", escaped(primitive.note))
    if slider := primitive.slider:
        add(node, "range", min=number_text(slider.minimum), max=number_text(slider.maximum))
