"""The plan: all that a back end knows of a model. Primitives are numbered in model order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from stockflow.errors import Fault, Span
from stockflow.graph import Solver
from stockflow.language.agents import Region
from stockflow.language.failure import FormulaError, UnsupportedFeatureError
from stockflow.language.lookup_table import LookupTable
from stockflow.language.runtime import Code, Runtime
from stockflow.language.terms import Number
from stockflow.language.units import Unit, UnitSystem
from stockflow.language.values import Value, item_at
from stockflow.limits import Limits
from stockflow.records import record

Role = Literal["variable", "stock", "flow", "state", "trigger", "population", "argument"]


class PlanRuntime(Runtime):
    """What a rule can ask of a run, besides all that a formula can."""

    step: Number
    """The row from which the present step set out. In an RK4 stage, `row` is already the next."""
    starting = False
    """Whether initial values are being worked out."""

    def filled_at(self, index: int) -> float:
        """The row at which a conveyor was last given its contents."""
        return 0.0

    def past_item(self, index: int, back: Number, path: tuple[int, ...]) -> Value:
        """One item of what `past` gives."""
        return item_at(self.past(index, back), path)


Rule = Callable[[PlanRuntime, Value], Value]


@record(slots=True)
class SourceLocation:
    """The file, primitive and formula that an error message names."""

    file: str | None
    kind: str
    name: str | None
    formula: str

    def fault(self, error: FormulaError | str, time: float | None = None) -> Fault:
        error = FormulaError(error) if isinstance(error, str) else error
        formula = self.formula if error.formula is None else error.formula
        span: Span | None = error.span
        if span is None and "\n" not in formula.strip():
            span = (len(formula) - len(formula.lstrip()), len(formula.rstrip()))
        unsupported = isinstance(error, UnsupportedFeatureError)
        return Fault(
            error.message, self.file, self.kind, self.name, formula, span, time, unsupported
        )


@record(slots=True, kw_only=True)
class Node:
    """A primitive, or a hidden stock or flow that stands behind a smooth, a delay or a conveyor."""

    index: int
    role: Role
    location: SourceLocation
    code: Code
    """Gives a variable's value, a flow's rate, a trigger's value or a stock's initial value."""
    hidden: bool = False
    """A hidden node has no declared units: its values carry whichever they come with."""
    unit: Unit | None = None
    minimum: float | None = None
    maximum: float | None = None
    clipped: bool = False
    """An only-positive flow, or a non-negative stock."""
    delay: float = 0.0
    """A conveyor's transit time, or a state's residency."""
    table: LookupTable | None = None
    shape: Value = None
    """For a declared array, a vector that has its keys."""
    rule: Rule | None = None
    """Makes its value of what `code` gives, as a stock does that holds back an outflow."""
    stand_in: int | None = None
    """For a leak, the hidden node that holds its fraction, and so takes any new value."""
    conveyor: bool = False
    """Whether it is a conveyor of XMILE's kind, whose outflows have rules."""
    finite: bool = True
    is_input: bool = False
    """Whether its value is just the run's number for it."""
    reads: tuple[int, ...] = ()
    """The nodes that `code` may read."""
    delayed_reads: tuple[int, ...] = ()
    """Those among them that it reads only as the first argument of `Delay`."""
    constant: bool = False
    """Whether its value is the same throughout a run."""
    solver: int = 0
    frozen: bool = False


@record(slots=True)
class Transfer:
    """What a flow moves. A factor turns its rate, times a span of time, into that stock's units."""

    flow: int
    source: int | None
    target: int | None
    source_factor: float = 1.0
    target_factor: float = 1.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Trigger:
    """A transition or an action. Its node's code gives the timeout, probability or condition."""

    node: int
    kind: Literal["timeout", "probability", "condition"]
    repeat: bool
    recalculate: bool
    source: int | None = None
    target: int | None = None
    action: tuple[SourceLocation, Code] | None = None
    mentions: tuple[int, ...] = ()
    """The primitives that the action names; `assigns` are those that it sets."""
    assigns: tuple[int, ...] = ()


class Argument(NamedTuple):
    """A name that stands for a primitive in each agent that `Value` or a search is asked about."""

    value: int | None
    """The node that it means where it is read as a value, if it can be."""
    meanings: tuple[int, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class PopulationPlan:
    """A population. Its `node` has its first size as input, and its counts by state as value."""

    node: int
    nodes: tuple[int, ...]
    """Those of which each member has a copy."""
    states: Mapping[int, str]
    region: Region
    layout: str
    placement: tuple[SourceLocation, Code] | None
    network: tuple[SourceLocation, Code] | None
    base: tuple[SourceLocation, Code] | None


@dataclass(frozen=True)
class AgentPlan:
    """What a model with agents adds to its plan."""

    populations: tuple[PopulationPlan, ...]
    owned: frozenset[int]
    """The nodes inside agent folders, which have values only in agents."""
    arguments: Mapping[int, Argument]
    sets: Mapping[int, frozenset[int]]
    """For each action, the stocks that it gives to `SetValue`."""
    grows: bool
    """Whether a formula may add agents."""

    def __deepcopy__(self, memo: dict[int, object]) -> "AgentPlan":
        memo |= {id(population): population for population in self.populations}
        return self


@dataclass(frozen=True, kw_only=True)
class Plan:
    """An immutable model, ready to run: compiled nodes, and the orders to evaluate them in."""

    nodes: tuple[Node, ...]
    labels: Mapping[int, str]
    """The name under which each node that has results is reported."""
    inputs: Mapping[int, float]
    """The nodes that hold a number which a run may replace, with the model's own."""

    initial_order: tuple[int, ...]
    """Stocks and states, each after what it certainly needs."""
    row_order: tuple[int, ...]
    """Every node with a value, each after what it may read, as far as cycles allow."""
    stage_order: tuple[int, ...]
    """Flows, each after what it certainly needs: what an RK4 stage is sure to evaluate."""
    algebraic_loops: Mapping[int, int]
    """For each node that lies on a cycle which may never be traversed, the number of its loop."""

    transfers: tuple[Transfer, ...]
    draining_order: tuple[Transfer, ...]
    """Those that can drain a non-negative stock, in the order in which they are served."""
    triggers: tuple[Trigger, ...]
    """Actions, then transitions."""
    folder_solvers: tuple[Solver, ...]
    """A node's `solver` is 0 for the model's own, or counts these from 1."""
    remembered: tuple[int, ...]
    """The nodes whose past a formula or a conveyor may ask for."""
    recalled: frozenset[int]
    """Those of them that a formula may ask for, and so may want as they were at the start."""

    macros: tuple[SourceLocation, Code] | None
    seed: float | None
    """The seed that the macros set."""
    random: bool
    stops: bool
    restarts: bool
    """Whether the first row differs from what the initial values were worked out from."""
    side_effect: Fault | None
    """The first formula whose evaluation changes what others see, so that order matters."""
    edits_vectors: bool
    agents: AgentPlan | None = None

    units: UnitSystem
    time_unit: Unit
    limits: Limits

    @cached_property
    def has_events(self) -> bool:
        """Whether it has states, transitions, actions or agents."""
        return bool(self.agents or self.triggers or any(n.role == "state" for n in self.nodes))

    def __deepcopy__(self, memo: object) -> "Plan":
        return self
