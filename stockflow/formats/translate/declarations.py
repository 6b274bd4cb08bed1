"""What a model file declares, as plain data: dimensions, models, macros and their variables.

None of it changes once it is made. This package has no dataclasses, because every first read of a
file would wait for Python to generate their methods.
"""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from stockflow.formats.translate.dialects import STANDARD, Dialect
from stockflow.formats.translate.equations import Expression
from stockflow.formats.translate.names import canonical
from stockflow.graph import Settings, Slider
from stockflow.graph.elements import Belt, Zone
from stockflow.language.writing import literal_text

KINDS = {"stock": "stock", "flow": "flow", "aux": "variable", "gf": "graphical function"}
"""What messages call each kind of declaration."""

ElementIndex = tuple[int, ...]
"""One element of an array: its position along each dimension, counted from 1."""


class Dimension:
    """A named list of array elements."""

    def __init__(self, name: str, elements: tuple[str, ...], numbered: bool = False) -> None:
        self.name, self.elements, self.numbered = name, elements, numbered

    @cached_property
    def positions(self) -> dict[str, int]:
        return {canonical(element): n for n, element in enumerate(self.elements, 1)}

    @cached_property
    def quoted(self) -> list[str]:
        """Each element as a string of the formula language."""
        return [literal_text(element, "") for element in self.elements]

    def __len__(self) -> int:
        return len(self.elements)


class Table(NamedTuple):
    """A graphical function."""

    xs: tuple[float, ...]
    ys: tuple[float, ...]
    type: str
    name: str = ""
    """Its own name, by which several variables may share it."""


class Equation(NamedTuple):
    """A parsed equation, perhaps passed through a graphical function."""

    tree: Expression | None = None
    text: str = ""
    table: Table | None = None
    initial: Expression | None = None
    """What stands in for `tree` while initial values are worked out."""


class Conveyor(NamedTuple):
    """What makes a stock a conveyor."""

    equations: Mapping[str, Equation]
    """By their fields in a `Stock`: the transit time, and any capacity and inflow limit."""
    belt: Belt


class Declaration(NamedTuple):
    """One variable, as its file declares it."""

    kind: str
    """"stock", "flow", "aux" or "gf"."""
    name: str
    note: str = ""
    slider: Slider | None = None
    dimensions: tuple[Dimension, ...] = ()
    equation: Equation = Equation()
    """For every element that is not among `elements`."""
    elements: Mapping[ElementIndex, Equation] = MappingProxyType({})
    inflows: tuple[Expression, ...] = ()
    outflows: tuple[Expression, ...] = ()
    """In order of priority."""
    non_negative: bool = False
    conveyor: Conveyor | None = None
    leak: Zone | None = None


class Module(NamedTuple):
    """An instance of another model."""

    name: str
    model: str
    """The canonical name of the model that it is an instance of."""
    connections: tuple[tuple[str, str], ...]
    """Pairs of `to` and `from`."""
    resource: str = ""
    """The file that holds its model, if another does."""
    dimensions: tuple[Dimension, ...] = ()


class Body:
    """The contents of a model or a macro."""

    def __init__(
        self,
        name: str,
        variables: tuple[Declaration, ...],
        modules: tuple[Module, ...],
        resource: str = "",
    ) -> None:
        self.name, self.variables, self.modules, self.resource = name, variables, modules, resource


class Macro:
    """A user-defined function, which may have variables of its own."""

    def __init__(
        self,
        body: Body,
        parameters: tuple[str, ...],
        defaults: tuple[Expression | None, ...],
        result: Equation,
        namespace: str = "user",
    ) -> None:
        self.body, self.parameters, self.defaults = body, parameters, defaults
        self.result, self.namespace = result, namespace

    @property
    def required(self) -> int:
        return max((n for n, default in enumerate(self.defaults, 1) if not default), default=0)


class Document(NamedTuple):
    """All that a file declares."""

    settings: Settings
    main: Body
    models: dict[str, Body]
    macros: dict[str, list[Macro]]
    """Several may share a name, if they take different numbers of arguments."""
    dimensions: dict[str, Dimension]
    invalid_index: float
    """What a subscript past the end of its dimension gives."""
    dialect: Dialect = STANDARD
