"""The life of agents in a python run: their creation, their joining and their leaving."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from stockflow.engine.python.agents.evaluator import AgentEvaluator
from stockflow.engine.python.agents.lagging import LAGGING_FROM, Lag, may_lag
from stockflow.engine.python.agents.placement import arrange, connect_pairs, place
from stockflow.engine.python.agents.triggers import AgentTriggers
from stockflow.engine.python.conveyors import Conveyor
from stockflow.engine.transfers import StockUpdater, StockUpdaters
from stockflow.errors import StockflowError
from stockflow.graph.clock import Clock
from stockflow.language.agents import Agent, Population
from stockflow.language.failure import FatalError, FormulaError
from stockflow.language.operators import MULTIPLY
from stockflow.language.runtime import Code, Stopped
from stockflow.language.terms import MIX
from stockflow.language.values import Value, Vector, force, vector
from stockflow.plan import Node, Plan, Transfer
from stockflow.plan.order import draining_order

PYTHON_SHARE = 20
"""An agent takes this back end about so many times the memory that it takes as machine code."""


def first_size(number: float) -> int:
    return math.ceil(min(number, 1e18)) if number > 0 else 0


class AgentSimulation(AgentEvaluator):
    """A run with agents. Additions and removals wait for the end of the instant."""

    triggers: AgentTriggers

    def __init__(self, plan: Plan, clock: Clock, inputs: Mapping[int, float], seed: float) -> None:
        super().__init__(plan, clock, inputs, seed)
        self.triggers = AgentTriggers(self)
        self.lag, self._may_lag = Lag(self), may_lag(plan, clock.method == "rk4")
        self.order: dict[Agent | None, list[int]] = {}
        """The slots of each agent that is present, and under None the global nodes."""
        self.newcomers: list[Agent] = []
        self.clones: list[Agent] = []
        self.leavers: dict[Agent, None] = {}
        self.alive = self.created = 0
        self._stale: set[int] = set()
        """The solvers that do not yet know who has joined or left."""
        self._joined: list[Agent] = []
        self._remembered = frozenset(plan.remembered)
        for node, population in self.populations.items():
            size = first_size(self.inputs[node])
            self.run_formula(node, plan.nodes[node].location, self._check_room, size)
            for _ in range(size):
                self._join(self._create(population))
        owned = self.design.owned
        self.order[None] = [n for n in range(len(plan.nodes)) if n not in owned]
        self.triggers.create(None, (t for t in plan.triggers if t.node not in owned))
        self.triggers.enlist(self.order[None])
        self._stale = {solver.number for solver in self.solvers}
        self._regroup()

    def _check_room(self, more: int) -> None:
        limit = self.limits.agents
        if max(self.alive, self.created) + more > limit:
            raise FatalError(f"the agents go {self.limits.refusal('agents')}")
        if (self.alive + more) * PYTHON_SHARE > limit:
            raise FatalError(
                f"on the python back end, where each counts {PYTHON_SHARE} times, "
                f"{self.alive + more:,} agents are {self.limits.refusal('agents')}"
            )

    def _create(self, population: Population) -> Agent:
        kind, first = self.kinds[population.node], len(self.values)
        population.last_index += 1
        self.alive, self.created = self.alive + 1, self.created + 1
        slots = {node: slot for slot, node in enumerate(kind.nodes, first)}
        key = MIX.compute(float(population.node), float(population.last_index))
        agent = Agent(population, key, slots)
        for values in (self.values, self.levels, self.rates, self.steady):
            values += [None] * len(slots)
        for rates in (self.applied, self.reported):
            rates += [0.0] * len(slots)
        self.owners += [agent] * len(slots)
        self.originals += kind.nodes
        for index, slot in slots.items():
            node = replace(self.model.nodes[index], index=slot)
            self.plan.nodes.append(node)  # type: ignore[attr-defined]
            if node.role == "stock" and node.delay:
                clock = next(s.clock for s in self.solvers if s.number == node.solver)
                self.conveyors[slot] = Conveyor(node, clock)
            if index in self._remembered:
                self.dormant[slot] = []
        self.triggers.create(agent, (t for t in self.model.triggers if t.node in slots))
        return agent

    def _join(self, agent: Agent) -> None:
        agent.population.agents.append(agent)
        self.order[agent] = [*agent.slots.values()]
        self.triggers.enlist(self.order[agent])
        self._joined.append(agent)

    def _run_macros(self) -> None:
        super()._run_macros()
        for node, population in self.populations.items():
            population.base = self.prototypes["agentbase"]
            if base := self.kinds[node].base:
                population.base = self.run_formula(node, base[0], self._base, base[1])
            for agent in population.agents:
                agent.members.parent = population.base

    def _base(self, code: Code) -> Vector:
        return vector(force(self, self.result_of(code)), "the base of an agent")

    def prepare(self) -> None:
        super().prepare()
        for agent in self.order:
            if agent:
                self.show_states(agent)
        for node, population in self.populations.items():
            try:
                arrange(self, population)
            except Stopped:
                message = "Stop() cannot be used before the run starts"
                raise StockflowError(self.plan.nodes[node].location.fault(message)) from None
        if self.clock.method == "rk4":
            self.values[:] = self.steady

    def intervene(self, index: int, value: Value, places: tuple[int, ...] = ()) -> None:
        if index in self.design.owned or index in self.populations:
            message = "a stepper cannot set a population, or what each of its agents has"
            raise StockflowError(
                replace(self.plan.nodes[index].location, formula="").fault(message)
            )
        super().intervene(index, value, places)

    def _move(self, updater: StockUpdater, reported: list[Any], start: float, end: float) -> None:
        if not self._may_lag or reported is self.applied:  # the latter in a stage of RK4
            return super()._move(updater, reported, start, end)
        [solver] = self.solvers
        middle = solver.clock.time_at(2 * solver.row - 1) if solver.clock.method == "rk4" else None
        return self.lag.move(
            start, end, end in (middle, solver.time) or self.created < LAGGING_FROM
        )

    def _value(self, node: Node) -> Value:
        if node.role == "stock":
            self.lag.before_use(node.index)
        return super()._value(node)

    def command(self, verb: str, index: int, value: Value) -> None:
        if verb == "set" and self.plan.nodes[slot := self.slot(index)].role == "stock":
            self.lag.before_use(slot)
        super().command(verb, index, value)

    def add(self, population: Population, original: Agent | None) -> Agent:
        self._check_room(1)
        if original and tuple(original.slots) != self.kinds[population.node].nodes:
            raise FormulaError(f"{original} is not of the kind of agent that [{population}] holds")
        agent = self._create(population)
        if original:
            self.clones.append(agent)
            self._copy(original, agent)
            return agent
        self.newcomers.append(agent)
        for slot in agent.slots.values():
            if slot in self.dormant:
                self.first_rows[slot] = 2**62  # until it has a row
            if self.plan.nodes[slot].role in ("stock", "state"):
                self.read(slot)
        self.show_states(agent)
        place(self, agent)
        connect_pairs(self, population, ((agent, other) for other in population.agents))
        return agent

    def _copy(self, original: Agent, clone: Agent) -> None:
        self.lag.catch_up(original)
        for old, new in zip(original.slots.values(), clone.slots.values(), strict=True):
            self.levels[new] = self.levels[old]
            if old in self.conveyors:
                belt = self.conveyors[old]
                node = self.plan.nodes[new]
                self.conveyors[new] = replace(belt, node=node, parcels=belt.parcels.copy())
            if new in self.dormant:  # shared until the clone has a row, so that it misses none
                self.dormant[new] = self.dormant[old] if old in self.dormant else self.history[old]
                self.first_rows[new] = self.first_rows.get(old, 0)
        self.show_states(clone)
        clone.place = original.place and original.place.converted(clone.population.region.unit)
        for other, weight in [*self.connections.get(original, {}).items()]:
            self.connect(clone, other, weight)

    def remove(self, agent: Agent) -> None:
        self.leavers[agent] = None

    def settle(self) -> bool:
        """End the instant. Says whether anyone joined or left, which may have set off more."""
        joining, leaving = self.newcomers + self.clones, self.leavers
        if not (joining or leaving):
            return False
        self.newcomers, self.clones, self.leavers = [], [], {}
        for agent in joining:
            self._join(agent)
        for agent in leaving:
            self._leave(agent)
        for population in dict.fromkeys(agent.population for agent in (*joining, *leaving)):
            staying = [agent for agent in population.agents if not agent.removed]
            population.agents = sorted(staying, key=lambda agent: agent.index)
            population.searches.clear()
        self._stale = {solver.number for solver in self.solvers}
        for agent in joining:
            self.triggers.arm(agent)
        return True

    def _leave(self, agent: Agent) -> None:
        self.lag.catch_up(agent)
        agent.removed, self.alive = True, self.alive - 1
        self.triggers.drop(agent)
        for other in self.connections.pop(agent, ()):
            del self.connections[other][agent]
        for slot in self.order.pop(agent):
            self.steady[slot], self.work = self.values[slot], 0
            self.applied[slot] = MULTIPLY(self, self.applied[slot], 0.0)
            self.conveyors.pop(slot, None)
            if slot in self.history:
                self.dormant[slot], self.first_rows[slot] = self.history.pop(slot), 2**62

    def _move_on(self) -> None:
        super()._move_on()
        if self._stale and not self.finished:
            self._regroup()

    def _regroup(self) -> None:
        """Tell the solvers that are at a row what there is now to evaluate and to move."""
        nodes = self.plan.nodes
        slots = [slot for own in self.order.values() for slot in own]

        def having(*roles: str) -> tuple[int, ...]:
            return tuple([slot for slot in slots if nodes[slot].role in roles])

        transfers = tuple(self._transfers())
        self.plan = replace(
            self.plan,
            initial_order=having("stock", "state"),
            # Populations are counted last, since a variable may set a state.
            row_order=having("stock", "state", "variable", "flow") + having("population"),
            stage_order=having("flow"),
            transfers=transfers,
            draining_order=self._draining_order(transfers),
        )
        for solver in self.due:
            new = self._solver(solver.number, solver.clock)
            solver.members, solver.flows, solver.updater = new.members, new.flows, new.updater
            solver.row_order, solver.stage_order = new.row_order, new.stage_order
            self._stale.discard(solver.number)
        by_number = sorted(self.solvers, key=lambda solver: solver.number or math.inf)
        updaters = [solver.updater for solver in by_number]
        self.updater = StockUpdaters(updaters) if updaters[1:] else updaters[0]
        self._begin_records()

    def _begin_records(self) -> None:
        rows = {solver.number: solver.row for solver in self.solvers}
        joined, self._joined = self._joined, []
        for slot in (slot for agent in joined for slot in self.order.get(agent, ())):
            node = self.plan.nodes[slot]
            if slot in self.dormant:
                self.history[slot] = self.dormant.pop(slot).copy()
                self.first_rows[slot] = rows[node.solver] - len(self.history[slot])
            if self.triggers.started and (node.constant or node.frozen) and node.role != "trigger":
                self.read(slot)
                self.steady[slot] = self.values[slot]

    def _transfers(self) -> Iterator[Transfer]:
        shared = [t for t in self.model.transfers if t.flow not in self.design.owned]
        for agent in self.order if self.model.transfers else ():
            if agent is None:
                yield from shared
                continue
            slots: Mapping[int | None, int] = agent.slots  # type: ignore[assignment]
            for t in self.model.transfers:
                if t.flow in slots:
                    ends = slots.get(t.source, t.source), slots.get(t.target, t.target)
                    yield Transfer(slots[t.flow], *ends, t.source_factor, t.target_factor)

    def _draining_order(self, transfers: tuple[Transfer, ...]) -> tuple[Transfer, ...]:
        """The search goes by the numbers of flows, so they are first numbered in agent order."""
        nodes, first = self.plan.nodes, len(self.plan.nodes)
        ends = {end for t in transfers for end in (t.source, t.target) if end is not None}
        if not (non_negative := {end for end in ends if nodes[end].clipped}):
            return ()
        numbered = [replace(t, flow=number) for number, t in enumerate(transfers, first)]
        ranks = {t.flow: rank for rank, t in enumerate(self.model.draining_order)}
        order = draining_order(
            numbered,
            non_negative,
            lambda n: ranks.get(self.originals[transfers[n - first].flow], 0),
        )
        return tuple(transfers[t.flow - first] for t in order)
