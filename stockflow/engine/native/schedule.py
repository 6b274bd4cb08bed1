"""Turns a traced program into statements with addresses, and says which are worth optimising."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING

from stockflow.engine.native.layout import ALIVE, Layout, Rolled, extent
from stockflow.engine.native.machine import vector_width
from stockflow.engine.native.statements import Statement, statements_of
from stockflow.engine.trace.program import Phase, Program, slot, sources
from stockflow.language import terms
from stockflow.language.terms import Term, where

if TYPE_CHECKING:
    from stockflow.engine.native.kernel import Kernel

_REDUCTIONS = {
    "max": (terms.LARGER, -math.inf),
    "min": (terms.SMALLER, math.inf),
    "mean": (terms.ADD, 0.0),
    "final": (lambda earlier, now: now, math.nan),
}
_ALWAYS_OPTIMISED, _MOST_OPTIMISED = 600, 80_000
"""Instructions. Optimising one takes about 40 µs."""
_MOST_FUSED = 6000
"""Instructions. LLVM's time grows faster than a function's length."""
_OVERHEAD = 40
"""So many instructions take as long to optimise as a function's own frame and loops do."""


class Schedule:
    """A program's statements, in order and with addresses. It serves any number of lanes."""

    def __init__(self, program: Program, reduction: tuple[str, Sequence[int]] | None) -> None:
        """`reduction` is how to reduce, and which nodes: then those are all that it can record."""
        self.program, phases = program, dict(program.phases)
        slots = {index: output.slots for index, output in program.outputs.items()}
        if reduction:
            slots = _add_reduction(program, phases, *reduction)
        self.steps = _statements(program, phases)
        """The statements of each phase but the setup, each after those that it needs."""
        self.layout = layout = Layout(self.steps, {program.alive: ALIVE}, program.tape.entries)
        del self.steps["setup"]
        start = layout.listed(program.history)
        self.history = range(start, start + len(program.history))
        """Where the layout's table lists the slots that the history keeps."""
        for steady in (False, True):  # side by side, they are recorded a register at a time
            nodes = (n for n in slots if program.outputs[n].steady == steady)
            layout.allocate(cell for n in nodes for cell in slots[n])
        self.columns = {n: [*map(layout.addresses.__getitem__, own)] for n, own in slots.items()}
        self.kernels: dict[int, Kernel] = {}
        """By their lanes."""

    @cached_property
    def fusible(self) -> bool:
        """Whether one member is best served by a single function, with no loops over statements."""
        size = sum(len(statement.code) for own in self.steps.values() for statement in own)
        size += 3 * sum(len(statement.code) for statement in self.steps["rates"])
        return "reduce" not in self.steps and size <= _MOST_FUSED and self.scalar_share > 0.5

    @cached_property
    def changing(self) -> list[Term]:
        """The slots of the outputs that are not steady."""
        return [cell for o in self.program.outputs.values() if not o.steady for cell in o.slots]

    @cached_property
    def scalar_share(self) -> float:
        """How much of a step's work one member would do a number at a time."""
        steps = [s for name, own in self.layout.segments.items() if name != "setup" for s in own]
        width, loops = vector_width(), (s for s in steps if isinstance(s, Rolled))
        vectorised = sum(len(loop.code) * loop.vectorised(width) for loop in loops)
        return 1 - vectorised / max(sum(map(math.prod, map(extent, steps))), 1)

    @cached_property
    def size(self) -> int:
        """How many instructions a step has, counting each loop's once."""
        steps = (own for name, own in self.layout.segments.items() if name != "setup")
        return sum(extent(segment)[0] for own in steps for segment in own)

    def hot(self) -> set[int]:
        """The ids of the segments that it pays to optimise."""
        segments = self.layout.segments
        extents = {id(s): extent(s) for own in segments.values() for s in own}
        if sum(size for size, _ in extents.values()) <= _ALWAYS_OPTIMISED:
            return set(extents)
        steps = [id(s) for name, own in segments.items() if name != "setup" for s in own]
        steps.sort(key=lambda key: -extents[key][1])
        sizes = accumulate(extents[key][0] + _OVERHEAD for key in steps)
        return {key for key, size in zip(steps, sizes, strict=True) if size <= _MOST_OPTIMISED}


def _statements(program: Program, phases: dict[str, Phase]) -> dict[str, list[Statement]]:
    hoisted: dict[Term, None] = {}
    order = sorted(phases, key=lambda name: name == "setup")
    return {
        name: statements_of(phases[name], program.tape, hoisted, name == "setup") for name in order
    }


def _add_reduction(
    program: Program, phases: dict[str, Phase], how: str, nodes: Sequence[int]
) -> dict[int, tuple[Term, ...]]:
    """Add the phase that reduces `nodes`, and drop the stores that nothing then reads."""
    step, empty = _REDUCTIONS[how]
    totals = {
        index: tuple(slot(program.tape) for _ in program.outputs[index].slots) for index in nodes
    }
    setup = phases["setup"] = replace(phases["setup"], stores=list(phases["setup"].stores))
    reduce = phases["reduce"] = Phase()
    for index, cells in totals.items():
        for total, now in zip(cells, program.outputs[index].slots, strict=True):
            setup.stores.append((total, empty))
            reduced = step(total, now)  # type: ignore[operator]
            reduce.stores.append(
                (total, where(program.alive != 0.0, reduced, total) if program.stops else reduced)
            )
    used = [
        x for p in phases.values() for x in (*p.finite, *(term for _, term in p.stores + p.flags))
    ]
    columns = (c for p in phases.values() for one in p.repeated for c in one.columns.values())
    read = sources(*used).union(program.history, *columns)
    for name in ("rates", "row"):
        phases[name] = replace(
            phases[name], stores=[s for s in phases[name].stores if s[0] in read]
        )
    return totals
