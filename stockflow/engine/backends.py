"""Gives a run to a back end. "auto" picks the one that should finish first."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from stockflow.engine.cache import Compiled, RunSpec, items_in
from stockflow.engine.python.running import PythonRun
from stockflow.engine.series import Outcome, thinned
from stockflow.engine.trace.program import Program
from stockflow.errors import UnsupportedError
from stockflow.limits import memory_allowed

if TYPE_CHECKING:
    from stockflow.engine.native.running import Launch

Runner = Callable[[RunSpec, float], Outcome]
"""Makes a run from its seed. Only the numbers may differ from those that it was made for."""

# These are in seconds, as measured on published models.
_IMPORTING, _STARTING = 0.04, 0.03
"""LLVM, and the compiling of the least model."""
_COMPILING_NODE, _COMPILING_ITEM = 3e-4, 1e-4
_EVALUATING_NODE, _EVALUATING_ITEM, _ROW = 5e-7, 3e-6, 6e-6
"""The least that the python back end takes for a formula, for an item of an array, and besides."""
_COMPILING_PASSES = 40
"""Formulas that are slow to evaluate are slow to trace: by about this many evaluations."""
_AGENT_NODE, _COMPILING_AGENTS = 5e-6, 0.15
_FIRST_STRETCH = 0.001
_INTERPRETING_TERM, _SCHEDULING_TERM, _COMPILING_INSTRUCTION = 1.5e-9, 4e-6, 4e-5
_PATIENCE, _OFTEN = 2.5, 10
"""A second run compiles thoroughly. If that would try the patience, so many runs come first."""
_SPARE_ROWS = 11
"""A thinned run's last row, those that a register may write beyond it, and the constants' last."""


def execute(spec: RunSpec, seed: float, backend: str) -> tuple[Outcome, str]:
    """Make one run, and say which back end made it."""
    if backend == "native":
        ran = native_runner(spec)(spec, seed), "native"
    elif backend == "python":
        ran = PythonRun(spec, seed).finish(), "python"
    else:
        ran = _auto(spec, seed)
    spec.compiled.runs += 1
    return ran


def _auto(spec: RunSpec, seed: float) -> tuple[Outcome, str]:
    compiled, run, seconds = spec.compiled, None, _FIRST_STRETCH
    while not worth_compiling(spec, 1 - run.rows_done / spec.clock.rows if run else 1):
        run = run or PythonRun(spec, seed)
        compiled.row_seconds = run.go_on(seconds := seconds * 2) or compiled.row_seconds
        if run.finished:
            return run.finish(), "python"
    often = compiled.runs >= (1 if _compiling(compiled) < _PATIENCE else _OFTEN)
    try:
        return native_runner(spec, hasty=not often)(spec, seed), "native"
    except UnsupportedError:
        return (run or PythonRun(spec, seed)).finish(), "python"


def native_runner(spec: RunSpec, hasty: bool = False) -> Runner:
    """A `hasty` one interprets the traced model, unless compiling would pay within this run."""
    compiled = spec.compiled
    if compiled.plan.has_events:
        run = compiled.event_kernel(spec.clock).run
        return lambda spec, seed: thinned(run(spec, seed), spec.every)
    from stockflow.engine.native.paging import LARGE, reserved

    size = 0 if compiled.has_machine_code else _declared_size(spec)
    if size < LARGE or size * 8 > memory_allowed(compiled.plan.limits):
        return _launch(spec, hasty).run
    with reserved(size) as memory:
        launch = _launch(spec, hasty)
    launch.offer(memory)
    return launch.run


def _launch(spec: RunSpec, hasty: bool) -> "Launch":
    compiled = spec.compiled
    program = compiled.program(spec.clock, spec.numbers)
    if hasty and _interpreting_is_quicker(spec, program):
        kernel = compiled.quick_kernel(program)
    else:
        kernel = compiled.kernel(compiled.schedule(program), 1)
    from stockflow.engine.native.running import launch_for

    return launch_for(kernel, spec)


def _declared_size(spec: RunSpec) -> int:
    """The numbers in a run's results, with spare rows. Undeclared vectors make them more."""
    nodes = spec.compiled.plan.nodes
    width = sum(items_in(nodes[n].shape) for n in spec.nodes if not nodes[n].constant)
    constants = sum(items_in(nodes[n].shape) for n in spec.nodes if nodes[n].constant)
    return constants + width * (spec.clock.rows // spec.every + _SPARE_ROWS)


def _interpreting_is_quicker(spec: RunSpec, program: Program) -> bool:
    """Only its schedule tells how much of a program rolls into loops, which compile quickly."""
    a_term = _INTERPRETING_TERM * spec.clock.passes * (spec.compiled.runs + 1)
    if a_term < _SCHEDULING_TERM:
        return True
    return a_term * program.size < spec.compiled.schedule(program).size * _COMPILING_INSTRUCTION


def worth_compiling(spec: RunSpec, runs: float) -> bool:
    """What "auto" goes by: the work is large, or the model is run again and compiles quickly."""
    compiled, clock = spec.compiled, spec.clock
    nodes, items = compiled.sizes
    measured = compiled.row_seconds * clock.rows / clock.passes
    a_pass = max(measured, _ROW + nodes * _EVALUATING_NODE + items * _EVALUATING_ITEM)
    if (agents := compiled.plan.agents) is not None:
        # Their code is compiled once, however many they are, and a few may soon be many.
        seconds = max(a_pass, spec.agent_nodes * _AGENT_NODE) * clock.passes * runs
        return bool(compiled.runs) or agents.grows or seconds > _COMPILING_AGENTS
    compiling = max(_compiling(compiled), _STARTING + measured * _COMPILING_PASSES)
    compiling += _IMPORTING * ("llvmlite.binding" not in sys.modules)
    if compiled.runs and (compiling < _PATIENCE or compiled.has_machine_code):
        return True
    return a_pass * clock.passes * (runs + compiled.runs) > compiling


def _compiling(compiled: Compiled) -> float:
    nodes, items = compiled.sizes
    return _STARTING + nodes * _COMPILING_NODE + items * _COMPILING_ITEM
