"""`Model`, the object that users hold. It hands each job to the stage that does it."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from stockflow.arguments import whole_number
from stockflow.dsl.authoring import Author, settings_with
from stockflow.dsl.builder import Builder
from stockflow.engine.checking import Report, check
from stockflow.engine.options import Overrides, RunOptions, seed_for
from stockflow.engine.simulator import Simulator
from stockflow.errors import StockflowError, warn
from stockflow.formats import read_model, write_model
from stockflow.formats.bundled import model_path
from stockflow.formats.files import FilePath
from stockflow.graph import Flow, Graph, Settings, Stock
from stockflow.graph.clock import decimal
from stockflow.limits import DEFAULT_LIMITS, Limits, checked_limits
from stockflow.results import Ensemble, Result, Stepper
from stockflow.results.promotion import promoted

if TYPE_CHECKING:
    from stockflow.analysis.trials import Meter
    from stockflow.results.analyses import Comparison, Fit, Optimum, Sensitivity, WindowFits
    from stockflow.results.loops import Loops

_SETTINGS = ("start", "stop", "dt", "time_unit", "method", "start_date")


class Model(Builder):
    """A stock-and-flow model, to build up in Python or to get from `load`."""

    def __init__(
        self,
        name: str = "",
        start: float = 0,
        stop: float = 100,
        dt: float = 1,
        time_unit: str = "years",
        method: str = "euler",
        start_date: Any = None,
        *,
        note: str = "",
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        times = {"start": start, "stop": stop, "dt": dt, "start_date": start_date}
        settings = settings_with(Settings(), time_unit=time_unit, method=method, **times)
        self._adopt(Graph(name=str(name), note=note, settings=settings), limits)

    def _adopt(self, graph: Graph, limits: Limits) -> "Model":
        self._author, self._engine = Author(graph), Simulator(graph, checked_limits(limits))
        self._placed: tuple[Graph, Graph] | None = None
        return self

    @staticmethod
    def _of(graph: Graph, limits: Limits) -> "Model":
        return Model.__new__(Model)._adopt(graph, limits)

    @property
    def _simulator(self) -> Simulator:
        if (graph := self._author.graph) is not self._engine.graph:
            self._engine = self._engine.for_graph(graph)
        return self._engine

    @property
    def _laid_out(self) -> Graph:
        from stockflow.views.layout import laid_out

        graph = self._author.graph
        if self._placed is None or self._placed[0] is not graph:
            self._placed = graph, laid_out(graph)
        return self._placed[1]

    @property
    def name(self) -> str:
        return self._author.base.name

    @property
    def names(self) -> list[str]:
        """The name of every primitive."""
        return list(self._author.graph.labels.values())

    @property
    def constants(self) -> dict[str, float]:
        """The numbers in the model, such as its rates and initial values, by name."""
        plan = self._simulator.compiled().plan
        return {plan.labels[n]: number for n, number in plan.inputs.items() if n in plan.labels}

    @property
    def settings(self) -> dict[str, Any]:
        """The time settings, as `Model` and `configure` take them."""
        now = self._author.base.settings
        stop = float(decimal(now.start) + decimal(now.length))
        times = {"start": now.start, "stop": stop, "dt": now.dt, "time_unit": now.time_unit}
        return times | {"method": now.method, "start_date": now.start_date}

    @property
    def scenarios(self) -> dict[str, dict[str, Any]]:
        """The stored scenarios, each as overrides for `run`."""
        from stockflow.analysis.scenarios import stored_scenarios

        return stored_scenarios(self._author.graph)

    def __setattr__(self, name: str, value: Any) -> None:
        """An assignment that a run would ignore is refused. A subclass may keep its own data."""
        if name in _SETTINGS:
            raise StockflowError(f"{name} cannot be assigned; write configure({name}={value!r})")
        if not name.startswith("_") and type(self).__module__ == __name__:
            raise StockflowError(
                f"a model's {name} cannot be assigned; change a primitive with set(), "
                "and the time settings with configure()"
            )
        super().__setattr__(name, value)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __repr__(self) -> str:
        graph = self._author.graph
        stocks, flows = (
            sum(isinstance(p, kind) for p in graph.primitives) for kind in (Stock, Flow)
        )
        others = len(graph.primitives) - stocks - flows
        title = graph.name or graph.file or ""
        return f"<Model {title!r}: {stocks} stocks, {flows} flows, {others} others>"

    def copy(self) -> "Model":
        """A model that can be changed without changing this one."""
        other = copy.copy(self)
        other._author = self._author.copy()
        return other

    def save(self, path: FilePath, *, lossy: bool = False) -> None:
        """Write the model in the format of the path's suffix, warning of anything left out.

        If the format cannot hold something that affects the results, only `lossy` lets it go.
        """
        for loss in write_model(self._laid_out, path, lossy=lossy):
            warn(loss)

    def run(
        self,
        overrides: Overrides | None = None,
        only: Iterable[Any] | None = None,
        stop: Any = None,
        dt: float | None = None,
        method: str | None = None,
        seed: int | None = None,
        backend: str = "auto",
        *,
        start: Any = None,
        every: int | None = None,
    ) -> Result:
        """Run the model once. Nothing given here changes the model or a later run.

        overrides: by name, a number, a formula or a time series; for a stock, its initial value.
        only: the names of the series to keep.
        backend: "native", "python", or "auto" to compile when that will pay.
        every: keep every nth row, and the last. By default all, or as a Vensim file's SAVEPER says.
        """
        bare = overrides is only is start is stop is dt is seed is every is None and method is None
        if bare and self._author.settled is self._engine.graph:
            return self._engine.run_bare(Result, backend)
        options = overrides, start, stop, dt, method, seed
        every = None if every is None else whole_number(every, "every", 1)
        return self._simulator.run_as(Result, options, only, backend, every)

    def ensemble(
        self,
        parameters: Mapping[Any, Any] | None = None,
        only: Iterable[Any] | None = None,
        reduce: str | None = None,
        *,
        members: int | None = None,
        grid: bool = False,
        sampling: str = "lhs",
        repeats: int = 1,
        overrides: Overrides | None = None,
        start: Any = None,
        stop: Any = None,
        dt: float | None = None,
        method: str | None = None,
        seed: int | None = None,
        backend: str = "auto",
        workers: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
    ) -> Ensemble:
        """Run the model many times.

        parameters: by name, one value for each member; with `grid`, values to cross;
            with `members`, a (low, high) range or a scipy distribution to draw from.
        reduce: "final", "max", "min" or "mean", to keep one number for each member.
        sampling: how to draw: "lhs" (Latin hypercube), "sobol" or "random".
        repeats: how many times to run each member of a random model.
        overrides: as for `run`, shared by all members.
        executor: a Dask client, to run on a cluster instead of on this machine's `workers`.
        """
        from stockflow.engine.ensembles import design, run_ensemble
        from stockflow.views.progress import progress_bar

        simulator = self._simulator
        seed = seed_for(seed, simulator.own_seed)
        values, size = design(
            {} if parameters is None else parameters,
            members,
            grid,
            sampling,
            repeats,
            seed,
            simulator.limits,
        )
        with progress_bar("Running", size, progress) as advance:
            many = run_ensemble(
                simulator, values, size, RunOptions(overrides, start, stop, dt, method, seed),
                only=only, reduce=reduce, backend=backend, workers=workers, executor=executor,
                progress=advance,
            )  # fmt: skip
        if many.failures:
            first = int(many.failed.argmax())
            warn(
                f"{len(many.failures):,} of {size:,} members failed, and are NaN; "
                f"`failures` has each cause. Member {first}:\n{many.failures[first]}"
            )
        many.seed = seed
        return promoted(Ensemble, many)

    def fit(
        self,
        data: Any,
        observe: Any,
        parameters: Mapping[Any, Any],
        time: Any = None,
        *,
        where: Mapping[str, Any] | None = None,
        totals: Iterable[str] | None = None,
        loss: str = "squares",
        scale: bool = True,
        intervals: str = "wald",
        refits: int | None = None,
        weights: Mapping[Any, float] | None = None,
        guess: Mapping[Any, float] | None = None,
        search: str = "global",
        grid: int | Mapping[Any, int] | None = None,
        overrides: Overrides | None = None,
        start: Any = None,
        stop: Any = None,
        dt: float | None = None,
        method: str | None = None,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> "Fit":
        """Estimate constants and initial values from data. The model itself is not changed.

        data: a DataFrame, a dict of columns, or a table's path.
        observe: for each series, or item of one such as "Pop[north]", its column of the data.
        parameters: the (low, high) bounds of each constant, stock or item to estimate.
        time: the column of times or dates, if that is not obvious.
        where: the rows to use, as in {"state": "PR"}.
        totals: the columns whose rows are a flow's total since the row before.
        loss: "squares", "log", "poisson" or "negative-binomial".
        scale: whether least squares divides each series by its standard deviation.
        intervals: "wald", from the slopes at the estimate; "profile", from the likelihood; or
            "bootstrap", from fitting `refits` of the model's own random runs.
        weights: how much each series counts; by default they count alike.
        guess: values to try first; by default, the model's own.
        search: "global", or "local" to go only downhill from the guess.
        grid: try just this many evenly spaced values of each parameter, in place of a search.
        start, stop: the span to fit. The initial values hold at `start`.
        """
        from stockflow.analysis.fitting import fit
        from stockflow.results.analyses import Fit

        found = fit(
            self._simulator, data, observe, parameters, time, loss=loss, weights=weights,
            guess=guess, search=search, grid=grid, overrides=overrides, start=start, stop=stop,
            dt=dt, method=method, seed=seed, where=where, totals=totals, scale=scale,
            intervals=intervals, refits=refits, meter=_meter("Fitting", progress),
        )  # fmt: skip
        return promoted(Fit, found, _source=self.copy())

    def fit_windows(
        self,
        data: Any,
        observe: Any,
        parameters: Mapping[Any, Any],
        time: Any = None,
        *,
        every: float | None = None,
        breaks: Iterable[Any] | None = None,
        restart: Mapping[Any, Any] | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> "WindowFits":
        """Fit consecutive windows, each starting from the stocks with which the last one ended.

        every: the time from one window's start to the next; a window includes both its ends.
        breaks: in place of `every`, the times or dates at which a new window starts.
        restart: for stocks that do not carry over, a column of the data or a formula.
        options: those of `fit`.
        """
        from stockflow.analysis.windows import fit_windows
        from stockflow.results.analyses import Fit, WindowFits

        fits = fit_windows(
            self._simulator, data, observe, parameters, time, every=every, breaks=breaks,
            restart=restart, meter=_meter("Fitting windows", progress), **options,
        )  # fmt: skip
        source = self.copy()
        return WindowFits(tuple(promoted(Fit, fit, _source=source) for fit in fits))

    def optimize(
        self,
        parameters: Mapping[Any, Any],
        *,
        minimize: Any = None,
        maximize: Any = None,
        reduce: str | None = None,
        guess: Mapping[Any, float] | None = None,
        grid: int | Mapping[Any, int] | None = None,
        overrides: Overrides | None = None,
        stop: Any = None,
        dt: float | None = None,
        method: str | None = None,
        seed: int | None = None,
        repeats: int = 1,
        progress: bool | None = None,
    ) -> "Optimum":
        """Find the parameters, within their (low, high) bounds, that give the best outcome.

        minimize, maximize: a series, or a function that makes one number of a `Result`.
        reduce: which number of a series: "final" (the default), "max", "min" or "mean".
        guess, grid: as for `fit`.
        repeats: a random model is judged by the mean of so many runs.
        """
        from stockflow.analysis.optimization import optimize
        from stockflow.results.analyses import Optimum, on_results

        options = RunOptions(overrides, None, stop, dt, method, seed)
        found = optimize(
            self._simulator, parameters, on_results(minimize), on_results(maximize), reduce, guess,
            grid, options, _meter("Searching", progress), repeats,
        )  # fmt: skip
        return promoted(Optimum, found, _source=self.copy())

    def sensitivity(
        self,
        outcome: Any,
        parameters: Any = None,
        *,
        reduce: str | None = None,
        change: float = 0.1,
        sobol: bool = False,
        samples: int | None = None,
        overrides: Overrides | None = None,
        stop: Any = None,
        dt: float | None = None,
        method: str | None = None,
        seed: int | None = None,
        repeats: int = 1,
        progress: bool | None = None,
    ) -> "Sensitivity":
        """Find which parameters an outcome depends on most, by moving them one at a time.

        outcome, reduce: a series and which number of it, or a function, as for `optimize`.
        parameters: a list of names, or a (low, high) range for each; by default, all constants.
        change: the share by which a parameter with no range moves each way.
        sobol: vary them all together, and share the outcome's variance out among them.
            A parameter may then have a scipy distribution. It takes `samples` runs for each.
        repeats: a random model is judged by the mean of so many runs.
        """
        from stockflow.analysis.sensitivity import sensitivity
        from stockflow.results.analyses import Sensitivity, on_results

        found = sensitivity(
            self._simulator, on_results(outcome), parameters, reduce, change, sobol, samples,
            RunOptions(overrides, None, stop, dt, method, seed), _meter("Running", progress),
            repeats,
        )  # fmt: skip
        return promoted(Sensitivity, found)

    def compare(
        self,
        scenarios: Any = None,
        only: Iterable[Any] | None = None,
        *,
        baseline: bool = True,
        overrides: Overrides | None = None,
        stop: Any = None,
        dt: float | None = None,
        method: str | None = None,
        seed: int | None = None,
        repeats: int = 1,
        progress: bool | None = None,
    ) -> "Comparison":
        """Run named scenarios, with the same random draws, for one table and one plot.

        scenarios: overrides for each name, or the names of stored scenarios; by default, all those.
        only: the series to compare; by default, the stocks.
        baseline: whether the model as it is comes first.
        repeats: a random model's results are the means of so many runs.
        """
        from stockflow.analysis.scenarios import compare
        from stockflow.results.analyses import Comparison

        found = compare(
            self._simulator, scenarios, only, baseline,
            RunOptions(overrides, None, stop, dt, method, seed), _meter("Running", progress),
            repeats,
        )  # fmt: skip
        return promoted(Comparison, found)

    def loops(
        self,
        overrides: Overrides | None = None,
        *,
        stop: Any = None,
        dt: float | None = None,
        method: str | None = None,
        seed: int | None = None,
    ) -> "Loops":
        """Find the feedback loops, strongest first, and their shares of the change over time."""
        from stockflow.analysis.loops.shares import find_loops
        from stockflow.results.loops import Loops

        options = RunOptions(overrides, None, stop, dt, method, seed)
        return promoted(Loops, find_loops(self._simulator, options))

    def stepper(
        self,
        overrides: Overrides | None = None,
        *,
        stop: Any = None,
        dt: float | None = None,
        method: str | None = None,
        seed: int | None = None,
    ) -> Stepper:
        """Start a run that is advanced by hand, and whose inputs can be changed on the way."""
        return Stepper(self._simulator, RunOptions(overrides, None, stop, dt, method, seed))

    def check(
        self, *, halve_step: bool = False, extremes: bool = False, units: bool = False
    ) -> Report:
        """Find every fault and likely mistake.

        halve_step: also test the time step.
        extremes: also run each input at the ends of its range.
        units: also test the units that a Stella or Vensim file declares.
        """
        report = check(self._simulator, halve_step)
        if extremes or units:
            from stockflow.analysis.soundness import with_tests

            return with_tests(report, self._simulator, extremes, units)
        return report

    def draw(self, path: FilePath | None = None, *, loops: bool = False) -> str | None:
        """Save the diagram as .svg, .png or .pdf; with no path, give it as SVG text.

        A notebook shows that text as the picture. With `loops`, it is a causal-loop diagram.
        """
        from stockflow.views.diagram import diagram_svg, save_diagram

        if loops:
            from stockflow.views.diagram.causal import causal_diagram
        graph = causal_diagram(self._simulator) if loops else self._laid_out
        if path is None:
            return _Svg(diagram_svg(graph))
        save_diagram(graph, path)
        return None

    def _repr_svg_(self) -> str | None:
        return self.draw()


class InspectableModel(Model):
    """A model whose graph can be read, for stockflow's own commands and tests.

    It is a subclass because whatever is public on `Model` is promised to users.
    """

    def __init__(self, graph: Graph, limits: Limits = DEFAULT_LIMITS) -> None:
        self._adopt(graph, limits)

    @property
    def graph(self) -> Graph:
        return self._author.graph

    @property
    def limits(self) -> Limits:
        return self._engine.limits

    @property
    def laid_out(self) -> Graph:
        return self._laid_out


class _Svg(str):
    def _repr_svg_(self) -> str:
        return str(self)


def _meter(title: str, wanted: bool | None) -> "Meter":
    from stockflow.views.progress import progress_bar

    return partial(progress_bar, title, wanted=wanted)


def load(
    path: FilePath,
    *,
    limits: Limits = DEFAULT_LIMITS,
    data: FilePath | Iterable[FilePath] | None = None,
) -> Model:
    """Open a model file, whatever its format, or a bundled model by its name, such as "parana".

    data: for a Vensim model, the datasets that give its data variables their values.
    """
    return Model._of(read_model(model_path(path), checked_limits(limits), data), limits)
