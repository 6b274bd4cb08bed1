"""Runs an ensemble on whatever suits it: lanes and threads, processes, or a cluster."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockflow.arguments import choice, whole_number
from stockflow.engine.backends import execute, worth_compiling
from stockflow.engine.cache import RunSpec
from stockflow.engine.ensembles.batches import (
    REDUCTIONS,
    BatchResult,
    MemberBatch,
    empty_result,
    program_for,
    run_batch_native,
    run_batch_python,
)
from stockflow.engine.ensembles.remote import fill_remotely, local_processes
from stockflow.engine.options import BACKENDS, RunOptions, seed_for, seed_number
from stockflow.engine.overrides import label_at
from stockflow.engine.results import Members
from stockflow.engine.series import Columns
from stockflow.engine.simulator import Simulator
from stockflow.errors import StockflowError, UnsupportedError
from stockflow.limits import check_memory

Progress = Callable[[int], None]
"""Is told of each so many members that are done, from any thread."""

_TIMED_FOR, _PROCESSES_PAY_FROM = 0.1, 3.0
"""Seconds of work."""


def run_ensemble(
    simulator: Simulator,
    parameters: Mapping[Any, NDArray[np.float64]],
    members: int,
    options: RunOptions,
    *,
    only: Iterable[Any] | None = None,
    reduce: str | None = None,
    same_draws: bool = False,
    backend: str = "auto",
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | None = None,
    spec: RunSpec | None = None,
) -> Members:
    """Each parameter has a finite number for each member, as `design` gives them.

    With `same_draws`, every member has the same seed, so that only the parameters differ.
    A caller that runs many can prepare their `spec` once, from the options, `only` and parameters.
    """
    backend = choice(backend, "the back end", BACKENDS)
    reduce = None if reduce is None else choice(reduce, "reduce", tuple(REDUCTIONS))
    workers = cores() if workers is None else whole_number(workers, "workers")
    varied = {simulator.index_of(name): values for name, values in parameters.items()}
    spec = spec or simulator.prepare(options, only, varied)
    if len(varied) < len(parameters):
        raise StockflowError("one primitive is given values under two of its names")
    plan, base = spec.compiled.plan, seed_for(options.seed, spec.compiled.plan.seed)
    seeds = None
    if plan.random:
        drawn = np.random.default_rng(base).integers(2**52, size=members)
        seeds = np.full(members, seed_number(base)) if same_draws else drawn.astype(np.float64)
    batch, advance = MemberBatch(varied, seeds, members, reduce), progress or (lambda _: None)
    try:
        width = _width(spec, batch, backend)
        check_memory(
            (width or len(spec.nodes)) * members * (1 if reduce else spec.clock.rows), plan.limits
        )
        if executor is not None:
            result, kind = empty_result(members), "python" if width is None else backend
            fill_remotely(executor, result, simulator, spec, batch, 0, kind, advance)
        elif width is not None:
            result = run_batch_native(spec, batch, workers, backend == "native", advance)
        else:
            result = _on_python(simulator, spec, batch, workers, advance)
    except MemoryError:
        raise StockflowError(
            "the results do not fit in memory; keep fewer with only= or reduce="
        ) from None
    spec.compiled.runs += 1
    ran = "python" if width is None else "native"
    if not result.spans:
        names = [plan.labels[index] for index in spec.nodes]
        result.spans = {name: (float, n, n + 1) for n, name in enumerate(names)}
        result.table = np.full(
            (members, *([] if reduce else [spec.clock.rows]), len(names)), np.nan
        )
    names = [plan.labels[index] for index in spec.nodes if plan.labels[index] in result.spans]
    graph = simulator.graph
    return Members(
        graph,
        Columns(names, result.table, result.spans),
        spec.clock.times.copy(),
        ran,
        base if plan.random else None,
        {label_at(graph, index): values for index, values in varied.items()},
        None if seeds is None else seeds.astype(np.int64),
        reduce,
        result.failed,
        _Failures(spec, batch, result.failed.copy(), result.causes),
    )


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _width(spec: RunSpec, batch: MemberBatch, backend: str) -> int | None:
    """How many numbers a row holds, if the native back end is to run; otherwise None."""
    if backend == "native" or (
        backend == "auto" and (batch.size > 7 or worth_compiling(spec, batch.size))
    ):
        with suppress(*[UnsupportedError] * (backend == "auto")):
            if spec.compiled.plan.has_events:
                return spec.compiled.event_kernel(spec.clock).driver.width
            outputs = program_for(spec, batch).outputs
            return sum(len(outputs[index].slots) for index in spec.nodes)
    return None


def _on_python(
    simulator: Simulator, spec: RunSpec, batch: MemberBatch, workers: int, advance: Progress
) -> BatchResult:
    """Starts here, and goes over to processes as soon as it is clear that they will pay."""
    result, began, done = empty_result(batch.size), time.perf_counter(), 0
    while done < batch.size:
        spent = time.perf_counter() - began
        if (
            workers > 1
            and done
            and spent > _TIMED_FOR
            and spent / done * (batch.size - done - 1) > _PROCESSES_PAY_FROM
        ):
            processes = local_processes(workers)
            try:
                fill_remotely(processes, result, simulator, spec, batch, done, "python", advance)
            finally:
                processes.shutdown(kill_workers=True)
            break
        part = slice(done, done := done + 1 + done // 4)
        result.fill(part, run_batch_python(spec, batch.part(part), advance))
        if part.start == 0:
            check_memory(result.table.size, spec.compiled.plan.limits)
    return result


class _Failures(Mapping[int, StockflowError]):
    """A cause that is not known yet is found when it is asked for, by running that member again."""

    def __init__(
        self,
        spec: RunSpec,
        batch: MemberBatch,
        failed: NDArray[np.bool_],
        causes: dict[int, StockflowError],
    ) -> None:
        self._spec, self._batch, self._failed, self._causes = spec, batch, failed, causes

    def __getitem__(self, member: int) -> StockflowError:
        if member not in self:
            raise KeyError(member)
        if member not in self._causes:
            spec, seed = self._batch.member(replace(self._spec, kept=()), member)
            try:
                execute(spec, seed, "native")
            except StockflowError as error:
                self._causes[member] = error
        return self._causes[member]

    def __contains__(self, member: object) -> bool:
        return bool(
            isinstance(member, int | np.integer)
            and 0 <= member < len(self._failed)
            and self._failed[member]
        )

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(self._failed).tolist())

    def __len__(self) -> int:
        return int(self._failed.sum())

    def __repr__(self) -> str:
        return f"<the causes of {len(self):,} failures, by member>"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
