"""Runs a batch of an ensemble's members in this process, on either back end."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stockflow.engine.cache import RunSpec
from stockflow.engine.python.running import PythonRun
from stockflow.engine.series import Series, Spans
from stockflow.engine.trace.program import Flag, Program
from stockflow.errors import StockflowError, UnsupportedError

if TYPE_CHECKING:
    from stockflow.engine.native.schedule import Schedule

Array = NDArray[np.float64]
REDUCTIONS: dict[str, Callable[[Array], Array]] = {
    "final": lambda rows: rows[-1],
    "max": lambda rows: np.fmax.reduce(rows),
    "min": lambda rows: np.fmin.reduce(rows),
    "mean": lambda rows: np.cumsum(rows, axis=0)[-1] / len(rows),
}
_THREADS_PAY_FROM = 0.001
"""Seconds that one member with events takes."""
_SMALL, _MANY_ROWS = 200, 4_000_000
"""With this few terms, the time loop's own work counts, and is best shared among more lanes. Those
take longer to compile, which pays if the members have so many rows between them."""
_LARGE, _SCALAR = 8_000, 0.1
"""With so many terms, lanes take a member's slots out of the cache. That pays only if at least
this share of its work would otherwise leave the vector registers idle."""


@dataclass(frozen=True)
class MemberBatch:
    """Some members of an ensemble: their parameter values, seeds and reduction."""

    varied: Mapping[int, Array]
    seeds: Array | None
    size: int
    reduce: str | None

    def part(self, members: slice | NDArray[np.intp]) -> "MemberBatch":
        size = len(range(self.size)[members]) if isinstance(members, slice) else len(members)
        varied = {index: values[members] for index, values in self.varied.items()}
        return MemberBatch(
            varied, None if self.seeds is None else self.seeds[members], size, self.reduce
        )

    def member(self, spec: RunSpec, number: int) -> tuple[RunSpec, float]:
        numbers = spec.numbers | {n: float(values[number]) for n, values in self.varied.items()}
        seed = 0.0 if self.seeds is None else float(self.seeds[number])
        return replace(spec, numbers=numbers), seed


@dataclass
class BatchResult:
    """The results of a `MemberBatch`, and which members failed."""

    table: Array
    """(members, rows, columns), or (members, columns) where the rows were reduced."""
    spans: Spans
    failed: NDArray[np.bool_]
    causes: dict[int, StockflowError] = field(default_factory=dict)
    """Those that are known. Machine code knows only that a member failed."""

    def fill(self, members: slice | NDArray[np.intp], part: "BatchResult") -> None:
        numbers = np.arange(len(self.failed))[members]
        self.failed[members] = part.failed
        self.causes |= {int(numbers[n]): cause for n, cause in part.causes.items()}
        if part.spans and not self.spans:
            self.spans = part.spans
            self.table = np.full((len(self.failed), *part.table.shape[1:]), np.nan)
        if part.spans and _shapes(part.spans) != _shapes(self.spans):
            raise StockflowError("the members' results differ in shape; keep others, with only=")
        for name, (_, start, stop) in part.spans.items():
            _, first, last = self.spans[name]
            self.table[members, ..., first:last] = part.table[..., start:stop]


def _shapes(spans: Spans) -> dict[str, object]:
    return {name: span[0] for name, span in spans.items()}


def empty_result(size: int) -> BatchResult:
    return BatchResult(np.empty((size, 0)), {}, np.ones(size, dtype=bool))


def run_batch_python(
    spec: RunSpec, batch: MemberBatch, advance: Callable[[int], None]
) -> BatchResult:
    result = empty_result(batch.size)
    for number in range(batch.size):
        try:
            outcome = PythonRun(*batch.member(spec, number)).finish()
        except StockflowError as error:
            result.causes[number] = error
        else:
            result.fill(slice(number, number + 1), _packed(spec, batch, *outcome))
        advance(1)
    return result


def _packed(
    spec: RunSpec, batch: MemberBatch, series: Mapping[str, Series], times: Array
) -> BatchResult:
    if not len(times):  # it stopped at once
        return BatchResult(np.empty((1, 0)), {}, np.zeros(1, dtype=bool))
    numeric = {name: one for name, one in series.items() if one.shape is not None}
    if spec.kept is not None and (other := next((n for n in series if n not in numeric), None)):
        raise StockflowError(f"[{other}] is text, or changes shape, so an ensemble cannot hold it")
    spans: Spans = {}
    parts, width = [], 0
    grid = spec.clock.times
    on_grid = np.isin(times, grid)
    for name, one in numeric.items():
        spans[name] = one.shape, width, (width := width + one.values.shape[1])
        if batch.reduce:
            parts.append(
                REDUCTIONS[batch.reduce](one.values if one.gaps is None else one.values[~one.gaps])
            )
        else:
            parts.append(np.full((len(grid), one.values.shape[1]), np.nan))
            parts[-1][: on_grid.sum()] = one.values[on_grid]
    table = np.concatenate(parts, axis=-1)[np.newaxis] if parts else np.empty((1, 0))
    return BatchResult(table, spans, np.zeros(1, dtype=bool))


def program_for(spec: RunSpec, batch: MemberBatch) -> Program:
    program = spec.compiled.program(spec.clock, batch.member(spec, 0)[0].numbers)
    for index in program.pinned.keys() & batch.varied.keys():
        if (batch.varied[index] != program.pinned[index]).any():
            reason = (
                "it decides a shape or a count of turns, so varying it needs the python back end"
            )
            raise UnsupportedError(
                replace(spec.compiled.plan.nodes[index].location, formula="").fault(reason)
            )
    return program


def lanes_for(schedule: "Schedule", members: int, rows: int) -> int:
    from stockflow.engine.native.machine import vector_width

    size, width = schedule.program.size, vector_width()
    if members < 3 or (size > _LARGE and (members < width or schedule.scalar_share < _SCALAR)):
        return 1
    wide = size < _SMALL and (members * rows >= _MANY_ROWS or 2 * width in schedule.kernels)
    return width * (2 if wide else 1)


def _run_batch_with_events(
    spec: RunSpec, batch: MemberBatch, threads: int, strict: bool, advance: Callable[[int], None]
) -> BatchResult:
    """Such members go their own ways, so each has a run of its own rather than a lane."""
    kernel, result = spec.compiled.event_kernel(spec.clock), empty_result(batch.size)

    def member(number: int) -> BatchResult | StockflowError:
        try:
            try:
                outcome = kernel.run(*batch.member(spec, number))
            except UnsupportedError:
                if strict:
                    raise
                outcome = PythonRun(*batch.member(spec, number)).finish()
        except StockflowError as error:
            if strict and isinstance(error, UnsupportedError):
                raise
            return error
        return _packed(spec, batch, *outcome)

    began, first = time.perf_counter(), [member(0)]
    threads = threads if time.perf_counter() - began > _THREADS_PAY_FROM else 1
    with ThreadPoolExecutor(threads) as pool:
        try:
            others = (pool.map if threads > 1 else map)(member, range(1, batch.size))
            for number, part in enumerate(chain(first, others)):
                if isinstance(part, StockflowError):
                    result.causes[number] = part
                else:
                    result.fill(slice(number, number + 1), part)
                advance(1)
        finally:
            pool.shutdown(cancel_futures=True)
    return result


def run_batch_native(
    spec: RunSpec,
    batch: MemberBatch,
    threads: int,
    strict: bool,
    advance: Callable[[int], None],
) -> BatchResult:
    """Members that the machine code cannot settle go to the python back end, unless `strict`."""
    from stockflow.engine.native.members import run_members
    from stockflow.engine.native.running import run_native

    if spec.compiled.plan.has_events:
        return _run_batch_with_events(spec, batch, threads, strict, advance)
    program = program_for(spec, batch)
    reduction = batch.reduce and (batch.reduce, spec.nodes)
    schedule = spec.compiled.schedule(program, reduction)
    kernel = spec.compiled.kernel(schedule, lanes_for(schedule, batch.size, spec.clock.rows))
    varied = {index: values for index, values in batch.varied.items() if index in kernel.inputs}
    table, spans, statuses, rows = run_members(
        kernel, spec, varied, batch.seeds, batch.size, bool(batch.reduce), threads, advance
    )
    result = BatchResult(table, spans, statuses == Flag.FAILED)
    if batch.reduce == "mean":
        table /= np.maximum(rows, 1)[:, np.newaxis]
    if not statuses.any():
        return result
    if program.stops and not batch.reduce:
        table[np.arange(spec.clock.rows) >= rows[:, np.newaxis]] = np.nan
    table[result.failed | (rows == 0)] = np.nan
    doubtful = statuses > Flag.STOPPED
    # One member of each kind of trouble is enough to show that the python back end agrees.
    for troubled in (result.failed.copy(), statuses & Flag.NEEDS_PYTHON > 0):
        if troubled.any():
            member, seed = batch.member(spec, int(np.argmax(troubled)))
            try:
                run_native(spec.compiled.quick_kernel(program), member, seed)
            except UnsupportedError:
                if strict:
                    raise
                doubtful |= troubled
            except StockflowError as error:
                result.causes[int(np.argmax(troubled))] = error
    if (again := np.flatnonzero(doubtful)).size:
        table[again] = np.nan
        result.fill(again, run_batch_python(spec, batch.part(again), lambda _: None))
    return result
