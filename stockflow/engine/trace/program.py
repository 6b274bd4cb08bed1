"""`Program`, the output of tracing: arithmetic over numbered slots, with no units, vectors or
calls.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from stockflow.engine.series import Shape
from stockflow.language.terms import Number, Operation, Tape, Term

SLOT = Operation("slot")
"""What a slot held when the phase began. Each member of an ensemble has its own slots."""
UNIFORM = Operation("uniform")
"""A number that all members share; its `detail` is a `Uniform`."""
PAST = Operation("past")
"""What a column of the history held in a row."""
CARRIED = Operation("carried")
"""A loop's variable, as it is at the top of an iteration."""
LOOP = Operation("loop")
"""Its operands are the first values of the variables in its `detail`, the test that is made before
each iteration, and their next values."""
OUTCOME = Operation("outcome")
"""The final value of the variable, numbered by its `detail`, of the loop that is its operand."""


class Uniform(IntEnum):
    """The numbers that all members of an ensemble share, which the time loop sets."""

    TIME = 0
    START = 1
    LENGTH = 2
    DT = 3
    TIME_STEP = 4
    ROW = 5
    HALF_STEP = 6
    STEP = 7
    """The row from which the present step set out. In an RK4 stage, ROW is already the next."""
    SPAN = 8
    SECOND_SPAN = 9
    WEIGHT = 10
    """Of the slope that RK4 has just found; 0 for its first, which starts the sum."""
    CAPACITY = 11
    """How many rows the history holds."""


FIXED = (Uniform.START, Uniform.LENGTH, Uniform.DT, Uniform.TIME_STEP, Uniform.CAPACITY)


class Flag(IntEnum):
    """Why a member goes no further. These are bits of its status."""

    FAILED = 1
    STOPPED = 2
    NEEDS_PYTHON = 4
    """It needs the python back end after all."""
    HISTORY_OVERFLOW = 8
    """It asked for a row that the history no longer holds."""


class UntraceableError(Exception):
    """The formula does something whose outcome cannot be put as plain arithmetic."""


@dataclass(frozen=True)
class Repeated:
    """One store, made for many slots: `columns` lists what each of its own slots stands for."""

    targets: tuple[Term, ...]
    value: Term
    columns: Mapping[Term, Sequence[Term]]


@dataclass
class Phase:
    """Work that is done as if all at once: every term reads the slots as they were before."""

    stores: list[tuple[Term, Any]] = field(default_factory=list)
    flags: list[tuple[Flag, Any]] = field(default_factory=list)
    finite: list[Term] = field(default_factory=list)
    """The member fails unless these are finite."""
    repeated: list[Repeated] = field(default_factory=list)
    """Nothing else in the phase reads what these write, or writes what they read."""


@dataclass(frozen=True)
class Output:
    """The slots that hold one node's reported value. A `steady` one is constant."""

    shape: Shape
    slots: tuple[Term, ...]
    steady: bool


@dataclass(frozen=True)
class Program:
    """A traced model, as phases for the time loop to call."""

    tape: Tape
    phases: Mapping[str, Phase]
    """By the names under which the time loop calls them."""
    inputs: Mapping[int, Term]
    pinned: Mapping[int, float]
    """Inputs that decide a shape, and so are part of the program."""
    seed: Term
    alive: Term
    outputs: Mapping[int, Output]
    history: tuple[Term, ...]
    """The slots that are copied to the history at each row."""
    levels: Mapping[int, Any] | None
    """Each stock's slots, shaped as its value is, if they are all that a row passes on."""
    stops: bool
    has_loops: bool
    random: bool
    binary_step: bool
    """Whether it is for time steps that are powers of two."""
    size: int
    """How many terms it took to trace."""

    @property
    def flags(self) -> list[Flag]:
        """Those that it may raise."""
        raised = {flag for phase in self.phases.values() for flag, _ in phase.flags}
        return sorted(raised | {Flag.FAILED for phase in self.phases.values() if phase.finite})


def slot(tape: Tape, varies: bool = True) -> Term:
    term = Term(tape, SLOT, ())
    term.varies = varies
    return term


def uniforms(tape: Tape) -> dict[Uniform, Term]:
    terms = {name: Term(tape, UNIFORM, ()) for name in Uniform}
    for name, term in terms.items():
        term.detail, term.varies = name, name not in FIXED
    return terms


def sources(*numbers: Number) -> set[Term]:
    """The slots and uniforms from which some numbers are computed."""
    seen: set[Term] = set()
    pending = list(numbers)
    while pending:
        if isinstance(term := pending.pop(), Term) and term not in seen:
            seen.add(term)
            pending += term.operands
    return {term for term in seen if term.operation in (SLOT, UNIFORM)}
