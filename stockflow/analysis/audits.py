"""Checks a fit's estimates against faults of the model itself: a coarse step, a negative stock."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stockflow.analysis.fitter import Fitter
from stockflow.analysis.refits import looking_ahead, refit
from stockflow.analysis.trials import Array, run_of_trial
from stockflow.analysis.uncertainty import Uncertainty
from stockflow.engine.results import series_of
from stockflow.errors import StockflowError
from stockflow.graph.agents import global_stocks

_LARGE = 0.05
"""A share of an estimate. A smaller move is no warning, however tight the interval."""
_PRECISION = 1e-4
"""A share of an estimate, below the four digits that the warning shows."""
_FEW_PARAMETERS = 3
"""With no more, the trials of one step of a descent and their differences fit in 12 lanes."""


def step_warnings(fitter: Fitter, found: Uncertainty) -> Iterator[str]:
    """Fits again with half the step. A random model is left alone: its draws are per step."""
    problem, space, clock = fitter.problem, fitter.space, fitter.trials.clock
    if fitter.trials.plan.random:
        return
    try:
        finer = Fitter(replace(problem, options=fitter.trials.options._replace(dt=clock.dt / 2)))
        finer.loss = fitter.loss
        ahead = fitter.trials.native and len(space) <= _FEW_PARAMETERS
        before = found.point if problem.grid is None else _descended(fitter, found.point, ahead)
        after = _descended(finer, before, ahead)
    except StockflowError:  # as when half the step passes a limit
        return
    moves = np.abs(after - before)
    # Under Euler's method the whole error is about twice the move.
    moved = (moves > _LARGE * np.abs(before)) & (2 * moves > found.half_width)
    if moved.any():
        changes = ", ".join(
            f"[{space.names[n]}] from {before[n]:.4g} to {after[n]:.4g}"
            for n in np.flatnonzero(moved)
        )
        method = ' and method="rk4" (--dt, --method)' if clock.method == "euler" else " (--dt)"
        yield (
            f"halving the time step of {clock.dt:g} moves {changes}; unless the model is meant to "
            f"go in whole steps, fit it again with a smaller dt={method}"
        )


def _descended(fitter: Fitter, point: Array, ahead: bool) -> Array:
    space = fitter.space
    start = space.unit_points(point)[np.newaxis]
    residuals = (
        looking_ahead(fitter.residuals, space) if ahead else lambda x, _: fitter.residuals(x)
    )
    return space.points(refit(residuals, space, start, False, precision=_PRECISION)[0][0])


def negative_stock_warnings(fitter: Fitter, point: Array) -> Iterator[str]:
    """A stock that starts below 0, or whose data go there, is taken to be meant to."""
    trials, graph = fitter.trials, fitter.trials.simulator.graph
    signed = {one.name for one in fitter.problem.observed if one.values.min() < 0}
    stocks = global_stocks(graph)
    try:
        estimates = fitter.space.named(point)
        run = run_of_trial(trials.simulator, trials.options, estimates, stocks, trials.native)
    except StockflowError:  # as when all the stocks would not fit in memory
        return
    fallen = []
    for label, series in series_of(run).items():
        for name, values in series.columns(label).items() if series.shape is not None else ():
            below = values < -1e-6 * np.nanmax(np.abs(values), initial=0)
            if below.any() and not below[0] and name not in signed:
                first = run.time[below.argmax()]
                fallen.append(f"[{name}] at time {first:g}, down to {np.nanmin(values):.4g}")
    if fallen:
        yield (
            f"with these estimates a stock goes negative: {'; '.join(fallen[:3])}. If it cannot, "
            "use a smaller dt= (--dt), or check its outflows"
        )
