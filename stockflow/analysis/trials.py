"""Runs a model at many points of its parameter space, in batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockflow.analysis.runs import run_with, warn_of_short_series
from stockflow.engine.cache import RunSpec
from stockflow.engine.ensembles import Progress, run_ensemble
from stockflow.engine.options import RunOptions
from stockflow.engine.results import Members, Recording, Run, graph_of, label_of, series_of
from stockflow.engine.series import Series
from stockflow.engine.simulator import Simulator
from stockflow.errors import StockflowError

Array = NDArray[np.float64]
Meter = Callable[[int], AbstractContextManager[Progress]]
"""Given how much work there is, opens something to tell of each amount done."""

_BATCH_NUMBERS = 2_000_000
_FEWEST_LANES = 8
"""A smaller ensemble would have a kernel compiled just for it."""


def unmetered(total: int) -> AbstractContextManager[Progress]:
    return nullcontext(lambda _: None)


class Trials:
    """Runs batches of points as ensembles, and counts them. A trial that fails gives NaN."""

    def __init__(
        self,
        simulator: Simulator,
        names: Sequence[str],
        options: RunOptions,
        only: Sequence[Any] | None,
        reduce: str | None = None,
    ) -> None:
        spec = warn_of_short_series(simulator, options)
        self.simulator, self.names, self.options = simulator, names, options.quiet()
        self.only, self.reduce = only, reduce
        self.clock, self.plan = spec.clock, spec.compiled.plan
        self.count = self.failed = 0
        self.native = False
        """Whether the last batch ran as machine code, and so cost next to nothing."""
        self._trouble = ""
        self._advance: Progress | None = None
        self._width = len(only or self.plan.labels)

    @contextmanager
    def metered(self, meter: Meter, expected: int) -> Iterator[None]:
        """`expected` may be a guess at the number of trials."""
        with meter(expected) as advance:
            done = 0

            def within(amount: int) -> None:
                nonlocal done
                step = min(amount, expected - done)
                done += step
                advance(step)

            self._advance = within
            try:
                yield
                within(expected)
            finally:
                self._advance = None

    def map(self, points: Array, read: Callable[[Members], Array]) -> Array:
        """What `read` makes of each row of `points`, in batches that keep memory small."""
        parts, done = [], 0
        while done < len(points):
            rows = 1 if self.reduce else self.clock.rows
            size = max(_FEWEST_LANES, _BATCH_NUMBERS // (rows * self._width))
            batch = points[done : (done := done + size)]
            members = self._run(batch)
            with np.errstate(all="ignore"):
                parts.append(read(members)[: len(batch)])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def runs(self, points: Array) -> Iterator[Run | None]:
        """Whole runs, one at a time."""
        for point in points:
            values, run = dict(zip(self.names, point.tolist(), strict=True)), None
            try:
                run = run_with(self.simulator, self.options, values)
            except StockflowError as error:
                self.failed += 1
                self._trouble = self._trouble or f"with {listed(values)}:\n{error}"
            self.count += 1
            if self._advance:
                self._advance(1)
            yield run

    def repeated(self, points: Array, repeats: int) -> Iterator[Members]:
        """For each point, an ensemble of its repeats. Each ensemble has the same seeds."""
        for point in points:
            yield self._run(np.tile(point, (repeats, 1)), same_draws=False)

    def reseeded(self, repeats: int) -> Iterator[None]:
        """Gives the trials each of the seeds of `repeated` in turn."""
        options = self.options
        try:
            for seed in np.random.default_rng(options.seed).integers(2**52, size=repeats).tolist():
                self.options = options._replace(seed=seed)
                yield
        finally:
            self.options = options

    @cached_property
    def _spec(self) -> RunSpec:
        varied = dict.fromkeys(map(self.simulator.index_of, self.names))
        return self.simulator.prepare(self.options, self.only, varied)

    def _run(self, points: Array, same_draws: bool = True) -> Members:
        size, simulator, given, names = len(points), self.simulator, self.options, self.names
        if same_draws and size < _FEWEST_LANES and (self.native or not self.count):
            points = points[np.minimum(np.arange(_FEWEST_LANES), size - 1)]
        members = run_ensemble(
            simulator, dict(zip(names, points.T, strict=True)), len(points), given,
            only=self.only, spec=self._spec,
            reduce=self.reduce, same_draws=same_draws, progress=self._advance,
        )  # fmt: skip
        if not self.count:
            self._width = max(1, sum(one.values.shape[-1] for one in series_of(members).values()))
        self.native = members.backend == "native"
        self.count += size
        if failed := int(members.failed[:size].sum()):
            self.failed += failed
            if not self._trouble:
                member = int(members.failed.argmax())
                values = dict(zip(self.names, points[member], strict=True))
                self._trouble = f"with {listed(values)}:\n{members.failures[member]}"
        return members

    def trouble(self) -> str:
        """Why a trial failed, to end a message with."""
        return self._trouble or "the model stops too early, or gives no number"


def run_of_trial(
    simulator: Simulator,
    options: RunOptions,
    values: Mapping[str, float],
    only: Sequence[str],
    native: bool,
) -> Run:
    """One run. After `native` trials it borrows their machine code, rather than compile its own."""
    if native:
        lanes = {name: np.full(_FEWEST_LANES, value) for name, value in values.items()}
        with suppress(StockflowError):  # a run of its own will explain it
            spec = simulator.prepare(options, only, map(simulator.index_of, values))
            plan = spec.compiled.plan
            if not (plan.stops or plan.has_events or plan.random):
                many = run_ensemble(
                    simulator, lanes, _FEWEST_LANES, options, backend="native", spec=spec
                )
                if not many.failed.any():
                    first = {n: Series(s.values[0], s.shape) for n, s in series_of(many).items()}
                    return Run(simulator.graph, first, many.time, "native", None)
    return run_with(simulator, options, values, only)


def listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"[{name}] = {value:.6g}" for name, value in values.items())


def series_name(simulator: Simulator, name: Any) -> str:
    """A series, or one item of a vector, as the model spells it."""
    label, item = label_of(simulator.graph, name)
    return label if item is None else f"{label}[{','.join(map(str.strip, item.split(',')))}]"


def numbers_of(recording: Recording, name: str) -> Array:
    """A series that must be one number at each time."""
    label, item = label_of(graph_of(recording), name)
    series = series_of(recording).get(label)
    if series is None or (isinstance(recording, Members) and recording.failed.all()):
        if not isinstance(recording, Members):
            return recording[name]
        times = () if recording.reduce else (len(recording.time),)
        return np.full((len(recording), *times), np.nan)
    if series.shape is None:
        raise StockflowError(f"[{label}] is text, or changes shape, but numbers are needed")
    if item is None and isinstance(series.shape, list | dict):
        first = next(iter(series.columns(label)), f"{label}[1]")
        raise StockflowError(f'[{label}] is a vector; choose one item, as in "{first}"')
    return recording[name]
