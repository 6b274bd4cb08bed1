"""Fits consecutive stretches of time, each of which starts from where the last one ended."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from stockflow.analysis.fitting import FitData, solved
from stockflow.analysis.observations import Data, Observed, span_text
from stockflow.analysis.problem import Problem, fit_problem
from stockflow.analysis.runs import overridden, spec_of, warn_of_short_series
from stockflow.analysis.trials import Meter, run_of_trial, unmetered
from stockflow.arguments import finite_number
from stockflow.engine.options import RunOptions
from stockflow.engine.results import series_of
from stockflow.engine.series import filled
from stockflow.engine.simulator import Simulator
from stockflow.errors import Fault, StockflowError, UnsupportedError, warn
from stockflow.graph import Stock
from stockflow.graph.agents import global_stocks
from stockflow.graph.calendar import Calendar, time_of
from stockflow.graph.clock import Clock
from stockflow.language.parser import parse
from stockflow.plan.formula_info import HISTORY, formula_info
from stockflow.plan.plan import Plan
from stockflow.plan.smooths import ORDERS

_REMEMBERING = HISTORY | {*ORDERS, "fix", "timestart", "timeend", "timelength"}


def fit_windows(
    simulator: Simulator,
    data: Any,
    observe: Any,
    parameters: Any,
    time: Any = None,
    *,
    every: Any = None,
    breaks: Any = None,
    restart: Any = None,
    where: Any = None,
    meter: Meter = unmetered,
    **options: Any,
) -> list[FitData]:
    """The arguments and options are those of `Model.fit_windows`."""
    graph = simulator.graph
    table = Data(data, time, graph.settings, simulator.limits, where)
    whole = fit_problem(simulator, table, observe, parameters, **options)
    spec = spec_of(simulator, whole.options)
    _refuse_hidden_state(spec.compiled.plan)
    restarts = _restarts(whole, table, restart)
    stocks = global_stocks(graph)
    carried = [name for name in stocks if name not in whole.space.names]
    edges = _edges(whole, spec.clock, every, breaks)
    warn_of_short_series(simulator, whole.options._replace(stop=edges[-1]))
    fits: list[FitData] = []
    state: dict[str, Any] = {}
    with meter(len(edges) - 1) as advance:
        for number, (start, stop) in enumerate(pairwise(edges), 1):
            title = f"window {number}, {span_text(graph.settings, start, stop)}"
            initial = state | _restarted(restarts, start, stop, title)
            shared = overridden(simulator, whole.options.quiet(), initial)
            window = shared._replace(start=start, stop=stop)
            try:
                fits.append(solved(_within(whole, window)))
                if stop != edges[-1]:
                    state = _final_state(simulator, window, fits[-1], carried)
            except StockflowError as error:
                raise type(error)(f"{title}:", *error.faults) from None
            for warning in fits[-1].warnings:
                warn(f"{title}: {warning}")
            advance(1)
    return fits


def windows_table(fits: Sequence[FitData]) -> dict[str, Any]:
    settings = fits[0]._problem.simulator.graph.settings
    table: dict[str, Any] = {"window": np.arange(1, len(fits) + 1)}
    for end in ("start", "stop"):
        times = np.array([getattr(fit._problem.options, end) for fit in fits], dtype=float)
        table[end] = times if settings.start_date is None else Calendar.of(settings).dates(times)
    for name in fits[0].parameters:
        label = f"[{name}]" if name in (*table, "R²", "RMSE") else name
        table[label] = np.array([fit.parameters[name] for fit in fits])
        table[f"{name} low"], table[f"{name} high"] = np.array([f.intervals[name] for f in fits]).T
    return table | {"R²": [fit.r2 for fit in fits], "RMSE": [fit.rmse for fit in fits]}


def _refuse_hidden_state(plan: Plan) -> None:
    """A window starts from the stocks alone, so whatever else a run remembers would be lost."""
    advice = (
        "cannot be carried from one window to the next; write it with ordinary stocks, or fit "
        "the whole span at once with a parameter for each stretch"
    )
    faults: dict[Any, Fault] = {}
    locations = [node.location for node in plan.nodes] + ([plan.macros[0]] if plan.macros else [])
    for location in locations:
        used = formula_info(parse(location.formula, plan.limits)).names & _REMEMBERING
        if used:
            what = f"what {min(used).capitalize()} knows of the run"
            faults[location.name] = replace(location, formula="").fault(f"{what} {advice}")
    for node in plan.nodes:
        reasons = {
            "a state, a transition or an action": node.role in ("state", "trigger"),
            "what is on a conveyor": node.delay,
            "the state of a folder that is frozen or has its own solver": node.frozen
            or node.solver,
            "a delay or a smooth": node.hidden,
        }
        for what in (what for what, holds in reasons.items() if holds):
            fault = replace(node.location, formula="").fault(f"{what} {advice}")
            faults.setdefault(node.location.name, fault)
    if plan.side_effect and not faults:
        message = f"{plan.side_effect.message}, which {advice}"
        faults[None] = replace(plan.side_effect, message=message)
    if faults:
        raise UnsupportedError(*faults.values())


def _restarts(whole: Problem, data: Data, restart: Any) -> dict[str, Any]:
    """For each stock, its column's observations, or else a number or a formula."""
    if restart is not None and not isinstance(restart, Mapping):
        raise StockflowError(
            f'restart takes a column or a formula for each stock, as in {{"Infected": "active"}}, '
            f"not {restart!r:.40}"
        )
    graph, found = whole.simulator.graph, {}
    for name, given in (restart or {}).items():
        stock = graph.primitives[whole.simulator.index_of(name)]
        label = graph.labels[stock.id]
        if not isinstance(stock, Stock):
            raise StockflowError(f"only a stock can restart, not the {stock.kind} [{label}]")
        if label in whole.space.names:
            raise StockflowError(f"[{label}] is a parameter, and so cannot also restart")
        found[label] = data.column(given, label) if _is_column(data, given) else given
    return found


def _is_column(data: Data, given: Any) -> bool:
    if not isinstance(given, str):
        return False
    try:
        data.cells(given)
    except StockflowError:
        if "[" not in given and "{" not in given:
            raise
        return False
    return True


def _restarted(
    restarts: Mapping[str, Any], start: float, stop: float, where: str
) -> dict[str, Any]:
    values = {}
    for name, given in restarts.items():
        if not isinstance(given, Observed):
            values[name] = given
        elif len(seen := given.values[np.abs(given.time - start) <= 1e-9 * (stop - start)]):
            values[name] = float(seen.mean())
        else:
            warn(f'{where}: "{given.column}" has no value at the start, so [{name}] keeps its own')
    return values


def _edges(whole: Problem, clock: Clock, every: Any, breaks: Any) -> list[float]:
    settings = whole.simulator.graph.settings
    last = max(float(one.time[-1]) for one in whole.observed)
    if (every is None) == (breaks is None):
        raise StockflowError(
            "give either every= (--every), the time from one window's start to the next, "
            "or breaks= (--break), the times at which a new window starts"
        )
    if every is not None:
        length = finite_number(every, "every")
        if length < clock.dt:
            raise StockflowError(f"every must be at least the step, {clock.dt:g}, not {length:g}")
        count = math.ceil((last - clock.start) / length - 1e-9)
        inner = [clock.start + n * length for n in range(1, count)]
    else:
        listed = breaks if np.ndim(breaks) else [breaks]
        inner = sorted({time_of(time, settings, "a break") for time in listed} - {clock.start})
    for time in inner:
        if not clock.start < time < last:
            raise StockflowError(
                f"the break at {time:g} is outside the span that is fitted, "
                f"{span_text(settings, clock.start, last)}"
            )
        steps = (time - clock.start) / clock.dt
        if abs(steps - round(steps)) > 1e-6:
            raise StockflowError(
                f"a window would start at {time:g}, between two steps of {clock.dt:g}; "
                "choose a dt that divides the windows"
            )
    inner = [clock.time_at(2 * round((time - clock.start) / clock.dt)) for time in inner]
    if every is not None and inner:
        left = sum(int((one.time > inner[-1]).sum()) for one in whole.observed)
        if left <= len(whole.space):  # too few to fit, so they go to the window before
            inner.pop()
    return [clock.start, *inner, max(last, clock.time_at(2))]


def _within(whole: Problem, options: RunOptions) -> Problem:
    parts = [one.between(options.start, options.stop) for one in whole.observed]
    kept = [n for n, one in enumerate(parts) if len(one.time)]
    if not kept:
        raise StockflowError("it has no observations; choose longer windows, or a later start")
    observed, weights = [parts[n] for n in kept], [whole.weights[n] for n in kept]
    return replace(whole, options=options, observed=observed, weights=weights)


def _final_state(
    simulator: Simulator, options: RunOptions, fit: FitData, stocks: list[str]
) -> dict[str, Any]:
    run = run_of_trial(simulator, options, fit.parameters, stocks, fit._native)
    if not len(run.time) or run.time[-1] < options.stop:
        raise StockflowError("the model stops before the window ends")
    ends = {name: series_of(run)[name] for name in stocks}
    return {name: filled(one.shape, iter(one.values[-1].tolist())) for name, one in ends.items()}
