"""Tables of points to interpolate in: a converter's, and those that `Lookup` is given."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, chain, pairwise
from typing import TYPE_CHECKING, Any

from stockflow.language.terms import Operation, Term, where
from stockflow.language.values import Function, Value, each_leaf, split

if TYPE_CHECKING:
    from stockflow.language.runtime import Runtime

_MOST_POINTS = 200_000


def _by_distances(x: Any, x0: Any, x1: Any, y0: Any, y1: Any) -> Any:
    return ((x - x0) * y1 + (x1 - x) * y0) / (x1 - x0)


def _by_share(x: Any, x0: Any, x1: Any, y0: Any, y1: Any) -> Any:
    share = (x - x0) / (x1 - x0)
    return y0 * (1.0 - share) + y1 * share


CONVERT, LOOKUP = Operation("convert"), Operation("lookup")
"""Their operands are where a table starts in the tape's entries, and the number to look up."""
INTERPOLATIONS = {CONVERT: _by_distances, LOOKUP: _by_share}
"""They round differently, each as Insight Maker does."""


class LookupTable(Function):
    """Interpolates between points, which count in the order given, sorted or not.

    It is called with an input, or with none to take the time.
    """

    def __init__(
        self,
        points: tuple[tuple[float, float], ...],
        linear: bool = True,
        operation: Operation = CONVERT,
    ) -> None:
        self.points, self.linear, self.operation = points, linear, operation
        self.between = INTERPOLATIONS[operation]
        xs, ys = zip(*points, strict=True)
        peaks = list(accumulate(xs, max))
        self.breakpoints = peaks if linear else [math.nextafter(x, -math.inf) for x in peaks]
        """The number of those below an input is the number of its segment."""
        starts, ends = ((xs[0], *xs), (ys[0], *ys)), ((*xs, xs[-1]), (*ys, ys[-1]))
        ends = ends if linear else starts
        self.segments = list(zip(starts[0], ends[0], starts[1], ends[1], strict=True))
        """Each is x0, x1, y0, y1. Where x is not strictly between x0 and x1, the value is y1."""

    def call(self, runtime: "Runtime", arguments: list[Value], owner: Value = None) -> Value:
        x = arguments[0] if arguments else runtime.time
        return each_leaf(runtime, x, lambda leaf: self.of(split(leaf, "a converter")[0]))

    def of(self, x: Any) -> Any:
        x = x if self.linear else where(x == x, x, math.inf)
        if type(x) is Term:
            return x.tape.term(self.operation, (x.tape.start_of(self), x))
        return self.at(x)

    def at(self, x: float) -> Any:
        x0, x1, y0, y1 = self.segments[bisect_left(self.breakpoints, x)]
        return self.between(x, x0, x1, y0, y1) if x0 < x < x1 else y1

    @cached_property
    def entries(self) -> list[float]:
        """For machine code: the count of breakpoints, then each segment after its two bounds."""
        bounds = pairwise([-math.inf, *self.breakpoints, math.inf])
        rows = (own + segment for own, segment in zip(bounds, self.segments, strict=True))
        return [float(len(self.points)), *chain.from_iterable(rows)]


class Tables:
    """The tables that `Lookup` has lately been given in one run, so that each is sorted once."""

    def __init__(self) -> None:
        self._known: dict[tuple[tuple[float, ...], ...], LookupTable] = {}
        self._points = 0

    def __deepcopy__(self, memo: object) -> "Tables":
        return self

    def of(self, xs: Sequence[Value], ys: Sequence[Value]) -> LookupTable | None:
        """None unless all the points are known, finite and without units."""
        if {*map(type, xs), *map(type, ys)} != {float}:
            return None
        if (table := self._known.get(key := (tuple(xs), tuple(ys)))) is None:
            if not math.isfinite(sum(xs) + sum(ys)):
                return None
            if self._points > _MOST_POINTS:  # as when a formula's points change at every step
                self._known, self._points = {}, 0
            self._points += len(xs)
            points = sorted(zip(xs, ys, strict=True), key=lambda point: point[0])
            table = self._known[key] = LookupTable(tuple(points), operation=LOOKUP)
        return table
