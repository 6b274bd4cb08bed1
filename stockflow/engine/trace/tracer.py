"""A runtime that takes both sides of every undecided branch, each under a mask.

A mask is the condition under which a path is reached. On a path, an assignment becomes a choice
between the new value and the old, and a fault becomes a flag that is raised if the mask holds.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from itertools import count
from typing import Any

from stockflow.engine.trace.program import CARRIED, LOOP, OUTCOME, Flag, UntraceableError
from stockflow.engine.trace.value_trees import (
    Either,
    Unknown,
    flatten,
    merged,
    same_structure,
    unflatten,
)
from stockflow.language.builtins.declaration import definite
from stockflow.language.failure import FormulaError
from stockflow.language.runtime import Code, Returned, Runtime, Scope, Stopped
from stockflow.language.terms import MIX, NOT, NotKnownError, Number, Tape, Term, Truth, where
from stockflow.language.values import BARE, Value, Vector, force, is_number, is_truth
from stockflow.plan import Node, Plan
from stockflow.plan.coercion import amounts

_MANY_ITERATIONS = 1000
_MOST_UNROLLED = 500_000
_MOST_TERMS = 4_000_000
_RECURSIVE_DEPTH, _RECURSIVE_COST = 8, 20
"""A call so deep counts as this many turns, so that runaway recursion is soon given up."""
_ABSENT = object()


class DeadEnd(Exception):
    """No path goes on from here: each has returned, stopped or failed."""


class TooLongToRollError(UntraceableError):
    """A long loop could not be kept as a loop, so the trace must start again and write it out."""


@dataclass
class _Call:
    """A function call being traced, with the early returns met so far."""

    scope: Scope | None
    returned: Truth = False
    returns: list[tuple[Truth, Value]] = field(default_factory=list)


@dataclass
class TraceState:
    """What is kept while one primitive's formula is traced."""

    flags: list[tuple[Flag, Truth]] = field(default_factory=list)
    finite: list[Term] = field(default_factory=list)
    call: _Call = field(default_factory=lambda: _Call(None))
    level: int = 0
    """How many loops are open."""
    journal: dict[tuple[Scope, str], Value] | None = None
    """In a loop, the value that each variable had before it was first assigned."""
    unrolled: int = 0
    uncounted: list[Truth] = field(default_factory=list)
    """When each turn or call so far is made. Only a loop needs their sum."""
    merged_vectors: bool = False


class Tracer(Runtime):
    """Runs one formula's closures on `Term`s, turning its branches into selections.

    Loops are unrolled while their count is known, and otherwise become `LOOP` terms.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan.limits, plan.units, plan.time_unit)
        self.plan, self.tape, self.trace_state = plan, Tape(), TraceState()
        self.alive: Truth = True
        self.most_unrolled = min(_MOST_UNROLLED, plan.limits.turns)
        self.has_loops = self.writes_all_out = False

    def traced(self, index: int, work: Callable[[], Value]) -> tuple[Value, TraceState]:
        """Trace one formula from a clean start. Where it cannot end well, its value is 0."""
        outer = self.trace_state, self.mask, self.stream, self.draws, self.iterations, self.work
        trace_state = self.trace_state = TraceState()
        self.mask, self.stream, self.draws, self.iterations, self.work = (
            True,
            float(index),
            0.0,
            0.0,
            0,
        )
        try:
            value = self._path(True, work)
            return 0.0 if value is _ABSENT else value, trace_state
        finally:
            self.trace_state, self.mask, self.stream, self.draws, self.iterations, self.work = outer

    def amounts_of(self, node: Node) -> Value:
        def settled(result: Value) -> Value:
            if type(result) is not Either:
                return amounts(self, node, result)
            then, otherwise = result.then, result.otherwise
            return self.branch(result.test, lambda: settled(then), lambda: settled(otherwise))

        value = settled(node.code(Scope(self, self.globals, {})))
        return force(self, value)

    @property
    def reach(self) -> Any:
        returned = self.trace_state.call.returned
        return self.mask if returned is False else self.mask & NOT(returned)

    def flag(self, flag: Flag, condition: Truth = True) -> None:
        if (raised := self.reach & condition) is not False:
            self.trace_state.flags.append((flag, raised))

    def require(self, sound: Truth, message: str, *parts: Any) -> None:
        if isinstance(sound, Term):
            self.flag(Flag.FAILED, NOT(sound))
        elif not sound:
            raise FormulaError(message)

    def require_finite(self, number: Number) -> None:
        if isinstance(number, Term) and self.reach is True:
            self.trace_state.finite.append(number)
        else:
            self.require(number - number == 0.0, "")

    def branch(self, test: Truth, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Any:
        if not isinstance(test, Term):
            return then() if test else otherwise()
        a, b = self._path(test, then), self._path(NOT(test), otherwise)
        if a is _ABSENT and b is _ABSENT:
            raise DeadEnd
        return b if a is _ABSENT else a if b is _ABSENT else self._merged(test, a, b)

    def _path(self, test: Truth, work: Callable[[], Value]) -> Value:
        outer, call = self.mask, self.trace_state.call
        self.mask = outer & test
        try:
            try:
                value = work()
                return value if type(value) in BARE else definite(self, value)
            except Returned as returned:
                call.returns.append((self.reach, definite(self, returned.value)))
                call.returned = call.returned | self.reach
        except Stopped:
            self.flag(Flag.STOPPED)
        except FormulaError:
            self.flag(Flag.FAILED)
        except DeadEnd:
            pass
        finally:
            self.mask = outer
        return _ABSENT

    def _merged(self, test: Truth, a: Value, b: Value) -> Value:
        if is_number(a) and is_number(b):
            return where(test, a, b)
        self.trace_state.merged_vectors |= type(a) is Vector and a is not b
        return merged(test, a, b)

    def invoke(self, body: Code, scope: Scope) -> Value:
        trace_state = self.trace_state
        outer, caller = self.mask, trace_state.call
        self.mask = scope.mask = self.reach
        call = trace_state.call = _Call(scope)
        try:
            try:
                value = body(scope)
            except Returned as returned:
                value = returned.value
            except (DeadEnd, Stopped, FormulaError) as end:
                if not call.returns:
                    raise
                if not isinstance(end, DeadEnd):
                    self.flag(Flag.STOPPED if isinstance(end, Stopped) else Flag.FAILED)
                value = call.returns.pop()[1]
            for reached, early in reversed(call.returns):
                value = self._merged(reached, early, definite(self, value))
            return value
        finally:
            self.mask, trace_state.call = outer, caller

    def attempt(self, body: Callable[[], Value], handler: Callable[[str], Value]) -> Value:
        raise UntraceableError("it uses try and catch")

    def assign(self, scope: Scope, key: str, value: Value) -> None:
        old, journal = scope.names.get(key, _ABSENT), self.trace_state.journal
        if journal is not None:
            journal.setdefault((scope, key), old)
        owner: Scope | None = scope
        while owner is not None and owner is not self.trace_state.call.scope:
            owner = owner.parent
        test = (True if scope.mask is self.mask else self.mask) if owner else self.reach
        if old is not _ABSENT and test is not True:
            value = self._merged(test, definite(self, value), definite(self, old))
        scope.names[key] = value

    def assign_item(self, vector: Vector, position: int, value: Value) -> None:
        trace_state = self.trace_state
        if (
            trace_state.level
            or trace_state.merged_vectors
            or (position == len(vector.items) and self.reach is not True)
        ):
            raise UntraceableError("it changes a vector in a way that depends on the run")
        if self.reach is not True:
            value = merged(
                self.reach, definite(self, value), definite(self, vector.items[position])
            )
        super().assign_item(vector, position, value)

    def command(self, verb: str, index: int, value: Value) -> None:
        raise UntraceableError("it changes a primitive, a timer or the seed")

    def converter_points(self, index: int) -> tuple[tuple[float, float], ...] | None:
        table = self.plan.nodes[index].table
        return table.points if table else None

    def random_key(self) -> Any:
        key = MIX(MIX(MIX(self.seed, self.stream), self.half_step), self.draws + 1.0)
        self.draws = self.draws + where(self.reach, 1.0, 0.0)
        return key

    def count_iteration(self) -> None:
        trace_state = self.trace_state
        trace_state.uncounted.append(self.reach)
        trace_state.unrolled += _RECURSIVE_COST if self.calls > _RECURSIVE_DEPTH else 1
        if trace_state.unrolled > self.most_unrolled:
            raise UntraceableError("its loops or calls are too many to write out")
        self.check_size()

    def _counted(self) -> Any:
        for reached in self.trace_state.uncounted:
            self.iterations = self.iterations + where(reached, 1.0, 0.0)
        self.trace_state.uncounted.clear()
        return self.iterations

    def check_size(self) -> None:
        if self.tape.size > _MOST_TERMS:
            raise UntraceableError("the model is too large to compile")

    def refuse(self, limit: str) -> Any:
        raise UntraceableError(f"it goes {self.limits.refusal(limit)}")

    def iterate(
        self, again: Callable[..., Truth], iteration: Callable[..., tuple[Any, ...]], *state: Any
    ) -> tuple[Any, ...]:
        while (test := again(*state)) is True:
            state = iteration(*state)
        if test is False:
            return state
        self.trace_state.level += 1
        flags, self.trace_state.flags = (
            self.trace_state.flags,
            [],
        )  # a built-in checks before it loops
        try:
            variables = self._variables(state)
            return self._closed(
                state, variables, self.reach & again(*variables), iteration(*variables)
            )
        finally:
            self.trace_state.level, self.trace_state.flags = self.trace_state.level - 1, flags

    def _variables(self, firsts: Any) -> tuple[Term, ...]:
        variables = tuple(Term(self.tape, CARRIED, ()) for _ in firsts)
        for variable, first in zip(variables, firsts, strict=True):
            variable.depth, variable.truth = self.trace_state.level, is_truth(first)
        return variables

    def _closed(self, firsts: Any, variables: Any, test: Truth, nexts: Any) -> tuple[Term, ...]:
        loop = Term(self.tape, LOOP, (*firsts, test, *nexts))
        loop.depth, loop.detail = self.trace_state.level - 1, variables
        outcomes = tuple(Term(self.tape, OUTCOME, (loop,)) for _ in variables)
        for number, (outcome, variable) in enumerate(zip(outcomes, variables, strict=True)):
            outcome.detail, outcome.truth = number, variable.truth
        return outcomes

    def loop(self, again: Callable[[], Truth], iteration: Callable[[], Value]) -> Value:
        """Turns are written out while they are certain to be made, unless they are many."""
        value: Value = 0.0
        for iterations in count():
            test = again()
            if test is not True or (iterations == _MANY_ITERATIONS and not self.writes_all_out):
                break
            self.count_iteration()
            value = iteration()
        if test is False:
            return value
        size = self.tape.size
        try:
            carried: list[tuple[Scope, str]] = []
            while (result := self._try_loop(carried, again, iteration, value)) is _ABSENT:
                pass
            if test is True and self.tape.size - size > _MANY_ITERATIONS:
                raise UntraceableError  # it picks from a long vector, which is quicker written out
        except (UntraceableError, NotKnownError):
            if not isinstance(test, Term):
                raise TooLongToRollError from None
            if test.varies or test.depth:
                raise
            raise NotKnownError(test) from None  # with its count known, it can be written out
        again()  # for the faults of the test that ended it
        self.has_loops = True
        return result

    def _try_loop(
        self,
        carried: list[tuple[Scope, str]],
        again: Callable[[], Truth],
        iteration: Callable[[], Value],
        value: Value,
    ) -> Value:
        """Trace one turn with `carried` unknown. If it assigns to more, add them and give up."""
        trace_state, most = self.trace_state, float(self.limits.turns)
        flags, journal, returns = (
            trace_state.flags,
            trace_state.journal,
            len(trace_state.call.returns),
        )
        before = [definite(self, scope.names[key]) for scope, key in carried]
        firsts = Vector([self._counted(), self.draws, *[False] * len(Flag), *before])

        def restore(state: Vector) -> None:
            self.iterations, self.draws = state.items[:2]
            for (scope, key), item in zip(carried, state.items[2 + len(Flag) :], strict=True):
                scope.names[key] = item

        trace_state.level, trace_state.flags, trace_state.journal = trace_state.level + 1, [], {}
        variables = self._variables([*flatten(firsts), 0.0])
        restore(inside := unflatten(firsts, iter(variables)))
        within = self.alive & (self.iterations <= most)
        draws, test = self.draws, self._path(within, again)
        if test is _ABSENT or self.draws is not draws:
            raise UntraceableError("the test of a loop fails, or draws random numbers")

        def counted() -> Value:
            self.count_iteration()
            return iteration()

        last = self._path(within & test, counted)
        raised = [
            reduce(
                lambda a, b: a | b,
                [c for f, c in trace_state.flags if f is flag],
                inside.items[2 + n],
            )
            for n, flag in enumerate(Flag)
        ]
        nexts = Vector(
            [self._counted(), self.draws, *raised, *[s.names[key] for s, key in carried]]
        )
        assigned, trace_state.flags, trace_state.journal = trace_state.journal, flags, journal
        if len(trace_state.call.returns) > returns or not same_structure(firsts, nexts):
            raise UntraceableError(
                "a loop returns, or changes the shape of a value, as the run goes"
            )
        numeric = same_structure(0.0, value) and same_structure(0.0, last)
        outcomes = self._closed(
            [*flatten(firsts), value if numeric else 0.0],
            variables,
            self.reach & within & test,
            [*flatten(nexts), last if numeric else 0.0],
        )
        missed = []
        for (scope, key), old in assigned.items():
            if old is _ABSENT:
                del scope.names[key]
            elif not (isinstance(scope.mask, Term) and scope.mask.depth >= trace_state.level):
                scope.names[key] = old
                missed += [(scope, key)] * ((scope, key) not in carried)
        trace_state.level -= 1
        if missed:
            restore(firsts)
            carried += missed
            return _ABSENT
        if journal is not None:
            journal |= {
                name: old for name, old in zip(carried, before, strict=True) if name not in journal
            }
        restore(after := unflatten(firsts, iter(outcomes)))
        for n, flag in enumerate(Flag):
            if raised[n] is not inside.items[2 + n]:
                self.flag(flag, after.items[2 + n])
        self.flag(Flag.FAILED, self.iterations > most)
        return outcomes[-1] if numeric else Unknown()
