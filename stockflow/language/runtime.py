"""`Runtime`, the interface between compiled formulas and the back end that runs them.

Control flow goes through it too. The versions here decide at once; a tracer's record both ways.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeAlias

from stockflow.language.failure import FatalError, FormulaError
from stockflow.language.lookup_table import Tables
from stockflow.language.terms import Number, Operation, Truth
from stockflow.language.units import Unit, UnitSystem
from stockflow.language.values import Value, Vector, items_of, number_text
from stockflow.limits import Limits

_WORK_PER_ELEMENT = 3
_CALLS_PER_LEVEL = 3
PROTOTYPES = ("vectorbase", "stringbase", "agentbase")
"""The objects from which all vectors, strings and agents inherit methods."""


class Scope:
    """The variables of one block."""

    __slots__ = ("mask", "names", "parent", "runtime")

    def __init__(self, runtime: Runtime, parent: Scope | None, names: dict[str, Value]) -> None:
        self.runtime, self.parent, self.names = runtime, parent, names
        self.mask = runtime.mask

    def holder(self, key: str) -> Scope | None:
        scope: Scope | None = self
        while scope is not None and key not in scope.names:
            scope = scope.parent
        return scope


Code: TypeAlias = Callable[[Scope], Value]
"""A compiled formula, or part of one."""
Sampler: TypeAlias = Callable[..., Any]
"""Takes a `Runtime` for its loops, a random key and parameters, and depends on nothing else."""


class Returned(Exception):
    """Carries the value of a `return` out to its function."""

    def __init__(self, value: Value) -> None:
        self.value = value


class Stopped(Exception):
    """`Stop()` was reached."""


class Runtime:
    """What a formula can ask of a run. The base class serves only for constant folding."""

    time: Number
    row: Number
    """The number of the row from which history is counted back."""
    half_step: Number
    """Half steps since the start. A random draw is the same whenever it is made at one moment."""
    start: Number
    length: Number
    dt: Number
    time_step: Number
    """What `TimeStep` gives: under RK4, half of `dt`."""
    seed: Number

    mask: Truth = True
    """The condition under which the code now being run is reached."""

    def __init__(self, limits: Limits, units: UnitSystem, time_unit: Unit) -> None:
        self.limits, self.units, self.time_unit = limits, units, time_unit
        self.most_work = limits.vector_size * _WORK_PER_ELEMENT
        self.most_calls = limits.nesting * _CALLS_PER_LEVEL
        self.work = self.calls = 0
        self.calls_since_room = limits.turns
        self.iterations: Any = 0.0
        self.draws: Number = 0.0
        self.stream = -1.0
        """Which primitive is being evaluated: each has its own random numbers."""
        self.lookups = Tables()
        self.prototypes = {name: Vector([]) for name in PROTOTYPES}
        self.globals = Scope(self, None, dict(self.prototypes))

    def read(self, index: int) -> Value:
        """A primitive's present value, with its units."""
        raise NotImplementedError

    def given(self, index: int) -> Number:
        """The number that this run has for one of the plan's inputs."""
        raise NotImplementedError

    def total(self, index: int) -> Value:
        """A stock together with what is on its way along it."""
        raise NotImplementedError

    def past(self, index: int, back: Number) -> Value:
        """A primitive's value one or more rows before `row`."""
        raise NotImplementedError

    def age(self, index: int) -> Number:
        """How many rows of a primitive come before `row`: fewer, in an agent added on the way."""
        return self.row

    def present(self, index: int) -> Value:
        """`read`, for a delay shorter than a step. A longer one may close a loop of primitives."""
        return self.read(index)

    def first(self, index: int) -> Value:
        """A primitive's value at the start."""
        raise NotImplementedError

    def accumulated(self, index: int, back: Number | None, step: Operation, empty: float) -> Value:
        """A primitive's values in the `back` rows before `row`, or in all, and its present one,
        each element folded by `step`. `empty` is the number that `step` ignores."""
        raise NotImplementedError

    def held(self, site: object, interval: Number, compute: Callable[[], Value]) -> Value:
        """The value that `compute` gave when `site` was first reached in `interval`."""
        raise NotImplementedError

    def command(self, verb: str, index: int, value: Value) -> None:
        """Change the run: "set" a primitive, "reset" a timer, "fire" a transition, "seed"."""
        raise NotImplementedError

    def converter_points(self, index: int) -> tuple[tuple[float, float], ...] | None:
        raise NotImplementedError

    def notice(self, trap: Callable[[], str | None]) -> None:
        """Offer a warning, to be worked out only if someone is checking the model."""

    def stop(self) -> NoReturn:
        raise Stopped

    def require(self, sound: Truth, message: str, *parts: Any) -> None:
        if not sound:
            shown = [f"{part:.10g}" if type(part) is float else part for part in parts]
            raise FormulaError(message.format(*shown))

    def require_finite(self, number: Number) -> None:
        if number - number != 0.0:
            shown = number_text(float(number))
            raise FormulaError(f"the result is {shown}: a division by zero, or runaway growth?")

    def branch(self, test: Truth, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Any:
        return then() if test else otherwise()

    def iterate(
        self, again: Callable[..., Truth], iteration: Callable[..., tuple[Any, ...]], *state: Any
    ) -> tuple[Any, ...]:
        """A built-in's own loop, over a few numbers and truths."""
        while again(*state):
            state = iteration(*state)
        return state

    def loop(self, again: Callable[[], Truth], iteration: Callable[[], Value]) -> Value:
        """A formula's loop, which has the value of its last turn."""
        value = 0.0
        while again():
            self.count_iteration()
            value = iteration()
        return value

    def for_each(self, source: Value, turn: Callable[[Value], Value]) -> Value:
        """A formula's loop over a vector, which has the value of its last turn."""
        value = 0.0
        for item in list(items_of(self, source, "for … in")):
            self.count_iteration()
            value = turn(item)
        return value

    def elementwise(
        self, code: Code, scope: Scope, xs: Sequence[float], names: dict[str, Value]
    ) -> list[Value] | None:
        """The value of `code` with each of `xs` as x, if the run can work them all out at once."""
        return None

    def invoke(self, body: Code, scope: Scope) -> Value:
        """Run a function's body, or a whole formula, up to its end or its `return`."""
        try:
            return body(scope)
        except Returned as returned:
            return returned.value

    def attempt(self, body: Callable[[], Value], handler: Callable[[str], Value]) -> Value:
        try:
            return body()
        except FatalError:
            raise
        except FormulaError as error:
            return handler(error.message)

    def assign(self, scope: Scope, key: str, value: Value) -> None:
        scope.names[key] = value

    def assign_item(self, vector: Vector, position: int, value: Value) -> None:
        """Replace an item, or add one if `position` is just past the end."""
        vector.items[position : position + 1] = [value]

    def random_key(self) -> Any:
        """The hash of the seed, stream, moment and count of draws, from which one draw is made."""
        raise NotImplementedError

    def drawn(self, *recipe: Any) -> Any:
        """One draw, by a `Sampler` and its parameters."""
        return self.sampled(self.random_key(), *recipe)

    def sampled(self, key: Any, *recipe: Any) -> Any:
        """What a `Sampler` and its parameters make of a key. A run may have worked it out ahead."""
        return recipe[0](self, key, *recipe[1:])

    def count_iteration(self) -> None:
        self.iterations += 1.0
        if self.iterations > self.limits.turns:
            self.refuse("turns")

    def allow(self, size: float) -> None:
        """Refuse, before it is made, a vector or string that would be too long."""
        self.work += int(min(size, self.most_work))
        if size > self.limits.vector_size or self.work > self.most_work:
            self.refuse("vector_size")

    def joined(self, separator: str, parts: list[str]) -> str:
        self.allow(sum(map(len, parts)) + len(separator) * len(parts))
        return separator.join(parts)

    def refuse(self, limit: str) -> NoReturn:
        raise FatalError(f"this goes {self.limits.refusal(limit)}")
