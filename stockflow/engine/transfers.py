"""Updates stocks from their flows, one flow at a time and never draining more than is there.

It is written over values of any kind, so it serves the python back end and the tracer alike.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

from stockflow.errors import StockflowError
from stockflow.language.failure import FormulaError
from stockflow.language.operators import ADD, DIVIDE, MULTIPLY, SUBTRACT, Operator
from stockflow.language.runtime import Runtime
from stockflow.language.selection import collapse
from stockflow.language.terms import LARGER, NOT, SMALLER, Number, Truth, where
from stockflow.language.values import Value, Vector, depth_of, each_leaf, leaves
from stockflow.plan import Plan, Transfer

Delivery = Callable[[int, Value], bool]
"""Takes what a flow sends to a stock, and says so, if it has to travel along a conveyor first."""

_Route = tuple[int, Any, Any, bool, bool]
"""A flow, its source and target or None, and whether it is limited going forward, and backward."""

_AT_MOST = Operator(lambda runtime, amount, level: SMALLER(amount, level), SMALLER)
_AT_LEAST_MINUS = Operator(lambda runtime, amount, level: LARGER(amount, -level))


class StockUpdater:
    """Applies one solver's flows to their stocks over a span of time.

    It holds the rules for non-negative stocks, unit conversion and summing vectors.
    """

    def __init__(self, plan: Plan, transfers: tuple[Transfer, ...]) -> None:
        self.nodes = plan.nodes
        flows = {transfer.flow for transfer in transfers}
        self.draining = [t for t in plan.draining_order if t.flow in flows]
        limited = {transfer.flow for transfer in self.draining}
        self.plain = {transfer.flow for transfer in transfers if self._is_plain(transfer)}
        free = self.plain - limited
        self.steps = [(t.flow, t.source, t.target, t, t.flow in free) for t in transfers]
        self.limits = {transfer.flow: self._limits(transfer) for transfer in transfers}
        self.limited = limited

    def __deepcopy__(self, memo: object) -> "StockUpdater":
        return self

    def _is_plain(self, transfer: Transfer) -> bool:
        conveyed = transfer.target is not None and self.nodes[transfer.target].delay > 0
        return not conveyed and transfer.source_factor == transfer.target_factor == 1

    def move(
        self,
        runtime: Runtime,
        levels: list[Any],
        rates: list[Any],
        reported: list[Any],
        span: Number,
        send: Delivery,
    ) -> None:
        """Change `levels` by what `rates` move in `span`. The flows that, going by their `reported`
        rates, drain a non-negative stock wait until the others have gone."""
        waiting: dict[int, Truth] = {}
        try:
            for flow, source, target, transfer, plain in self.steps:
                rate = rates[flow]
                if (
                    plain
                    and type(rate) is float
                    and (source is None or type(levels[source]) is float)
                    and (target is None or type(levels[target]) is float)
                ):
                    amount = rate * span
                    if source is not None:
                        levels[source] -= amount
                    if target is not None:
                        levels[target] += amount
                    continue
                runtime.work = 0
                drains = flow in self.limited and self._drains(
                    runtime, transfer, rate, reported[flow]
                )
                waiting[flow] = drains
                if drains is not True:
                    amount = _only_if(runtime, NOT(drains), MULTIPLY(runtime, rate, span))
                    self._shift(runtime, levels, transfer, amount, send)
            for transfer in self.draining:
                flow, runtime.work = transfer.flow, 0
                if waiting[flow] is not False:
                    amount = _only_if(runtime, waiting[flow], MULTIPLY(runtime, rates[flow], span))
                    self._shift(runtime, levels, transfer, amount, send)
        except FormulaError as error:
            time = runtime.time if type(runtime.time) is float else None
            raise StockflowError(self.nodes[flow].location.fault(error, time)) from None

    def move_numbers(
        self, levels: list[Any], rates: list[Any], reported: list[Any], span: float
    ) -> bool:
        """A quicker `move`, if all is plain numbers. Otherwise it changes nothing, and says so."""
        if len(self.plain) < len(self.steps):
            return False
        moved = levels.copy()
        try:
            routes = self._in_turn(rates, reported) if self.draining else self._routes.values()
            _shift_numbers(moved, routes, rates, span)
        except TypeError:
            return False
        levels[:] = moved
        return True

    @cached_property
    def _routes(self) -> dict[int, _Route]:
        return {
            flow: (flow, source, target, *((False, False) if free else self.limits[flow]))
            for flow, source, target, _, free in self.steps
        }

    def _in_turn(self, rates: list[Any], reported: list[Any]) -> Iterable[_Route]:
        """All the routes, with those last that `_drains` would have wait."""
        routes = self._routes.copy()
        for transfer in self.draining:
            flow, _, _, forward, backward = routes[transfer.flow]
            rate = reported[flow]
            if (backward and rate < 0.0) or (
                forward
                and (rate > 0.0 or (rate is rates[flow] and (backward or self.nodes[flow].clipped)))
            ):
                routes[flow] = routes.pop(flow)
        return routes.values()

    def _drains(self, runtime: Runtime, transfer: Transfer, rate: Value, reported: Value) -> Truth:
        forward, backward = self.limits[transfer.flow]
        if reported is rate and (self.nodes[transfer.flow].clipped or (forward and backward)):
            return forward  # it either drains or moves nothing, and then its turn does not matter
        drains: Truth = False
        for amount in [reported] if type(reported) is float else leaves(runtime, reported):
            drains = drains | (forward and amount > 0.0) | (backward and amount < 0.0)
        return drains

    def _limits(self, transfer: Transfer) -> tuple[bool, bool]:
        """Whether a non-negative stock limits the flow going forward, and going backward."""
        nodes, source, target = self.nodes, transfer.source, transfer.target
        backward = target is not None and nodes[target].clipped and not nodes[transfer.flow].clipped
        return source is not None and nodes[source].clipped, backward

    def _shift(
        self, runtime: Runtime, levels: list[Any], transfer: Transfer, amount: Value, send: Delivery
    ) -> None:
        source, target = transfer.source, transfer.target
        forward, backward = self.limits[transfer.flow]
        if (
            type(amount) is float
            and transfer.flow in self.plain
            and (source is None or type(levels[source]) is float)
            and (target is None or type(levels[target]) is float)
        ):
            _shift_numbers(levels, [(0, source, target, forward, backward)], [amount], 1.0)
            return
        if type(amount) is Vector and transfer.flow in self.limited:
            for end in (end for end in (source, target) if end is not None):
                if depth_of(amount) > depth_of(levels[end]):
                    raise FormulaError(
                        "its rate would have to be summed to fit "
                        f"[{self.nodes[end].location.name}], "
                        "which cannot be done beside a non-negative stock"
                    )
                self._changed(runtime, ADD, levels, end, amount)
        taken = _scaled(runtime, amount, transfer.source_factor, 1.0)
        if forward and source is not None:
            taken = self._limited(runtime, _AT_MOST, levels, source, taken)
        given = _scaled(runtime, taken, transfer.target_factor, transfer.source_factor)
        if backward and target is not None:
            given = self._limited(runtime, _AT_LEAST_MINUS, levels, target, given)
            back = _scaled(runtime, given, transfer.source_factor, transfer.target_factor)
            taken = back if given is back else Operator(_whichever)(runtime, taken, back)
        if source is not None:
            levels[source] = self._changed(runtime, SUBTRACT, levels, source, taken)
        if target is not None:
            arrived = self._changed(runtime, ADD, levels, target, given)
            if not (self.nodes[target].delay and send(target, collapse(runtime, given, arrived))):
                levels[target] = arrived

    def _limited(
        self, runtime: Runtime, limit: Operator, levels: list[Any], stock: int, amount: Value
    ) -> Value:
        if type(levels[stock]) is Vector and type(amount) is not Vector:
            return amount  # it does not fit, as moving it will show
        return limit(runtime, amount, levels[stock])

    def _changed(
        self, runtime: Runtime, operator: Operator, levels: list[Any], stock: int, amount: Value
    ) -> Value:
        level = levels[stock]
        if type(level) is float and type(amount) is float:
            return operator(runtime, level, amount)
        try:
            return operator(runtime, level, collapse(runtime, amount, level))
        except FormulaError as error:
            node = self.nodes[stock]
            whom = "its initial value" if node.hidden else f"the stock [{node.location.name}]"
            what = "the input of a smooth or delay" if node.hidden else "its rate"
            raise FormulaError(f"{what} does not fit {whom}: {error.message}") from None


class StockUpdaters(StockUpdater):
    """Several solvers' flows, which move one solver after another."""

    def __init__(self, updaters: list[StockUpdater]) -> None:
        self.updaters = updaters

    def move(self, *arguments: Any) -> None:
        for updater in self.updaters:
            updater.move(*arguments)


def _shift_numbers(
    levels: list[Any], routes: Iterable[_Route], rates: list[Any], span: float
) -> None:
    """`_shift` for flows between plain numbers. Anything else raises `TypeError`."""
    for flow, source, target, forward, backward in routes:
        amount = rates[flow] * span
        if forward and levels[source] < amount:
            amount = levels[source]
        if backward and -levels[target] > amount:
            amount = -levels[target]
        if source is not None:
            levels[source] -= amount
        if target is not None:
            levels[target] += amount


def _whichever(runtime: Runtime, taken: Number, back: Number) -> Any:
    """Converting there and back must not cost the source its exact zero."""
    return where(taken < 0.0, back, taken)


def _scaled(runtime: Runtime, amount: Value, times: float, over: float) -> Value:
    return amount if times == over else DIVIDE(runtime, MULTIPLY(runtime, amount, times), over)


def _only_if(runtime: Runtime, test: Truth, amount: Value) -> Value:
    return amount if test is True else each_leaf(runtime, amount, lambda x: where(test, x, 0.0))
