"""The arithmetic of XMILE's conveyors, on either back end.

A conveyor's stock holds all that is in transit, and its outflows are worked out from the history:
what entered in one step is a load, which keeps the transit time that it entered with. So no
shape depends on the transit time, which may vary within a run and between members.

The first contents are loads from before the start, as a steady inflow would have left them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from stockflow.graph.elements import Belt, Zone
from stockflow.language.terms import (
    EXP,
    FLOOR,
    LARGER,
    LOG,
    SMALLER,
    Operation,
    ceiling,
    snapped,
    where,
)
from stockflow.language.values import Value, Vector, each_leaf, item_at
from stockflow.plan.plan import PlanRuntime, Rule

_ROUNDING = 1e-11


@dataclass
class LeakZone:
    """The leaks that share a stretch of the belt. All numbers are nodes."""

    zone: Zone
    fractions: list[int] = field(default_factory=list)
    pace: int = -1
    """What they take in this step: a share of a load, or of its logarithm if exponential."""
    progress: int = -1
    """The sum of `pace` over the steps before."""
    taken: int = -1
    """The rate of them all."""


@dataclass
class Conveyor:
    """The nodes of one conveyor. Those after `zones` are hidden."""

    belt: Belt
    stock: int
    inflows: list[int]
    outflows: list[int]
    zones: list[LeakZone] = field(default_factory=list)
    steps: int = -1
    """The transit time, in steps, of what enters now."""
    shortest: int = -1
    longest: int = -1
    """The bounds of `steps` so far, between which a load's age must be for it to leave."""
    load: int = -1
    """What entered in the step before. At the start, what each load before it was."""
    admitted: int = -1
    """What has entered so far in this unit of time."""

    def rule(self, node: int, compute: Callable[["Lane"], Any]) -> Rule:
        """`compute` for each element. RK4's stages keep what the step set out with."""

        def each(runtime: PlanRuntime, shape: Value, path: tuple[int, ...]) -> Value:
            if type(shape) is not Vector:
                return compute(Lane(self, runtime, path))
            items = [each(runtime, item, (*path, n)) for n, item in enumerate(shape.items)]
            return Vector(items, shape.keys)

        return lambda runtime, shape: runtime.branch(
            runtime.row > runtime.step,
            lambda: runtime.past(node, 1.0),
            lambda: each(runtime, shape, ()),
        )


def whole_steps(runtime: PlanRuntime, transit: Value) -> Value:
    def steps(time: Any) -> Any:
        runtime.require(time >= 0.0, "a transit time cannot be negative, as {} is", time)
        count = LARGER(FLOOR(snapped(time / runtime.dt + 0.5)), 1.0)
        most = float(runtime.limits.turns)
        runtime.require(count <= most, "a transit time of {} is too many time steps", time)
        return SMALLER(count, most)

    return each_leaf(runtime, transit, steps)


class Lane:
    """One element of a conveyor, at one row. A load's age is 0 at the first row that shows it."""

    def __init__(self, conveyor: Conveyor, runtime: PlanRuntime, path: tuple[int, ...]) -> None:
        self.conveyor, self.belt, self.runtime, self.path = conveyor, conveyor.belt, runtime, path
        self.since: Any = runtime.row - runtime.filled_at(conveyor.stock)

    def now(self, node: int) -> Any:
        return item_at(self.runtime.read(node), self.path)

    def past(self, node: int, back: Any = 1.0) -> Any:
        return self.runtime.past_item(node, back, self.path)

    def ago(self, node: int, back: Any) -> Any:
        """Before the conveyor was filled, all was as it was then."""
        if type(back) is type(self.since) is float and 0.0 < back <= self.since:
            return self.past(node, back)
        back = SMALLER(back, self.since)
        return self.runtime.branch(
            back > 0.0, lambda: self.past(node, back), lambda: self.now(node)
        )

    def _later(self, compute: Callable[[], Any], at_first: Callable[[], Any] = float) -> Any:
        return self.runtime.branch(self.since > 0.0, compute, at_first)

    def _sum(self, first: Any, stop: Any, term: Callable[[Any], Any]) -> Any:
        return self.runtime.iterate(
            lambda age, _: age < stop, lambda age, total: (age + 1.0, total + term(age)), first, 0.0
        )[1]

    def load(self) -> Any:
        conveyor, dt = self.conveyor, self.runtime.dt
        level = self.now(conveyor.stock)

        def entered() -> Any:
            """The stock's balance tells what RK4 really moved; Euler's inflows are exact."""
            before = self.past(conveyor.stock)
            stated = sum(map(self.past, conveyor.inflows), 0.0) * dt
            moved = level - before + sum(map(self.past, conveyor.outflows), 0.0) * dt
            alike = abs(moved - stated) <= _ROUNDING * (abs(level) + abs(before))
            return where(alike, stated, moved)

        def first() -> Any:
            steps, listed = self.now(conveyor.steps), self._is_listed(level)
            for zone in conveyor.zones:
                self.now(zone.pace)

            def contents(age: Any) -> Any:
                left = self._shares(age, steps, lambda z, lo, hi: self.now(z.pace) * (hi - lo))[0]
                return self._weight(age, steps, listed) * where(listed, 1.0, left)

            return level / LARGER(self._sum(0.0, steps, contents), 1e-300)

        return self._later(entered, first)

    def _is_listed(self, level: Any) -> Any:
        """A list of first contents holds until another total takes its place."""
        total = math.fsum(self.belt.profile)
        return bool(total) and abs(level - total) <= _ROUNDING * abs(total)

    def _weight(self, age: Any, steps: Any, listed: Any) -> Any:
        """How the first contents are shared out, before any leak."""
        profile, dt, place = self.belt.profile, self.runtime.dt, steps - 1.0 - age
        if not (profile or self.belt.discrete):
            return 1.0
        unit = FLOOR(snapped(place * dt))
        first = ceiling(snapped(unit / dt))
        width = SMALLER(ceiling(snapped((unit + 1.0) / dt)), steps) - first
        even: Any = 1.0
        if self.belt.discrete:  # each unit of time has all of its share in one load
            even = where(place == first + width - 1.0, width, 0.0)
        by_step = steps == float(len(profile))
        entry: Any = 0.0
        for n, amount in enumerate(profile):
            entry = where(where(by_step, place, unit) >= float(n), amount, entry)
        return where(listed, where(by_step, entry, entry * even / width), even)

    def extreme(self, step: Operation) -> Any:
        conveyor = self.conveyor
        node, steps = (
            conveyor.longest if step is LARGER else conveyor.shortest,
            self.now(conveyor.steps),
        )
        return self._later(lambda: step(self.past(node), steps), lambda: steps)

    def admitted(self) -> Any:
        conveyor, runtime = self.conveyor, self.runtime
        same_unit = FLOOR(snapped(runtime.time - runtime.dt)) == FLOOR(snapped(runtime.time))
        return self._later(
            lambda: where(same_unit, self.past(conveyor.admitted) + self.now(conveyor.load), 0.0)
        )

    def _fractions(self, zone: LeakZone) -> list[Any]:
        """In order of priority, so that together they take no more than all."""
        left: Any = 1.0
        found = []
        for node in zone.fractions:
            wanted = self.now(node) * (self.runtime.dt if self.belt.exponential else 1.0)
            found.append(SMALLER(LARGER(wanted, 0.0), left))
            left = left - found[-1]
        return found

    def pace(self, zone: LeakZone) -> Any:
        share = sum(self._fractions(zone), 0.0)
        return -LOG(LARGER(1.0 - share, 1e-17)) if self.belt.exponential else share

    def progress(self, zone: LeakZone) -> Any:
        return self._later(lambda: self.past(zone.progress) + self.past(zone.pace))

    def _progress(self, zone: LeakZone, back: Any) -> Any:
        return self.runtime.branch(
            back > self.since,
            lambda: (self.since - back) * self.ago(zone.pace, back),
            lambda: self.ago(zone.progress, back),
        )

    def _shares(
        self, age: Any, steps: Any, paced: Callable[[LeakZone, Any, Any], Any]
    ) -> tuple[Any, list[Any]]:
        """The share of a load that is left at `age`, and the share that each zone takes next."""
        left: Any = 1.0
        spans: list[tuple[Any, Any]] = []
        losses: list[tuple[Zone, Any]] = []
        for zone in self.conveyor.zones:
            first, stop = _ages_in(zone.zone, steps)
            lost = paced(zone, SMALLER(first, age), SMALLER(stop, age))
            each: Any = 0.0
            if self.belt.exponential:
                left = left * EXP(-lost)
            else:
                upstream = (x for other, x in losses if other.end <= zone.zone.start)
                reached = 1.0 if self.belt.leaks_of_inflow else 1.0 - sum(upstream, 0.0)
                each = LARGER(reached, 0.0) / (stop - first)
                losses.append((zone.zone, lost * each))
                left = LARGER(left - lost * each, 0.0)
            spans.append(((first <= age) & (age < stop), each))
        taken, rest = [], left
        for zone, (inside, each) in zip(self.conveyor.zones, spans, strict=True):
            pace = self.now(zone.pace)
            wanted = rest * (1.0 - EXP(-pace)) if self.belt.exponential else each * pace
            taken.append(where(inside, SMALLER(wanted, rest), 0.0))
            rest = rest - taken[-1]
        return left, taken

    def _rate(self, zone: LeakZone | None) -> Any:
        """What a zone takes from all loads or, without one, what falls off the end."""
        conveyor, runtime = self.conveyor, self.runtime
        shortest, longest = self.now(conveyor.shortest), self.now(conveyor.longest)
        self.ago(conveyor.load, longest)  # outside the loop, so that the run keeps that much
        for node in (conveyor.load, *(n for z in conveyor.zones for n in (z.pace, z.progress))):
            self.now(node)
        pace = self.now(zone.pace) if zone else 0.0

        def part(age: Any, steps: Any) -> Any:
            if zone is not None and len(conveyor.zones) == 1 and not self.belt.exponential:
                first, stop = _ages_in(zone.zone, steps)  # alone, it cannot empty a load early
                share = where((first <= age) & (age < stop), pace / (stop - first), 0.0)
                return self._amount(age, steps) * share

            def paced(z: LeakZone, low: Any, high: Any) -> Any:
                return self._progress(z, age - high) - self._progress(z, age - low)

            left, taken = self._shares(age, steps, paced)
            if zone is not None:
                return self._amount(age, steps) * taken[conveyor.zones.index(zone)]
            left = left - sum(taken, 0.0)
            return self._amount(age, steps) * where(left > _ROUNDING, left, 0.0)

        def term(age: Any) -> Any:
            steps = self.ago(conveyor.steps, age + 1.0)
            present = age + 1.0 == steps if zone is None else age < steps
            return runtime.branch(present, lambda: part(age, steps), float)

        first = shortest - 1.0 if zone is None else _ages_in(zone.zone, shortest)[0]
        return self._sum(first, longest, term) / runtime.dt

    def _amount(self, age: Any, steps: Any) -> Any:
        """What a load was as it entered."""
        conveyor = self.conveyor
        load = self.ago(conveyor.load, age)
        if not (self.belt.profile or self.belt.discrete):
            return load

        def from_before() -> Any:
            then, listed = age - self.since, self._is_listed(self.ago(conveyor.stock, age))
            left = self._shares(then, steps, lambda z, lo, hi: self.ago(z.pace, age) * (hi - lo))[0]
            weight = self._weight(then, steps, listed)
            return load * weight / where(listed, LARGER(left, _ROUNDING), 1.0)

        return self.runtime.branch(age < self.since, lambda: load, from_before)

    def leaving(self) -> Any:
        return self._rate(None)

    def taken(self, zone: LeakZone) -> Any:
        if self.belt.exponential and [z.zone for z in self.conveyor.zones] == [Zone()]:
            level = LARGER(self.now(self.conveyor.stock), 0.0)
            return level * sum(self._fractions(zone), 0.0) / self.runtime.dt
        return self._rate(zone)

    def leak(self, zone: LeakZone, number: int) -> Any:
        fractions = self._fractions(zone)
        return self.now(zone.taken) * (fractions[number] / LARGER(sum(fractions, 0.0), 1e-300))


def _ages_in(zone: Zone, steps: Any) -> tuple[Any, Any]:
    """The first age at which a load is in `zone`, and the first at which it is past it."""
    if zone == (0.0, 1.0):
        return 0.0, steps
    first = SMALLER(ceiling(snapped(zone.start * steps - 0.5)), steps - 1.0)
    return first, LARGER(FLOOR(snapped(zone.end * steps + 0.5)), first + 1.0)
