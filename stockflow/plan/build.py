"""Builds the `Plan` from resolved nodes: finds constants, orders evaluation, assigns solvers."""

import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from operator import attrgetter

from stockflow import graph as g
from stockflow.errors import Fault, StockflowError, error_of
from stockflow.graph.agents import has_agents
from stockflow.graph.curves import Lookup, with_lookup
from stockflow.graph.ordering import topological_order
from stockflow.language import syntax as s
from stockflow.language.builtins.agents import AGENT_FUNCTIONS
from stockflow.language.calls import BUILT_IN
from stockflow.language.failure import FormulaError, deep_stack
from stockflow.language.runtime import PROTOTYPES, Code, Runtime
from stockflow.language.statements import compile_formula
from stockflow.language.units import UnitSystem
from stockflow.limits import DEFAULT_LIMITS, Limits
from stockflow.plan.agents import AGENT_COMMANDS, OF_GROUPS, AgentResolver
from stockflow.plan.formula_info import (
    COMMANDS,
    HISTORY,
    RANDOM,
    VARYING,
    formula_info,
    lasting_names,
    strict_reads,
)
from stockflow.plan.order import algebraic_loops, cycle_message, draining_order
from stockflow.plan.plan import Node, Plan, SourceLocation, Trigger
from stockflow.plan.resolve import Change, Formula, ResolvedNode, Resolver
from stockflow.plan.structure import add_structure

__all__ = ["Change", "build_plan"]
_NAME = attrgetter("name")
_NO_PAST = ("trigger", "population", "argument")


def build_plan(
    graph: g.Graph, limits: Limits = DEFAULT_LIMITS, changes: Mapping[str, Change] | None = None
) -> Plan:
    """`changes` replaces the formulas of primitives, by id. Raises every fault found, together."""
    for name, change in (changes or {}).items():
        graph = with_lookup(graph, name[1:], change) if isinstance(change, Lookup) else graph
    try:
        units = UnitSystem(graph.units)
        runtime = Runtime(limits, units, units.named(graph.settings.time_unit.lower()))
        with deep_stack:
            resolver = (AgentResolver if has_agents(graph) else Resolver)(
                graph, runtime, changes or {}
            )
            add_structure(resolver)
            return _Builder(resolver).plan()
    except FormulaError as error:
        raise StockflowError(Fault(error.message, graph.file)) from None
    except RecursionError:
        raise StockflowError(Fault("the model is nested too deeply", graph.file)) from None


class _Builder:
    """The passes from a `Resolver`'s nodes to a `Plan`."""

    def __init__(self, resolver: Resolver) -> None:
        self.resolver, self.graph, self.resolved = resolver, resolver.graph, resolver.resolved
        self.macros, self.seed = _macros(resolver)
        self.formulas = [f for d in self.resolved for f in (d.formula, d.action) if f is not None]
        self.agents = resolver if isinstance(resolver, AgentResolver) else None
        self.formulas += self.agents.programs.values() if self.agents else ()
        self.of_agents = {"self", *AGENT_FUNCTIONS} if self.agents else set()
        """Names whose meaning depends on the agent, and on the moment."""
        firsts: dict[int, Formula] = {}
        for formula in self.formulas:
            firsts.setdefault(id(formula.info), formula)
        self.distinct = list(firsts.values())
        """The first formula of each set that shares a tree."""
        self.names = self.macros.info.names.union(*[f.info.names for f in self.distinct])
        self.rebound = self.macros.info.bound.union(*[f.info.bound for f in self.distinct])
        self.rebound |= self.of_agents | (OF_GROUPS if self.agents else set())
        self.lasting = lasting_names(self.macros.tree)
        self.solvers: dict[str, g.Solver] = {}

    def plan(self) -> Plan:
        resolved, resolver = self.resolved, self.resolver
        flows = self.having("flow")
        transfers = [resolver.transfer(flow) for flow in flows]
        trees = {
            id(resolved_node.formula.tree): resolved_node.formula.tree for resolved_node in resolved
        }
        needed = {key: strict_reads(tree, self.rebound) for key, tree in trees.items()}
        certain = [self.linked(d.formula, needed[id(d.formula.tree)]) for d in resolved]
        self.check_cycles(certain)
        codes = [self.code(index, resolved_node) for index, resolved_node in enumerate(resolved)]
        triggers = self.triggers()
        macros = (self.macros.location, self.compiled(self.macros)) if self.graph.macros else None
        agents = self.agents.agent_plan(self.compiled, self.names) if self.agents else None
        if resolver.faults:
            raise error_of(list(dict.fromkeys(resolver.faults)))

        levels, valued = (
            self.having("stock", "state"),
            self.having("stock", "state", "variable", "flow", "population"),
        )
        reads = [
            (*self.linked(d.formula, map(_NAME, d.formula.info.references)), *d.rule_reads)
            for d in resolved
        ]
        moving = [
            () if d.role in ("stock", "state", "trigger", "argument") else r
            for d, r in zip(resolved, reads, strict=True)
        ]
        row_order = topological_order(valued, moving.__getitem__)[0]
        side_effect = self.side_effect()
        constant = self.constants(row_order, reads, side_effect is not None)
        nodes = [self.node(n, codes[n], reads[n], n in constant) for n in range(len(resolved))]
        if side_effect is None:
            initial_order = topological_order(levels, certain.__getitem__)[0]
            stage_order = topological_order(flows, lambda n: moving[n] and certain[n])[0]
        else:
            initial_order, row_order, stage_order = levels, valued, flows
        loops = algebraic_loops(reads)
        non_negative = {node.index for node in nodes if node.role == "stock" and node.clipped}
        unlisted, recalled = agents.owned if agents else (), self.recalled()
        by_chance = any(t.kind == "probability" for t in triggers) or bool(
            self.agents and self.agents.is_random(self.names)
        )
        return Plan(
            nodes=tuple(nodes),
            labels={
                n: self.graph.labels[resolved[n].owner.id]
                for n in valued
                if not (resolved[n].hidden or n in unlisted)
            },
            inputs={
                n if d.input is None else d.input: d.number
                for n, d in enumerate(resolved)
                if d.number is not None
            },
            initial_order=tuple(n for n in initial_order if nodes[n].role != "trigger"),
            row_order=tuple(n for n in row_order if nodes[n].role != "trigger"),
            stage_order=tuple(n for n in stage_order if nodes[n].role != "trigger"),
            algebraic_loops={
                n: number for number, (members, _) in enumerate(loops) for n in members
            },
            transfers=tuple(transfers),
            draining_order=tuple(draining_order(transfers, non_negative, self.rank)),
            triggers=triggers,
            folder_solvers=tuple(self.solvers.values()),
            remembered=tuple(sorted(recalled | resolver.remembered)),
            recalled=frozenset(recalled),
            macros=macros,
            seed=self.seed,
            random=bool(self.names & RANDOM) or by_chance,
            stops="stop" in self.names,
            restarts=resolver.restarts,
            side_effect=side_effect,
            edits_vectors=any(f.info.edits_vectors for f in [self.macros, *self.distinct]),
            agents=agents,
            units=resolver.runtime.units,
            time_unit=resolver.runtime.time_unit,
            limits=resolver.runtime.limits,
        )

    def having(self, *roles: str) -> list[int]:
        return [
            index
            for index, resolved_node in enumerate(self.resolved)
            if resolved_node.role in roles
        ]

    def linked(self, formula: Formula, names: Iterable[str]) -> tuple[int, ...]:
        links = formula.links
        return tuple({links[name]: None for name in names if name in links}) if links else ()

    def check_cycles(self, certain: list[tuple[int, ...]]) -> None:
        """Only a cycle that is sure to be traversed is a fault before the run."""
        certain = [
            () if d.role == "trigger" else c for d, c in zip(self.resolved, certain, strict=True)
        ]
        for _, cycle in algebraic_loops(certain):
            locations = [self.resolved[index].formula.location for index in cycle]
            message = cycle_message([location.name for location in locations])
            self.resolver.faults.append(replace(locations[0], formula="").fault(message))

    def code(self, index: int, resolved_node: ResolvedNode) -> Code:
        if resolved_node.number is not None:
            key = index if resolved_node.input is None else resolved_node.input
            return lambda scope: scope.runtime.given(key)
        return self.compiled(resolved_node.formula)

    def compiled(self, formula: Formula) -> Code:
        if formula.links.keys() >= {*map(_NAME, formula.info.references)}:
            with self.resolver.collecting_faults(formula.location):
                text, units = formula.location.formula, self.resolver.runtime.units
                return compile_formula(formula.tree, text, formula.links, self.rebound, units)
        return lambda scope: math.nan  # its fault has been noted, so there will be no plan

    def triggers(self) -> tuple[Trigger, ...]:
        triggers = []
        for index in self.having("trigger"):
            resolved_node, owner = self.resolved[index], self.resolved[index].owner
            assert isinstance(owner, g.Transition | g.Action)
            trigger = Trigger(
                node=index,
                kind=owner.trigger,
                repeat=owner.repeat,
                recalculate=owner.recalculate,
                source=resolved_node.ends[0],
                target=resolved_node.ends[1],
            )
            if action := resolved_node.action:
                trigger = replace(
                    trigger,
                    action=(action.location, self.compiled(action)),
                    mentions=tuple(action.links.values()),
                    assigns=self.linked(action, action.info.assigned_primitives),
                )
            triggers.append(trigger)
        return tuple(sorted(triggers, key=lambda trigger: trigger.action is None))

    def side_effect(self) -> Fault | None:
        shared = self.lasting | BUILT_IN.keys() | {*PROTOTYPES} | self.of_agents
        called = [
            replace(self.macros, info=formula_info(node.body))
            for node in s.walk(self.macros.tree)
            if isinstance(node, s.Function)
            if _writes(node, shared)
        ]
        for formula in [*self.distinct, *called]:
            info = formula.info
            edits = info.edits_vectors and not shared.isdisjoint(info.names - BUILT_IN.keys())
            if self.agents and (info.edits_vectors or info.names & AGENT_COMMANDS):
                return formula.location.fault("it changes an agent")
            if (
                any(formula is body for body in called)
                or edits
                or not shared.isdisjoint(info.assigned)
            ):
                return formula.location.fault("it changes a global variable or a built-in")
            if info.assigned_primitives or info.names & COMMANDS:
                return formula.location.fault("it changes a primitive, a timer or the seed")
        if self.agents and (
            self.macros.info.edits_vectors or self.macros.info.names & AGENT_COMMANDS
        ):
            return self.macros.location.fault("they may change an agent")
        if self.macros.info.names & COMMANDS:
            return self.macros.location.fault("they set the seed to something other than a number")
        return None

    def constants(self, order: list[int], reads: list[tuple[int, ...]], effects: bool) -> set[int]:
        varying = VARYING | self.of_agents
        varying |= self.lasting if self.macros.info.names & varying else set()
        constant: set[int] = set()
        holds = not effects and self.first_row_is_the_start()
        for index in order:
            resolved_node = self.resolved[index]
            if "rule" in resolved_node.fields:
                steady = False
            elif (
                holds and reads[index] and _is_held(resolved_node.formula.tree)
            ) or resolved_node.number is not None:
                steady = resolved_node.role in ("variable", "flow")
            else:
                pure = not (effects or resolved_node.timed) and varying.isdisjoint(
                    resolved_node.formula.info.names
                )
                steady = (
                    pure
                    and resolved_node.role in ("variable", "flow")
                    and constant.issuperset(reads[index])
                )
            if steady:
                constant.add(index)
        return constant

    def first_row_is_the_start(self) -> bool:
        """Whether `Fix` gives the same among the initial values as it does in the first row."""
        return not (
            self.resolver.restarts
            or self.agents
            or self.having("state", "trigger")
            or "fix" in self.rebound
            or "stop" in self.names
            or any(type(e) is g.Folder and (e.solver or e.frozen) for e in self.graph.elements)
        )

    def node(self, index: int, code: Code, reads: tuple[int, ...], constant: bool) -> Node:
        resolved_node = self.resolved[index]
        folder = self.graph.by_id.get(resolved_node.owner.folder or "")
        return Node(
            index=index,
            role=resolved_node.role,
            location=resolved_node.formula.location,
            code=code,
            hidden=resolved_node.hidden,
            reads=reads,
            delayed_reads=self.delayed_reads(resolved_node.formula),
            constant=constant,
            is_input=resolved_node.number is not None
            and resolved_node.input is None
            and not (resolved_node.fields.get("shape") or resolved_node.fields.get("rule")),
            solver=0 if resolved_node.hidden or folder is None else self.solver(folder),
            frozen=isinstance(folder, g.Folder) and folder.frozen and not resolved_node.hidden,
            **resolved_node.fields,
        )

    def delayed_reads(self, formula: Formula) -> tuple[int, ...]:
        if not (delayed := formula.info.delayed):
            return ()
        others = (r.name for r in formula.info.references if all(r is not d for d in delayed))
        present = self.linked(formula, others)
        return tuple(n for n in self.linked(formula, (r.name for r in delayed)) if n not in present)

    def solver(self, folder: g.Element | None) -> int:
        """The number of the solver of the innermost folder that has one."""
        for _ in self.graph.elements:  # bounded, since folders can be made to hold each other
            if not isinstance(folder, g.Folder):
                break
            if folder.solver:
                self.solvers.setdefault(folder.id, folder.solver)
                return list(self.solvers).index(folder.id) + 1
            folder = self.graph.by_id.get(folder.folder or "")
        return 0

    def rank(self, flow: int) -> float:
        id = self.resolved[flow].owner.id
        return float(id) if id.isascii() and id.isdigit() else flow

    def recalled(self) -> set[int]:
        recalling = HISTORY | (self.lasting if self.macros.info.names & HISTORY else set())
        askers = [f for f in self.formulas if not recalling.isdisjoint(f.info.names)]
        asked = {n for f in askers for n in self.linked(f, (r.name for r in f.info.references))}
        asked |= {
            n
            for one in asked
            if self.resolved[one].role == "argument"
            for n in self.resolved[one].rule_reads
        }
        return {n for n in asked if self.resolved[n].role not in _NO_PAST}


def _is_held(tree: s.Node) -> bool:
    match tree:
        case s.Call(_, s.Name(key="fix"), [_]):
            return True
    return False


def _writes(function: s.Function, shared: Container[str]) -> bool:
    info, own = formula_info(function.body), {parameter.key for parameter in function.parameters}
    outer = [name for name in info.names - own if name in shared and name not in BUILT_IN]
    edits = info.edits_vectors and (bool(outer) or "self" in info.names)
    return edits or any(name in shared for name in info.assigned - own)


def _macros(resolver: Resolver) -> tuple[Formula, float | None]:
    """The macros without a plain `SetRandSeed(number)`, and that number: a run may replace it."""
    macros = resolver.parsed(
        SourceLocation(resolver.graph.file, "the macros", None, resolver.graph.macros)
    )
    for reference in macros.info.references:
        error = FormulaError("the macros cannot refer to a primitive", reference.span)
        resolver.faults.append(macros.location.fault(error))
    seed, kept = None, []
    for statement in macros.tree.statements if isinstance(macros.tree, s.Block) else [macros.tree]:
        match statement:
            case s.Call(_, s.Name(key="setrandseed"), [s.Literal(_, float(number))]):
                seed = number
            case _:
                kept.append(statement)
    tree = s.Block(macros.tree.span, tuple(kept))
    return replace(macros, tree=tree, info=formula_info(tree)), seed
