"""The primitives and their base classes, as frozen data. Formulas are text, and ends are ids."""

from dataclasses import field
from typing import Literal, NamedTuple

from stockflow.graph.appearance import Box, Route, Style
from stockflow.records import record

Method = Literal["euler", "rk4"]
Trigger = Literal["timeout", "probability", "condition"]
Points = tuple[tuple[float, float], ...]
"""The (x, y) pairs of a lookup table or a time series."""

Path = tuple[str, ...]
"""The keys that lead to one item of a vector."""
Dimensions = tuple[tuple[str, ...], ...]
"""The keys of each level of an array."""

FORMULA_FIELDS = ("formula", "delay", "residency", "action", "transit", "capacity", "inflow_limit")
"""The fields, of any kind of primitive, that hold formula text."""


class Slider(NamedTuple):
    """The range offered for a primitive's value. It never clamps that value."""

    minimum: float
    maximum: float
    step: float | None = None


class Solver(NamedTuple):
    """A folder's own method and step."""

    method: Method
    dt: float


class Belt(NamedTuple):
    """The options of a conveyor of XMILE's kind."""

    exponential: bool = False
    """Whether a leak takes its fraction of the contents per unit of time, or else of each load."""
    discrete: bool = False
    """Whether first contents, and what the inflow limit allows, come all at once in each unit."""
    leaks_of_inflow: bool = False
    """Whether a linear leak ignores what earlier zones have taken."""
    profile: tuple[float, ...] = ()
    """The first contents for each unit of time, or each step, from the exit backwards."""


class Zone(NamedTuple):
    """The stretch of a conveyor that leaks, from 0 at its entrance to 1 at its exit."""

    start: float = 0.0
    end: float = 1.0


@record(kw_only=True)
class Element:
    """Anything on the diagram."""

    id: str
    name: str = ""
    note: str = ""
    """As its author wrote it, which is often HTML."""
    folder: str | None = None
    box: Box | None = None
    """None for a connector, and for a shape that nobody has placed yet."""
    style: Style = field(default=Style())
    origin: object = field(default=None, compare=False, repr=False)
    """What a reader keeps so that its writer loses nothing. Plain data, opaque to all others."""

    @property
    def kind(self) -> str:
        return type(self).__name__.lower()


@record(kw_only=True)
class Connector(Element):
    """An arrow. An end is an element's id, possibly a ghost's, or None where it is open."""

    source: str | None = None
    target: str | None = None
    route: Route = field(default=Route())


@record(kw_only=True)
class Primitive(Element):
    """An element that takes part in a run, and that formulas can name."""

    slider: Slider | None = None

    @property
    def formulas(self) -> dict[str, str]:
        """Each of its formulas, by the name of its field."""
        texts = {name: getattr(self, name, None) for name in FORMULA_FIELDS}
        return {name: text for name, text in texts.items() if text is not None}


@record(kw_only=True)
class Valued(Primitive):
    """A primitive with units and constraints. A value outside the constraints ends the run."""

    units: str = ""
    minimum: float | None = None
    maximum: float | None = None
    dimensions: Dimensions = ()
    """Those of a declared array, which keeps its shape whatever formula it is given."""
    stand_ins: tuple[tuple[Path, str], ...] = ()
    """The ids of the helpers that compute an item of it or, with no path, a copy of it."""
    curve: str | None = None
    """The name under which the macros hold its graphical function."""
    finite: bool = True
    """Whether a value that is infinite, or no number, ends the run."""


@record(kw_only=True)
class Variable(Valued):
    formula: str = "0"


@record(kw_only=True)
class Stock(Valued):
    formula: str = "0"
    """The initial value."""
    non_negative: bool = False
    delay: str | None = None
    """The formula for the delay of Insight Maker's kind of conveyor, which shows what arrived."""
    priorities: tuple[str, ...] | None = None
    """The ids of its flows, first served first; any others follow. With these, a non-negative
    stock rations its flows as XMILE does, and they report what they get."""
    transit: str | None = None
    """The formula for the transit time of XMILE's kind of conveyor, which shows what is on it."""
    capacity: str | None = None
    inflow_limit: str | None = None
    belt: Belt = field(default=Belt())


@record(kw_only=True)
class Flow(Valued, Connector):
    formula: str = "0"
    """The rate."""
    only_positive: bool = False
    leak: Zone | None = None
    """Where it leaks from a conveyor. Its formula is then the fraction that leaks."""


@record(kw_only=True)
class Converter(Valued):
    points: Points = ()
    input: str | None = None
    """The id of the primitive that it converts; None for time."""
    linear: bool = True


@record(kw_only=True)
class State(Primitive):
    formula: str = "false"
    """Whether it starts active."""
    residency: str = "0"


@record(kw_only=True)
class Transition(Primitive, Connector):
    trigger: Trigger = "timeout"
    formula: str = "0"
    """The trigger's value: a time, a probability or a condition."""
    repeat: bool = False
    recalculate: bool = False


@record(kw_only=True)
class Action(Primitive):
    trigger: Trigger = "timeout"
    formula: str = "0"
    """The trigger's value, as for a transition."""
    action: str = ""
    repeat: bool = False
    recalculate: bool = False


@record(kw_only=True)
class Agents(Primitive):
    """A population, each of whose members has its own copy of what an agent folder holds."""

    agent: str | None = None
    """The id of that folder."""
    formula: str = "100"
    """How many it starts with, as a plain number."""
    width: str = "200"
    height: str = "100"
    distance_units: str = ""
    wrap: bool = False
    """Whether the opposite edges of its region are joined."""
    placement: str = "random"
    """One of "random", "grid", "ellipse", "network", and "custom" for `placement_formula`."""
    placement_formula: str = "{0, 0}"
    network: str = "none"
    """Or "custom", to connect each pair `a`, `b` for which `network_formula` is true."""
    network_formula: str = "false"

    @property
    def formulas(self) -> dict[str, str]:
        custom = (
            f"{part}_formula"
            for part in ("placement", "network")
            if getattr(self, part) == "custom"
        )
        return {name: getattr(self, name) for name in ("formula", *custom)}
