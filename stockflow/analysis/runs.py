"""Runs a model under the `RunOptions` that all the runs of one analysis share."""

from collections.abc import Sequence
from typing import Any

from stockflow.analysis.items import indices_of, with_whole_values
from stockflow.engine.cache import RunSpec
from stockflow.engine.options import Overrides, RunOptions, checked_overrides, seed_for
from stockflow.engine.results import Run
from stockflow.engine.simulator import Simulator
from stockflow.graph.values import override_of


def spec_of(simulator: Simulator, options: RunOptions) -> RunSpec:
    """The plan and clock under `options`, without warnings."""
    return simulator.prepare(options.quiet())


def seeded(simulator: Simulator, options: RunOptions) -> RunOptions:
    """An analysis gives the same answer each time, unless it is given another seed."""
    seed = seed_for(options.seed, simulator.own_seed or 0.0)
    overrides = with_whole_values(simulator, checked_overrides(options.overrides))
    return options._replace(overrides=overrides, seed=seed)


def overridden(simulator: Simulator, options: RunOptions, values: Overrides | None) -> RunOptions:
    """`options` with `values` too, which replace overrides of the same primitive or its items."""
    values = checked_overrides(values)
    given = set(indices_of(simulator, values).values())
    indices = indices_of(simulator, options.overrides)
    replaced = {k for k, index in indices.items() if index in given or int(index) in given}
    others = {k: v for k, v in options.overrides.items() if k not in replaced}
    return options._replace(overrides={**others, **values})


def run_with(
    simulator: Simulator,
    options: RunOptions,
    values: Overrides,
    only: Sequence[Any] | None = None,
    backend: str = "auto",
) -> Run:
    return simulator.run(overridden(simulator, options, values), only, backend)


def warn_of_short_series(simulator: Simulator, options: RunOptions) -> RunSpec:
    """Gives the plan and clock against which it has checked them."""
    graph, spec = simulator.graph, spec_of(simulator, options)
    for name, index in indices_of(simulator, options.overrides).items():
        override_of(graph, graph.primitives[index], options.overrides[name], spec.clock)
    return spec
