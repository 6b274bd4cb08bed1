"""A model's values at the times of the data, for many trials at once."""

import math
from collections.abc import Sequence

import numpy as np

from stockflow.analysis.observations import Observed, Periods
from stockflow.analysis.runs import spec_of
from stockflow.analysis.trials import Array, numbers_of
from stockflow.engine.options import RunOptions
from stockflow.engine.results import Members
from stockflow.engine.simulator import Simulator
from stockflow.plan.plan import Plan


def cut_short(simulator: Simulator, options: RunOptions, last: float) -> RunOptions:
    """Runs that end with the first step to reach `last`, unless the end is part of the model."""
    spec = spec_of(simulator, options)
    clock = spec.clock
    if knows_its_end(spec.compiled.plan):
        return options
    last += max((solver.dt for solver in spec.compiled.plan.folder_solvers), default=0)
    steps = max(1, math.ceil((last - clock.start) / clock.dt - 1e-9))
    return options._replace(stop=clock.time_at(2 * steps))


def knows_its_end(plan: Plan) -> bool:
    locations = [node.location for node in plan.nodes] + ([plan.macros[0]] if plan.macros else [])
    locations += [trigger.action[0] for trigger in plan.triggers if trigger.action]
    text = " ".join(location.formula for location in locations).lower()
    return "timeend" in text or "timelength" in text


def predicted(members: Members, observed: Sequence[Observed], smooth: bool) -> Array:
    """(members, observations), with the series one after another."""
    parts = []
    for one in observed:
        values, own = numbers_of(members, one.name), one.periods
        if own is None:
            parts.append(at_times(values, members.time, one.time, smooth))
        else:
            parts.append(
                own.factor * totals_over(values, members.time, own.starts, own.ends, smooth)
            )
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def totals_over(rates: Array, grid: Array, starts: Array, ends: Array, smooth: bool) -> Array:
    """The integral of each row of `rates` over each period, as the solver's own method takes it."""
    rates, grid = _stepped(rates, grid)
    steps = np.diff(grid)
    amounts = rates[:, :-1] * steps
    if smooth and len(grid) > 2:  # the trapezoidal rule, with Euler and Maclaurin's correction
        slopes = np.gradient(rates, grid, axis=1, edge_order=2)
        amounts += np.diff(rates) * steps / 2 - np.diff(slopes) * steps**2 / 12
    so_far = np.pad(amounts.cumsum(axis=1), ((0, 0), (1, 0)))
    return at_times(so_far, grid, ends, smooth) - at_times(so_far, grid, starts, smooth)


def moving_totals(rates: Array, grid: Array, periods: Periods, smooth: bool) -> Array:
    """What a row of data at each time of `grid` would hold; NaN where its period is not run."""
    ends = grid + periods.lead
    totals = periods.factor * totals_over(rates, grid, ends - periods.length, ends, smooth)
    totals[:, ends - periods.length < grid[0] - 1e-6 * periods.length] = np.nan
    return totals


def _stepped(values: Array, grid: Array) -> tuple[Array, Array]:
    """Without the rows that a folder's solver skips."""
    if np.isnan(values[0]).any():
        stepped = ~np.isnan(values).all(axis=0)
        if 1 < stepped.sum() < len(grid):
            return values[:, stepped], grid[stepped]
    return values, grid


def at_times(values: Array, grid: Array, times: Array, smooth: bool) -> Array:
    """Between steps, a straight line, as Euler's method takes; or with `smooth`, a cubic."""
    values, grid = _stepped(values, grid)
    after = np.minimum(np.maximum(grid.searchsorted(times), 1), len(grid) - 1)
    share = (times - grid[after - 1]) / (grid[after] - grid[after - 1])
    found = values[:, np.where(share < 0.5, after - 1, after)]
    found[:, share > 1 + 1e-6] = np.nan
    between = np.flatnonzero((share > 1e-9) & (share < 1 - 1e-9))
    if not len(between):
        return found
    after, share = after[between], share[between]
    left, right = values[:, after - 1], values[:, after]
    line = left + share * (right - left)
    if smooth and len(grid) > 3:
        first = np.clip(after - 2, 0, len(grid) - 4)
        x = share + (after - 1 - first)
        cubic = sum(
            values[:, first + n] * math.prod((x - m) / (n - m) for m in range(4) if m != n)
            for n in range(4)
        )
        # Held between its neighbours, so that it cannot overshoot at a jump.
        held = np.clip(cubic, np.minimum(left, right), np.maximum(left, right))
        line = np.where(np.isnan(held), line, held)
    found[:, between] = line
    return found
