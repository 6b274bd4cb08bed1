"""Reads the declarations out of XMILE's XML, and notes all that is wrong or cannot be run."""

import math
import re
from collections.abc import Callable, Container, Iterable
from itertools import product

from stockflow.errors import Fault, StockflowError
from stockflow.formats.exchange import listing
from stockflow.formats.fields import parse_finite
from stockflow.formats.translate.declarations import (
    KINDS,
    Body,
    Declaration,
    Dimension,
    Document,
    ElementIndex,
    Equation,
    Macro,
    Module,
)
from stockflow.formats.translate.dialects import STANDARD, STOCKFLOW, dialect_of
from stockflow.formats.translate.equations import (
    EquationError,
    Expression,
    Name,
    Number,
    parse_equation,
    path_of,
)
from stockflow.formats.translate.names import canonical, shown
from stockflow.formats.xmile.conveyors import read_conveyor, read_zone
from stockflow.formats.xmile.markup import (
    Node,
    attribute,
    child,
    children,
    children_by_tag,
    descendants,
    file_of,
    tag_of,
    text_of,
    unescaped,
)
from stockflow.formats.xmile.settings import read_settings
from stockflow.formats.xmile.tables import TableReader
from stockflow.formats.xmile.view_reader import slider_of
from stockflow.formats.xmile.vocabulary import unknown_parts
from stockflow.limits import Limits
from stockflow.names import did_you_mean

_CANNOT_RUN = {
    "queue": "queues",
    "oven": "ovens",
    "leak_integers": "leaks of whole numbers",
    "overflow": "queues",
    "multiplier": "unit multipliers on flows",
}
_NOT_OF_ELEMENTS = ("conveyor", "leak", "inflow", "outflow", *_CANNOT_RUN)


class DocumentReader:
    """Reads a `Document` from the XML, gathering faults and warnings."""

    def __init__(self, limits: Limits) -> None:
        self._trees: dict[str, list[Expression]] = {"": []}
        self.faults: list[Fault] = []
        self.warnings: list[Fault] = []
        self.nodes: dict[Body, Node] = {}
        """The element that each model or macro was read from."""
        self._limits, self._dialect = limits, STANDARD
        self._note: Callable[[str], str] = unescaped
        self._dimensions: dict[str, Dimension] = {}
        self._subscripts: dict[tuple[str, tuple[Dimension, ...]], list[ElementIndex]] = {}
        self._names: set[str] = set()
        self._behaviors: list[Node] = []
        self._tables = TableReader(self._fail)
        self._holder: tuple[str | None, str | None] = (None, None)

    def read(self, root: Node) -> Document:
        nodes = children(root, "model")
        if not nodes:
            raise StockflowError("this XMILE file holds no <model>")
        maker = " ".join(text_of(child(root, "header", tag)) for tag in ("vendor", "product"))
        self._dialect = dialect_of(maker)
        if (
            self._dialect is STOCKFLOW
            and child(root, "header", "options", "has_model_view") is None
        ):
            self._note = str  # the first release did not escape its notes
        if unknown := listing(unknown_parts(root)):
            self.warnings.append(
                Fault(f"these are not known, and may change the results: {unknown}")
            )
        for node in children(child(root, "header", "includes"), "include"):
            self._refuse(f"included files ({attribute(node, 'resource'):.80})")
        for node in children(child(root, "data"), "import"):
            if attribute(node, "enabled").lower() != "false":
                source = attribute(node, "resource")
                self.warnings.append(Fault(f"the data link to {source:.80} is not followed"))
        for holder in (root, *nodes):
            for node in children(child(holder, "dimensions"), "dim"):
                self._dimension(node)
        bodies = [self._body(node, root) for node in nodes]
        macros = [self._macro(node, root) for node in children(root, "macro")]
        self._holder = None, None
        self._check_distinct([body.name for body in bodies], "models")
        overloads: dict[str, list[Macro]] = {}
        for macro in macros:
            namesakes = overloads.setdefault(canonical(macro.body.name), [])
            if any(len(other.parameters) == len(macro.parameters) for other in namesakes):
                self._fail(f"two macros are named {macro.body.name!r:.60}")
            namesakes.append(macro)
        used = {module.model for body in bodies for module in body.modules}
        main = min(bodies, key=lambda body: (bool(body.name), canonical(body.name) in used))
        specs = children(self.nodes[main], "sim_specs") or children(root, "sim_specs")
        settings = read_settings(specs[0] if specs else None, self.faults)
        if any(
            attribute(run, "by") in ("group", "module")
            for run in children(specs[0] if specs else None, "run")
        ):
            self.warnings.append(Fault("the file asks to run only some parts, but all are run"))
        for body in bodies:
            own = child(self.nodes[body], "sim_specs")
            if canonical(body.name) in used and own is not None:
                theirs = read_settings(own, [])
                if (theirs.dt, theirs.method) != (settings.dt, settings.method):
                    self._refuse(f"modules with their own time step or method ({body.name})")
        arrays = child(root, "header", "options", "uses_arrays")
        invalid = "" if arrays is None else attribute(arrays, "invalid_index_value")
        return Document(
            settings,
            main,
            {canonical(body.name): body for body in bodies},
            overloads,
            self._dimensions,
            math.nan if invalid.lower() == "nan" else parse_finite(invalid) or 0.0,
            self._dialect,
        )

    def _fail(self, message: str, unsupported: bool = False) -> None:
        self.faults.append(Fault(message, None, *self._holder, unsupported=unsupported))

    def _refuse(self, feature: str) -> None:
        self._fail(f"{feature} are not supported", unsupported=True)

    def _check_distinct(self, names: list[str], what: str) -> None:
        seen = set()
        for name in names:
            if canonical(name) in seen:
                self._fail(f"two {what} are named {name!r:.60}")
            seen.add(canonical(name))

    def _dimension(self, node: Node) -> None:
        name = shown(node.get("name", ""))
        elements = [shown(element.get("name", "")) for element in children(node, "elem")]
        size = len(elements) or parse_finite(node.get("size")) or 0.0
        if size > self._limits.turns:
            raise StockflowError(f"the dimension {name} is {self._limits.refusal('turns')}")
        if size < 1 or size != int(size) or "" in elements or "*" in elements:
            raise StockflowError(f"the dimension {name!r:.60} needs a size, or named elements")
        if canonical(name) in self._dimensions:
            self._fail(f"two dimensions are named {name!r:.60}")
        self._check_distinct(elements, f"elements of {name}")
        numbers = tuple(map(str, range(1, int(size) + 1)))
        names = tuple(elements) or numbers
        self._dimensions[canonical(name)] = Dimension(name, names, names == numbers)

    def _body(self, node: Node, root: Node) -> Body:
        variables, modules = [], []
        items = [inner for part in children(node, "variables") for inner in part]
        self._behaviors = children(node, "behavior") + children(root, "behavior")
        self._tables.enter(node)
        self._names = {canonical(shown(item.get("name") or "")) for item in items}
        for item in items:
            kind, name = tag_of(item), shown(item.get("name") or "")
            self._holder = KINDS.get(kind, kind), name
            if (kind in KINDS or kind == "module") and not canonical(name):
                self._fail(f"the <{kind}> at line {item.sourceline} has no name")
            elif kind in KINDS:
                variables.append(self._variable(item, name))
            elif kind == "module":
                modules.append(self._module(item, name))
            elif child(item, "eqn") is not None:
                self._refuse(f"variables of the kind <{kind}>")
        for name, inner in self._tables.embedded(self._names):
            self._holder = KINDS["gf"], name
            variables.append(self._variable(inner, name))
        self._holder = None, None
        self._check_distinct([variable.name for variable in variables], "variables")
        self._check_distinct([module.name for module in modules], "modules")
        name = shown(node.get("name", ""))
        body = Body(name, tuple(variables), tuple(modules), node.get("resource", ""))
        self.nodes[body] = node
        return body

    def _module(self, node: Node, name: str) -> Module:
        connections = [(c.get("to", ""), c.get("from", "")) for c in children(node, "connect")]
        model = canonical(shown(attribute(node, "model_name")) or name)
        return Module(name, model, tuple(connections), file_of(node), self._dimensions_of(node))

    def _macro(self, node: Node, root: Node) -> Macro:
        body = self._body(node, root)
        self._holder = "macro", body.name
        if child(node, "sim_specs") is not None or body.modules or attribute(node, "filter"):
            self._refuse("macros with their own time settings, modules or filters")
        parameters = children(node, "parm")
        names = [canonical(shown(text_of(parameter))) for parameter in parameters]
        self._check_distinct(names, "parameters")
        # Vensim's converters declare a parameter again, as a flow with no equation.
        own = tuple(
            variable for variable in body.variables if canonical(variable.name) not in names
        )
        body = Body(body.name, own, body.modules, body.resource)
        defaults = [self._single(parameter.get("default", "")) for parameter in parameters]
        text = text_of(child(node, "eqn"))
        result = self._alone(text) or self._single(text)
        if result is None:
            self._fail("it has no equation")
        namespace = canonical(attribute(node, "namespace") or "user")
        equation = Equation(result or Number(0.0), text)
        return Macro(body, tuple(names), tuple(defaults), equation, namespace)

    def _variable(self, node: Node, name: str) -> Declaration:
        kind, tags = tag_of(node), children_by_tag(node)
        if not tags.keys().isdisjoint(_CANNOT_RUN):
            for feature in dict.fromkeys(what for tag, what in _CANNOT_RUN.items() if tag in tags):
                self._refuse(feature)
        if ("event_poster" in tags or "element" in tags) and any(
            attribute(event, "sim_action") == "stop" for event in descendants(node, "event")
        ):
            self._refuse("events that stop a run")
        dimensions = self._dimensions_of(node) if "dimensions" in tags else ()
        elements: dict[ElementIndex, Equation]
        conveyor = None
        if "conveyor" in tags and kind == "stock":
            conveyor = read_conveyor(
                node, math.prod(map(len, dimensions)), self._single, self._fail
            )
        if conveyor and conveyor.belt.profile:
            equation, elements = Equation(Number(math.fsum(conveyor.belt.profile))), {}
        else:
            equation, elements = self._equations(node, kind, tags, dimensions)
        if "leak" in tags and (fraction := text_of(tags["leak"][0])):
            equation, elements = Equation(self._single(fraction), fraction), {}
        if attribute(node, "spreadflow") not in ("", "beginning"):
            message = "it enters its conveyor at the start, where Stella would spread it along"
            self.warnings.append(Fault(message, None, *self._holder))
        return Declaration(
            kind=kind,
            name=name,
            slider=slider_of(tags["range"][0]) if "range" in tags else None,
            note=self._note(text_of(tags["doc"][0])) if "doc" in tags else "",
            dimensions=dimensions,
            equation=equation,
            elements=elements,
            inflows=self._flows(tags.get("inflow", ())) if kind == "stock" else (),
            outflows=self._flows(tags.get("outflow", ())) if kind == "stock" else (),
            non_negative=kind in ("stock", "flow") and self._non_negative(kind, tags),
            conveyor=conveyor,
            leak=read_zone(node, self._fail) if _leaks(node, tags) else None,
        )

    def _dimensions_of(self, node: Node) -> tuple[Dimension, ...]:
        found = []
        for entry in children(child(node, "dimensions"), "dim"):
            name = shown(entry.get("name", ""))
            if (dimension := self._dimensions.get(canonical(name))) is None:
                hint = did_you_mean(name, (d.name for d in self._dimensions.values()), "{}")
                message = f"there is no dimension named {name!r:.60}{hint}"
                raise StockflowError(Fault(message, None, *self._holder))
            found.append(dimension)
        for limit, size in (("vector_size", math.prod(map(len, found))), ("nesting", len(found))):
            if size > getattr(self._limits, limit):
                message = f"this array is {self._limits.refusal(limit)}"
                raise StockflowError(Fault(message, None, *self._holder))
        return tuple(found)

    def _equations(
        self, node: Node, kind: str, tags: dict[str, list[Node]], dimensions: tuple[Dimension, ...]
    ) -> tuple[Equation, dict[ElementIndex, Equation]]:
        table = self._tables.read(node if kind == "gf" else tags.get("gf", [None])[0])
        initial = self._single(text_of(tags["init_eqn"][0])) if "init_eqn" in tags else None
        listed = [
            Equation(tree, text, table, initial)
            for text in map(text_of, tags.get("eqn", ()))
            for tree in self._parsed(text)
        ]
        shared = listed[0] if len(listed) == 1 else Equation(table=table)
        elements = {}
        if len(listed) > 1:
            if len(listed) != (size := math.prod(map(len, dimensions))):
                self._fail(f"it lists {len(listed)} values where it needs {size}")
            indices = product(*(range(1, len(dimension) + 1) for dimension in dimensions))
            elements = dict(zip(indices, listed, strict=False))
        for element in tags.get("element", ()):
            parts = {tag_of(part): part for part in reversed(element)}
            text = text_of(parts.get("eqn"))
            tree, own = self._single(text), self._tables.read(parts.get("gf"))
            first = self._single(text_of(parts["init_eqn"])) if "init_eqn" in parts else None
            equation = Equation(
                tree or shared.tree, text or shared.text, own or table, first or initial
            )
            for index in self._indices(element, dimensions):
                elements[index] = equation
            for tag in () if parts.keys().isdisjoint(_NOT_OF_ELEMENTS) else _NOT_OF_ELEMENTS:
                if tag in parts:
                    self._refuse(f"array elements with their own <{tag}>")
        return shared, elements

    def _indices(self, element: Node, dimensions: tuple[Dimension, ...]) -> list[ElementIndex]:
        """The elements that a subscript names. Vensim's converters name whole subranges too."""
        written = element.get("subscript", "")
        if known := self._subscripts.get((written, dimensions)):
            return known
        parts = re.findall(r'(?:"[^"]*+"|[^,"])++', written)
        choices = []
        for part, dimension in zip(parts, dimensions, strict=False):
            key, positions = canonical(shown(part)), dimension.positions
            keys = [key.removeprefix(canonical(dimension.name) + ".")]
            if keys[0] not in positions and key in self._dimensions:
                keys = list(self._dimensions[key].positions)
            elif keys[0] not in positions and re.fullmatch("[1-9][0-9]{0,8}", key):
                keys = list(positions)[int(key) - 1 : int(key)]
            choices.append([positions[key] for key in keys if key in positions])
        if not parts or len(parts) != len(dimensions) or not all(choices):
            self._fail(f"its dimensions have no element {written!r:.60}")
            return []
        return self._subscripts.setdefault((written, dimensions), list(product(*choices)))

    def _parsed(self, text: str) -> list[Expression]:
        try:
            if text not in self._trees:
                self._trees[text] = parse_equation(text, self._limits, self._dialect.loose_mod)
            return self._trees[text]
        except EquationError as error:
            self.faults.append(Fault(error.message, None, *self._holder, text, error.span))
            return [Number(0.0)]

    def _single(self, text: str) -> Expression | None:
        trees = self._parsed(text)
        if len(trees) > 1:
            self._fail(f"expected one value, not the list {text!r:.40}")
        return trees[0] if trees else None

    def _alone(self, text: str) -> Name | None:
        """Where a name stands alone, vendors leave it unquoted, whatever it holds."""
        key = canonical(shown(text))
        return Name((key,)) if key and key in self._names else None

    def _flows(self, ends: Iterable[Node]) -> tuple[Expression, ...]:
        return tuple([flow for end in ends if (flow := self._flow(text_of(end)))])

    def _flow(self, text: str) -> Expression | None:
        """A flow's name; Vensim's export may give an expression instead."""
        try:
            [tree] = [name] if (name := self._alone(text)) else parse_equation(text, self._limits)
        except (EquationError, ValueError):
            return Name(path_of(text)) if text else None
        return tree

    def _non_negative(self, kind: str, tags: dict[str, list[Node]]) -> bool:
        """Its own word counts first, then its model's <behavior>, then the file's."""
        if not (self._behaviors or "non_negative" in tags or "element" in tags):
            return False
        marks: list[Node | None] = [*tags.get("non_negative", ())]
        own = [child(element, "non_negative") for element in tags.get("element", ())]
        if any(mark is not None for mark in own):
            if len({mark is not None and _is_on(mark) for mark in own}) > 1:
                self._refuse("arrays of which only some elements are non-negative")
            marks.insert(0, own[0])
        for behavior in self._behaviors:
            marks += child(behavior, kind, "non_negative"), child(behavior, "non_negative")
        return next((_is_on(mark) for mark in marks if mark is not None), False)


def _leaks(flow: Node, tags: Container[str]) -> bool:
    return "leak" in tags or "leak_start" in flow.attrib or "leak_end" in flow.attrib


def _is_on(mark: Node) -> bool:
    return text_of(mark).lower() not in ("false", "0")
