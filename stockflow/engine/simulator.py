"""Runs a graph as often as asked, keeping what it compiles and choosing the back end."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from stockflow.arguments import choice, names_in
from stockflow.engine.backends import execute
from stockflow.engine.cache import Compiled, RunSpec, remember
from stockflow.engine.census import Census, SeriesWithAgents
from stockflow.engine.options import (
    BACKENDS,
    DEFAULT_OPTIONS,
    RunOptions,
    checked_overrides,
    seed_for,
    seed_number,
)
from stockflow.engine.overrides import ItemIndex, changes_for, label_at, refusal_of_curve
from stockflow.engine.reruns import Rerun, request_for
from stockflow.engine.results import Run, label_of
from stockflow.errors import StockflowError, UnsupportedError, warn
from stockflow.graph import Graph, Points, Stock
from stockflow.graph.clock import Clock, clock_for
from stockflow.graph.curves import Lookup, curve_lines
from stockflow.graph.equivalence import same_plan
from stockflow.graph.items import find_item
from stockflow.graph.values import override_of
from stockflow.limits import DEFAULT_LIMITS, Limits
from stockflow.plan import Change

_R = TypeVar("_R", bound=Run)
_TOO_LARGE = "the run does not fit in memory; keep fewer series with only="


class Simulator:
    """Runs one graph, under any options, on either back end.

    It keeps a `Compiled` for the graph itself, and one for each recent set of overrides that
    replace formulas. A number given for a number needs none.
    """

    def __init__(self, graph: Graph, limits: Limits = DEFAULT_LIMITS) -> None:
        self.graph, self.limits = graph, limits
        self._index = {primitive.id: n for n, primitive in enumerate(graph.primitives)}
        self._own: Compiled | None = None
        self._changed: dict[Any, Compiled] = {}
        self._rerun: Rerun | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulator, (self.graph, self.limits)

    def for_graph(self, graph: Graph) -> "Simulator":
        """A simulator of an edited graph. It keeps the compiled code if only looks have changed."""
        if graph is self.graph:
            return self
        other = Simulator(graph, self.limits)
        if (self._own or self._changed) and same_plan(self.graph, graph):
            other._own, other._changed = self._own, self._changed
        return other

    def compiled(self, changes: Mapping[str, Change] | None = None) -> Compiled:
        if not changes:
            self._own = self._own or Compiled(self.graph, self.limits, {})
            return self._own
        key = frozenset(changes.items())
        if (found := self._changed.get(key)) is None:
            found = Compiled(self.graph, self.limits, changes)
            remember(self._changed, key, found)
        return found

    def index_of(self, name: Any) -> int:
        """The node of a primitive; for one item of a vector, an `ItemIndex`."""
        try:
            primitive, path = find_item(self.graph, name)
        except StockflowError:
            if isinstance(name, str) and curve_lines(self.graph, name):
                raise refusal_of_curve(self.graph, name) from None
            raise
        return ItemIndex(self._index[primitive.id], path) if path else self._index[primitive.id]

    def prepare(
        self,
        options: RunOptions = DEFAULT_OPTIONS,
        only: Iterable[Any] | None = None,
        varied: Iterable[int] = (),
    ) -> RunSpec:
        """Check `options`, and resolve their names to nodes.

        `varied` are the nodes that an ensemble will give their numbers member by member.
        """
        graph = self.graph
        overrides, start, stop, dt, method, _ = options
        try:
            clock = clock_for(graph.settings, self.limits, start, stop, dt, method)
        except StockflowError as error:
            raise error.located(file=graph.file) from None
        numbers: dict[int, float] = {}
        values: dict[int, float | str | Points | None] = {}
        lookups: list[tuple[str, Lookup]] = []
        lists: dict[int, int] = {}
        for name, given in checked_overrides(overrides).items():
            if isinstance(given, Lookup):
                lookups.append((str(getattr(name, "name", name)), given))
                continue
            if (index := self.index_of(name)) in values:
                raise StockflowError(f"[{label_at(graph, index)}] is given two values")
            primitive = graph.primitives[index]
            value = values[index] = override_of(graph, primitive, given, clock)
            if isinstance(value, float):
                numbers[index] = value
            elif getattr(primitive, "dimensions", ()):
                continue
            elif isinstance(value, str) and isinstance(given, list | np.ndarray):
                lists[index] = np.size(given) if isinstance(given, np.ndarray) else len(given)
        if lists:
            self._doubt_vectors(lists, clock)
        for index in varied:
            if index in values:
                raise StockflowError(f"[{label_at(graph, index)}] is both varied and overridden")
            values[index] = None
        changes = changes_for(graph, values, lookups, self._inputs) if values or lookups else None
        compiled = self.compiled(changes)
        kept = None
        if only is not None:
            kept = tuple({self.index_of(label_of(graph, name)[0]): None for name in names_in(only)})
            for index in kept:
                if index not in compiled.plan.labels:
                    primitive = graph.primitives[index]
                    why = ""
                    if (agents := compiled.plan.agents) and index in agents.owned:
                        why = (
                            " outside each agent; sum it up in a variable, with Value or FindState"
                        )
                    raise StockflowError(
                        f"the {primitive.kind} [{primitive.name}] has no results{why}"
                    )
        return RunSpec(compiled, clock, numbers, kept)

    @property
    def own_seed(self) -> float | None:
        """The seed that the model's macros set."""
        return self.compiled().plan.seed if self.graph.macros else None

    def _doubt_vectors(self, lengths: dict[int, int], clock: Clock) -> None:
        """Unless stocks become vectors too, a vector flow is summed, which hides the mistake."""
        primitives = self.graph.primitives
        if any(isinstance(primitives[index], Stock) for index in lengths):
            return
        for index, length in lengths.items():
            if index in self._inputs() or length in (clock.rows, clock.rows - 1):
                warn(
                    f"the list for [{primitives[index].name}] makes it a vector; for a series "
                    "over time give (times, values), and for one run of each use ensemble()"
                )

    def _inputs(self) -> Mapping[int, float]:
        try:
            return self.compiled().plan.inputs
        except StockflowError:
            return {}  # the overrides may replace the formulas that are at fault

    def run(
        self,
        options: RunOptions = DEFAULT_OPTIONS,
        only: Iterable[Any] | None = None,
        backend: str = "auto",
        every: int | None = 1,
    ) -> Run:
        """An `every` of None keeps the rows that the model's settings ask for."""
        return self.run_as(Run, options, only, backend, every)

    def run_bare(self, kind: type[_R], backend: str) -> _R:
        """A quicker `run_as`, for a run with no options."""
        if not ((rerun := self._rerun) and rerun.bare and backend is rerun.backend):
            return self.run_as(kind, DEFAULT_OPTIONS, None, backend, None)
        try:
            series, time = rerun.runner(rerun.spec, 0.0)
        except MemoryError:
            raise StockflowError(_TOO_LARGE) from None
        return kind(self.graph, series, time, "native", None)

    def run_as(
        self,
        kind: type[_R],
        options: tuple[Any, ...],
        only: Iterable[Any] | None,
        backend: str,
        every: int | None,
    ) -> _R:
        """`options` may be the bare fields of a `RunOptions`, which are quicker to put together."""
        overrides, start, stop, dt, method, seed = options
        request = request_for((backend, start, stop, dt, method, every), overrides, only)
        if (rerun := self._rerun) and request == rerun.request:
            spec = rerun.spec_for(overrides)
        else:
            backend, rerun = choice(backend, "the back end", BACKENDS), None
            spec = self.prepare(RunOptions(*options), only)
            spec.every = every or spec.clock.rows_in(self.graph.settings.save_interval)
        plan, number = spec.compiled.plan, 0.0
        if plan.random or seed is not None:
            number = seed_number(seed := seed_for(seed, plan.seed))
        try:
            if rerun:
                try:
                    series, time = rerun.runner(spec, number)
                    backend = "native"
                except UnsupportedError:  # with these numbers, so "auto" must look further
                    rerun = None
            if not rerun:
                (series, time), backend = execute(spec, number, backend)
                if request and backend == "native" and spec.compiled.is_settled(spec.clock):
                    self._rerun = Rerun(request, spec, overrides or ())
        except MemoryError:
            raise StockflowError(_TOO_LARGE) from None
        if plan.agents:
            again = spec.compiled.changes, spec.clock, spec.numbers, number, backend
            census = Census(self, *again, time if spec.every > 1 else None)
            series = SeriesWithAgents(series, census, len(time))
        return kind(self.graph, series, time, backend, seed if plan.random else None)
