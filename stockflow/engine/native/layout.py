"""Rolls statements with equal code into loops, and lays memory out so that those walk it in order.

A vector formula and a row of look-alike scalar primitives come to the same thing here. A loop
goes through runs, within which each address either stays put or goes up by one; so a ring of
neighbours is three runs, and statements with no pattern at all are runs of one.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from stockflow.engine.native.statements import Instruction, Statement
from stockflow.engine.trace.program import Flag
from stockflow.language.terms import Term

FLAG_SLOTS = {flag: address for address, flag in enumerate(Flag)}
"""Each is 0 until its flag is raised, and NaN from then on."""
STATUS, ROWS_DONE, ALIVE = range(len(FLAG_SLOTS), len(FLAG_SLOTS) + 3)
"""The slots that the time loop keeps for itself, after those of the flags."""
_FEWEST_TO_ROLL = 8
_LONGEST_STRAIGHT = 600
"""Instructions in one function. LLVM's time grows faster than a block's length."""


class Column(NamedTuple):
    """Where one operand of a loop's code is: at `base` or, failing that, where each run says."""

    base: int | None
    stride: int


@dataclass
class Rolled:
    """Statements with equal code, rolled into one loop."""

    code: list[Instruction]
    statements: list[Statement]
    independent: bool
    """Whether its statements may run side by side."""
    columns: dict[str, list[Column]] = field(default_factory=dict)
    """Those of its "cells", its "literals" and, if it has a fold, its "folded"."""
    lengths: list[int] = field(default_factory=list)
    """Those of its runs."""
    table: int = 0
    """Where its runs are in the table: each is a length, then a base for each column with none."""

    @property
    def runs(self) -> int:
        return len(self.lengths)

    @property
    def side_by_side(self) -> bool:
        """Whether its statements can share vector registers."""
        long_runs = self.runs * 4 <= len(self.statements)
        return self.independent and "folded" not in self.columns and long_runs

    def vectorised(self, width: int) -> int:
        """How many of its statements fill whole registers of `width` numbers."""
        return sum(length - length % width for length in self.lengths) * self.side_by_side


Segment = Rolled | list[Statement]


def extent(segment: Segment) -> tuple[int, int]:
    """How many instructions a segment has, and how often one call goes through them."""
    if isinstance(segment, Rolled):
        return len(segment.code), len(segment.statements)
    return sum(len(statement.code) for statement in segment), 1


class Layout:
    """Groups each phase's statements into segments, and gives every cell an address."""

    def __init__(
        self, phases: Mapping[str, list[Statement]], fixed: dict[Term, int], entries: list[float]
    ) -> None:
        """Addresses are given out above those that are `fixed`, and literals after `entries`."""
        self.size = max(fixed.values()) + 1
        self.addresses, self.literals = dict(fixed), list(entries)
        self.table: list[int] = []
        self.segments = {name: _segments(statements) for name, statements in phases.items()}
        loops = [
            (name == "setup", -segment.statements[0].loads, number, segment)
            for name, segments in self.segments.items()
            for number, segment in enumerate(segments)
            if isinstance(segment, Rolled)
        ]
        loops.sort(key=lambda entry: entry[:3])
        for *_, loop in loops:
            self._allocate(loop)
        for *_, loop in loops:
            self._split(loop)
        self.passed_on = _passed_on(self.segments.values())

    def address(self, cell: Term) -> int:
        address = self.addresses.get(cell)
        if address is None:
            address = self.addresses[cell] = self.size
            self.size += 1
        return address

    def allocate(self, cells: Iterable[Term]) -> None:
        """Give consecutive addresses to those that have none."""
        new = [cell for cell in dict.fromkeys(cells) if cell not in self.addresses]
        self.addresses.update(zip(new, range(self.size, self.size + len(new)), strict=True))
        self.size += len(new)

    def reserve(self, count: int) -> int:
        """The first of `count` new slots that belong to no cell."""
        self.size += count
        return self.size - count

    def literal(self, *numbers: float) -> int:
        self.literals += numbers
        return len(self.literals) - len(numbers)

    def listed(self, cells: Iterable[Term]) -> int:
        """Put the addresses of `cells` in the table, and say where."""
        start = len(self.table)
        self.table += [self.address(cell) for cell in cells]
        return start

    def _allocate(self, loop: Rolled) -> None:
        """Sort the loop's statements by existing address, then allocate new operands contiguously,
        for unit-stride access.
        """
        known = self.addresses
        columns = list(zip(*[statement.cells for statement in loop.statements], strict=True))
        if loop.independent and columns:
            found = [[known.get(cell, self.size) for cell in column] for column in columns]
            lead = max(found, key=lambda addresses: len(set(addresses)))
            order = sorted(range(len(lead)), key=lead.__getitem__)
            loop.statements = [loop.statements[n] for n in order]
            columns = [tuple(map(column.__getitem__, order)) for column in columns]
        for column in columns:
            self.allocate(column)

    def _split(self, loop: Rolled) -> None:
        statements, count = loop.statements, len(loop.statements)
        cells = chain.from_iterable([statement.cells for statement in statements])
        addresses = np.fromiter(map(self.addresses.__getitem__, cells), np.int64).reshape(count, -1)
        steps = np.diff(addresses, axis=0)
        strides = ((steps == 1).sum(axis=0) > (steps == 0).sum(axis=0)).astype(np.int64)
        firsts = np.flatnonzero(np.concatenate([[True], (steps != strides).any(axis=1)]))
        bases = [np.diff(firsts, append=count)]

        def column(starts: np.ndarray, stride: int) -> Column:
            if (starts == starts[0]).all():
                return Column(int(starts[0]), stride)
            bases.append(starts)
            return Column(None, stride)

        loop.columns["cells"] = [
            column(a[firsts], int(s)) for a, s in zip(addresses.T, strides, strict=True)
        ]
        loop.columns["literals"] = [
            Column(self.literal(numbers[0]), 0)
            if len(set(map(repr, numbers))) == 1
            else column(self.literal(*numbers) + firsts, 1)
            for numbers in zip(*(statement.literals for statement in statements), strict=True)
        ]
        if size := len(statements[0].folded):
            start = self.listed(cell for statement in statements for cell in statement.folded)
            loop.columns["folded"] = [column(start + firsts * size, size)]
        loop.lengths, loop.table = bases[0].tolist(), len(self.table)
        self.table += np.stack(bases, axis=1).ravel().tolist()


def _segments(statements: list[Statement]) -> list[Segment]:
    kinds: dict[tuple[Instruction, ...], int] = {}
    groups: defaultdict[tuple[int, int], list[Statement]] = defaultdict(list)
    code, kind = None, 0
    for statement in statements:
        if statement.code is not code:
            code = statement.code
            kind = kinds.setdefault(tuple(code), len(kinds))
        groups[statement.level, kind].append(statement)
    batches: list[Rolled] = []
    for _, group in sorted(
        groups.items(), key=lambda item: (item[0][0], len(item[1]) >= _FEWEST_TO_ROLL)
    ):
        last = batches[-1] if batches else None
        small = len(group) < _FEWEST_TO_ROLL
        if last and small and not last.independent and last.code == group[0].code:
            last.statements += group  # a chain, such as a running total, level after level
        else:
            batches.append(Rolled(group[0].code, group, independent=not small))
    segments: list[Segment] = []
    room = 0
    for batch in batches:
        if len(batch.statements) >= _FEWEST_TO_ROLL:
            segments.append(batch)
            room = 0
            continue
        for statement in batch.statements:
            if room <= 0:
                straight: list[Statement] = []
                segments.append(straight)
                room = _LONGEST_STRAIGHT
            straight.append(statement)
            room -= len(statement.code)
    return segments


def _passed_on(phases: Iterable[list[Segment]]) -> set[Term]:
    """The terms that have to be in memory. Others are written and read within one function."""
    passed_on: set[Term] = set()
    for segment in chain.from_iterable(phases):
        if isinstance(segment, Rolled):
            passed_on.update(*[statement.cells for statement in segment.statements])
            passed_on.update(*[statement.folded for statement in segment.statements])
            continue
        written: set[Term] = set()
        for statement in segment:
            passed_on.update(statement.folded, {*statement.cells[: statement.loads]} - written)
            written.update(statement.cells[statement.loads :])
    return passed_on
