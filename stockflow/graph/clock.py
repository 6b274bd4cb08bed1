"""The time grid. It is worked out in decimal arithmetic, so that three steps of 0.1 make 0.3."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockflow.arguments import choice, finite_number
from stockflow.errors import StockflowError
from stockflow.graph import Method, Settings
from stockflow.graph.calendar import time_of
from stockflow.limits import Limits


def decimal(number: float) -> Fraction:
    return Fraction(repr(float(number)))


@dataclass(frozen=True)
class Clock:
    """The time grid and integration method of one run."""

    start: float
    length: float
    dt: float
    method: Method
    reciprocal_dt: bool = False

    @cached_property
    def _step(self) -> Fraction:
        count = round(1 / self.dt) if self.reciprocal_dt else 0
        return Fraction(1, count) if count and 1 / count == self.dt else decimal(self.dt)

    @cached_property
    def integers(self) -> tuple[int, int, int]:
        """The start and half a step, as multiples of one fraction; and its denominator."""
        start, half = decimal(self.start), self._step / 2
        scale = math.lcm(start.denominator, half.denominator)
        return int(start * scale), int(half * scale), scale

    def time_at(self, halves: int) -> float:
        """The time so many half steps after the start."""
        start, half, scale = self.integers
        return (start + halves * half) / scale

    @cached_property
    def end(self) -> float:
        return float(decimal(self.start) + decimal(self.length))

    @cached_property
    def rows(self) -> int:
        steps = int(decimal(self.length) / self._step)
        return steps + 1 + (self.time_at(2 * steps + 2) <= self.end)

    @cached_property
    def passes(self) -> int:
        """How often a run evaluates the model."""
        return self.rows * (4 if self.method == "rk4" else 1)

    @cached_property
    def stage_times(self) -> NDArray[np.float64]:
        """The times at which formulas are evaluated: each row's and, under RK4, those between.

        Machine code holds their address, so threads that race to make them must all get one array.
        """
        times: NDArray[np.float64] = vars(self).setdefault("stage_times", self._stage_times())
        return times

    def _stage_times(self) -> NDArray[np.float64]:
        start, half, scale = self.integers
        halves = range(0, 2 * self.rows - 1, 1 if self.method == "rk4" else 2)
        if max(abs(start) + halves.stop * half, scale) < 2**53:
            return (start + np.arange(halves.start, halves.stop, halves.step) * half) / scale
        return np.fromiter(map(self.time_at, halves), np.float64, len(halves))

    @cached_property
    def times(self) -> NDArray[np.float64]:
        return self.stage_times[:: 2 if self.method == "rk4" else 1]

    def rows_in(self, interval: float | None) -> int:
        """How many steps make up `interval`; 1 unless that is a whole number."""
        if not interval:
            return 1
        steps = min(interval / self.dt, self.rows)
        return max(round(steps), 1) if abs(steps - round(steps)) < 0.01 else 1

    def snap(self, time: float) -> float:
        """`time` without the error of having been summed, so that events meet when they should."""
        halves = (time - self.start) / self.dt * 2
        if not abs(halves) < 2**53:
            return time
        if abs(halves - round(halves)) < 1e-9:
            return self.time_at(round(halves))
        return round(time, 9 - math.floor(math.log10(self.dt)))

    def __deepcopy__(self, memo: object) -> "Clock":
        return self


def method_named(method: Any) -> Method:
    named = (
        "euler" if str(method).lower() == "rk1" else choice(method, "the method", ("euler", "rk4"))
    )
    return "rk4" if named == "rk4" else "euler"


@lru_cache(maxsize=64)
def _decimal_sum(*numbers: float) -> float:
    return float(sum(map(decimal, numbers)))


def clock_for(
    settings: Settings, limits: Limits, start: Any, stop: Any, dt: Any, method: Any
) -> Clock:
    first = settings.start if start is None else time_of(start, settings, "the start")
    length = settings.length
    if start is not None or stop is not None:
        ends = (settings.start, length) if stop is None else (time_of(stop, settings, "the stop"),)
        length = _decimal_sum(*ends, -first)
    step = settings.dt if dt is None else finite_number(dt, "the time step")
    chosen = settings.method if method is None else method_named(method)
    return checked_clock(first, length, step, chosen, limits, settings.reciprocal_dt)


@lru_cache(maxsize=16)
def checked_clock(
    start: float, length: float, dt: float, method: Method, limits: Limits, reciprocal: bool = False
) -> Clock:
    if not dt > 0:
        raise StockflowError(f"the time step must be above 0, not {dt:g}")
    if not 0 < length < math.inf or not math.isfinite(start + length):
        raise StockflowError(
            f"the run must stop after it starts, at {start:g}, not at {start + length:g}"
        )
    if length / dt > limits.steps:
        raise StockflowError(
            f"a time step of {dt:g} over {length:g} goes {limits.refusal('steps')}"
        )
    if dt < 1e4 * math.ulp(max(abs(start), abs(start + length))):
        raise StockflowError(
            f"a time step of {dt:g} is too small to tell times near {start:g} apart"
        )
    return Clock(start, length, dt, method, reciprocal)
