"""Gives rules to the flows of conveyors and of non-negative stocks that ration their outflows.

A rule acts on whatever its node's formula gives, so no override can get round it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from stockflow import graph as g
from stockflow.graph.elements import Zone
from stockflow.graph.rationing import Ration, Served, cycles, rations, served_stocks
from stockflow.language.operators import ADD, DIVIDE, SUBTRACT, Operator
from stockflow.language.runtime import Runtime
from stockflow.language.terms import LARGER, SMALLER
from stockflow.language.values import Value
from stockflow.plan.conveyors import Conveyor, Lane, LeakZone, whole_steps
from stockflow.plan.plan import PlanRuntime
from stockflow.plan.resolve import Formula, ResolvedNode, Resolver


def _on_numbers(rule: Callable[[Any, Any], Any]) -> Operator:
    return Operator(lambda runtime, a, b: rule(a, b), rule)


_AT_MOST = _on_numbers(lambda rate, room: SMALLER(rate, LARGER(room, 0.0)))
_AT_LEAST_MINUS = _on_numbers(lambda rate, room: LARGER(rate, 0.0 - LARGER(room, 0.0)))

_Bound = Callable[[Runtime, Value], Value]


def add_structure(resolver: Resolver) -> None:
    if served := served_stocks(resolver.graph):
        _Structure(resolver).add(served)


class _Structure:
    def __init__(self, resolver: Resolver) -> None:
        self.resolver, self.resolved, self.index = resolver, resolver.resolved, resolver.index
        self.capacities: dict[str, int] = {}
        self.limits: dict[str, int] = {}
        self.conveyors: dict[str, Conveyor] = {}

    def add(self, served: list[Served]) -> None:
        for one in served:
            if one.stock.transit:
                self._conveyor(one)
        names = [p.id for p in self.resolver.graph.primitives]
        names += (f"]{n}" for n in range(len(names), len(self.resolved)))
        reads = {n: node.present_reads() for n, node in enumerate(self.resolved)}
        needs = {
            names[n]: {names[read] for read in reads[n]}
            for n, node in enumerate(self.resolved)
            if node.role != "stock"
        }
        bounds = {}
        for id, own in rations(served, needs).items():
            node = self.resolved[self.index[id]]
            bounds[self.index[id]] = [self._bound(node, ration) for ration in own]
        at_start = cycles(reads | {flow: self.resolved[flow].present_reads() for flow in bounds})
        for flow, steps in bounds.items():
            self.resolved[flow].fields["rule"] = partial(_rationed, steps, flow in at_start)
            self.resolver.restarts |= flow in at_start

    def _bound(self, node: ResolvedNode, ration: Ration) -> _Bound:
        stock, conveyor = self.index[ration.stock], self.conveyors.get(ration.stock)
        plus, minus = ([self.index[id] for id in ids] for ids in (ration.plus, ration.minus))
        capacity, limit = self.capacities.get(ration.stock), self.limits.get(ration.stock)
        node.rule_reads += [*plus, *minus, *(n for n in (capacity, limit) if n is not None)]
        node.rule_reads += [stock] * (conveyor is None or capacity is not None)

        def net(runtime: Runtime, room: Value, plus: list[int]) -> Value:
            for operator, flows in ((ADD, plus), (SUBTRACT, minus)):
                for flow in flows:
                    room = operator(runtime, room, runtime.read(flow))
            return room

        def draining(runtime: Runtime, rate: Value) -> Value:
            # With the whole step, RK4's stages would only ever take a share of what is left.
            room = net(runtime, DIVIDE(runtime, runtime.read(stock), runtime.time_step), plus)
            return (_AT_MOST if ration.side == "out" else _AT_LEAST_MINUS)(runtime, rate, room)

        def entering(runtime: Runtime, rate: Value) -> Value:
            rate = _AT_LEAST_MINUS(runtime, rate, 0.0)
            if capacity is not None:
                free = SUBTRACT(runtime, runtime.read(capacity), runtime.read(stock))
                rate = _AT_MOST(
                    runtime, rate, net(runtime, DIVIDE(runtime, free, runtime.dt), plus)
                )
            if limit is not None and conveyor:
                most = runtime.read(limit)
                if conveyor.belt.discrete:
                    most = SUBTRACT(runtime, most, runtime.read(conveyor.admitted))
                    most = DIVIDE(runtime, most, runtime.dt)
                rate = _AT_MOST(runtime, rate, net(runtime, most, []))
            return rate

        return entering if conveyor else draining

    def _hidden(self, owner: g.Primitive, stock: g.Stock, text: str | None = None) -> int:
        node = self.resolver.add_hidden(owner, text)
        self.resolved[node].fields |= {"shape": self.resolver.shape(stock), "finite": False}
        return node

    def _conveyor(self, served: Served) -> None:
        stock, index, resolved = served.stock, self.index, self.resolved
        ins, outs = (
            [index[flow.id] for flow in flows] for flows in (served.inflows, served.outflows)
        )
        conveyor = self.conveyors[stock.id] = Conveyor(stock.belt, index[stock.id], ins, outs)
        resolved[conveyor.stock].fields |= {"conveyor": True, "clipped": False}

        def ruled(compute: Callable[[Lane], Any], *reads: int, node: int | None = None) -> int:
            node = self._hidden(stock, stock) if node is None else node
            resolved[node].fields["rule"] = conveyor.rule(node, compute)
            resolved[node].fields["shape"] = self.resolver.shape(stock)
            resolved[node].rule_reads += reads
            self.resolver.remembered.add(node)
            return node

        conveyor.steps = self._hidden(stock, stock, stock.transit)
        resolved[conveyor.steps].fields["rule"] = whole_steps
        self.resolver.remembered |= {conveyor.stock, conveyor.steps, *conveyor.inflows}
        for text, nodes in ((stock.capacity, self.capacities), (stock.inflow_limit, self.limits)):
            if text:
                nodes[stock.id] = self._hidden(stock, stock, text)
        zones: dict[Zone, LeakZone] = {}
        leaks = []
        for flow in served.outflows:
            own = resolved[index[flow.id]]
            if flow is served.exit:
                self._refuse_change(flow, stock)
            else:
                zone = zones.setdefault(flow.leak or Zone(), LeakZone(flow.leak or Zone()))
                leaks.append((index[flow.id], zone, len(zone.fractions)))
                zone.fractions.append(own.fields.setdefault("stand_in", self._hidden(flow, stock)))
                fraction = resolved[zone.fractions[-1]]
                fraction.formula, fraction.number = own.formula, own.number
                fraction.timed, fraction.input = own.timed, index[flow.id]
            own.formula, own.number, own.timed = Formula(self.resolver.location(flow)), None, False
            own.fields.pop("table", None)
        conveyor.zones = sorted(zones.values(), key=lambda zone: zone.zone)
        for zone in conveyor.zones:
            zone.pace = ruled(partial(Lane.pace, zone=zone), *zone.fractions)
            zone.progress = ruled(partial(Lane.progress, zone=zone))
        paces = [node for zone in conveyor.zones for node in (zone.pace, zone.progress)]
        conveyor.shortest = ruled(partial(Lane.extreme, step=SMALLER), conveyor.steps)
        conveyor.longest = ruled(partial(Lane.extreme, step=LARGER), conveyor.steps)
        conveyor.load = ruled(
            Lane.load, conveyor.stock, conveyor.shortest, conveyor.longest, *paces
        )
        if stock.inflow_limit and stock.belt.discrete:
            conveyor.admitted = ruled(Lane.admitted, conveyor.load)
        for zone in conveyor.zones:
            zone.taken = ruled(partial(Lane.taken, zone=zone), conveyor.load)
        for node, zone, number in leaks:
            ruled(partial(Lane.leak, zone=zone, number=number), zone.taken, node=node)
        if served.exit:
            ruled(Lane.leaving, conveyor.load, node=index[served.exit.id])
        else:
            message = "this conveyor has no outflow at its end; add one"
            self.resolver.faults.append(self.resolver.location(stock).fault(message))

    def _refuse_change(self, flow: g.Flow, stock: g.Stock) -> None:
        if flow.id in self.resolver.changes or flow.formula.strip() != "0":
            message = f"the conveyor [{stock.name}] sets its rate; change the transit time instead"
            self.resolver.faults.append(self.resolver.location(flow).fault(message))


def _rationed(
    bounds: list[_Bound], free_at_start: bool, runtime: PlanRuntime, rate: Value
) -> Value:
    """A stock may start from its own outflow, which cannot then wait for the stock."""
    for bound in () if free_at_start and runtime.starting else bounds:
        rate = bound(runtime, rate)
    return rate
