"""Adds primitives to a graph, checking each argument as it is given."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any, TypeVar

from stockflow import graph as g
from stockflow.arguments import finite_number
from stockflow.dsl.expressions import Expression, Revision, owners_of
from stockflow.errors import Fault, StockflowError
from stockflow.graph import edit
from stockflow.graph.calendar import time_of
from stockflow.graph.clock import Clock, checked_clock, decimal, method_named
from stockflow.graph.curves import Lookup, sorted_points, with_lookup
from stockflow.graph.items import as_formula, find_item, redefine
from stockflow.graph.links import Links, with_links
from stockflow.graph.values import override_of
from stockflow.language.unit_table import SECONDS_IN
from stockflow.language.writing import formula_text
from stockflow.limits import Limits
from stockflow.names import did_you_mean, name_key

_E = TypeVar("_E", bound=g.Element)
_UNBOUNDED = Limits(steps=10**18)
_OTHER_LANGUAGES = {
    "segundo": "second", "minuto": "minute", "hora": "hour", "dia": "day", "día": "day",
    "semana": "week", "mes": "month", "mês": "month", "mese": "month", "trimestre": "quarter",
    "ano": "year", "año": "year",
}  # fmt: skip


def settings_with(old: g.Settings, **given: Any) -> g.Settings:
    """`old` with those of start, stop, dt, time_unit, method and start_date that are not None."""
    new = {name: value for name, value in given.items() if value is not None}
    start = finite_number(new.get("start", old.start), "the start")
    dated = replace(
        old,
        start=start,
        time_unit=_time_unit(new["time_unit"]) if "time_unit" in new else old.time_unit,
        start_date=_date(new["start_date"]) if "start_date" in new else old.start_date,
    )
    stop = (
        decimal(time_of(new["stop"], dated, "the stop"))
        if "stop" in new
        else decimal(old.start) + decimal(old.length)
    )
    dt, method = (
        finite_number(new.get("dt", old.dt), "the time step"),
        method_named(new.get("method", old.method)),
    )
    clock = checked_clock(start, float(stop - decimal(start)), dt, method, _UNBOUNDED)
    return replace(dated, length=clock.length, dt=dt, method=method)


def _time_unit(given: Any) -> str:
    if not isinstance(given, str) or not given.replace(" ", "").isalpha():
        raise StockflowError(f'the time unit must be a name such as "days", not {given!r:.40}')
    word = name_key(given.strip())
    single = _OTHER_LANGUAGES.get(word) or _OTHER_LANGUAGES.get(word[:-1]) or word.removesuffix("s")
    return f"{single}s" if single in SECONDS_IN else word


def _date(given: Any) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(given)[:10])
    except ValueError:
        raise StockflowError(
            f'the start date must be a date such as "2020-04-19", not {given!r:.40}'
        ) from None


class Author:
    """Holds a model while it is being written.

    Each edit of a graph copies it, so new and changed elements wait here, and go in together when
    the graph is asked for.
    """

    settled: g.Graph | None = None
    """The `graph`, for those who cannot wait for a call. It is None while that has to be made, and
    in a model that was pickled without it."""

    def __init__(self, graph: g.Graph) -> None:
        self._adopt(graph)
        self._written: dict[str, None] = {}
        """The primitives whose links are ours to draw, even to what is added later."""
        self._drawn: set[str] = set()
        """The links that we drew, and so take away again once no formula needs them."""
        self._folder: str | None = None
        self.revision = Revision()

    def _adopt(self, graph: g.Graph) -> None:
        self._graph = graph
        self.settled = graph
        self._pending: dict[str, g.Element] = {}
        self._named = {name_key(label): id for id, label in graph.labels.items()}
        self._next_id = int(next(graph.fresh_ids()))

    @property
    def graph(self) -> g.Graph:
        if self._pending:
            old, pending = self._graph, self._pending
            graph = edit.put(old, *pending.values())
            if old.elements:
                graph = with_links(graph, self._written)
            self._drawn |= graph.by_id.keys() - old.by_id.keys() - pending.keys()
            self._adopt(self._without_unused_links(graph, pending.keys() & old.by_id.keys()))
        return self._graph

    def _without_unused_links(self, graph: g.Graph, readers: set[str]) -> g.Graph:
        if not readers:
            return graph
        links = Links(graph)
        needed = {p.id: links.sources(p) for p in graph.primitives if p.id in readers}
        unused = [
            link.id
            for link in map(graph.by_id.get, self._drawn)
            if isinstance(link, g.Link) and link.target in needed
            if link.source not in needed[link.target]
        ]
        return edit.remove(graph, *unused) if unused else graph

    def change(self, **fields: Any) -> None:
        self._graph = replace(self._graph, **fields)
        self.settled = None if self._pending else self._graph

    @property
    def base(self) -> g.Graph:
        """The graph's settings, macros and so on. Its elements may be out of date."""
        return self._graph

    def primitive(self, id: str) -> g.Primitive | None:
        found = self._pending.get(id) or self._graph.by_id.get(id)
        return found if isinstance(found, g.Primitive) else None

    def label(self, primitive: g.Primitive) -> str:
        """Its name in results: the second of two primitives called x is "x (2)"."""
        unique = self._named.get(name_key(primitive.name)) == primitive.id
        return primitive.name if unique else self.graph.labels[primitive.id]

    def find(self, name: Any) -> g.Primitive:
        self.check_own(name)
        name = _name_of(name)
        id = self._named.get(name_key(name)) if isinstance(name, str) else None
        return (self.primitive(id) if id else None) or self.graph.find(name)

    def end(self, given: Any, wanted: type[g.Primitive], whose: str) -> str | None:
        if given is None:
            return None
        kind = wanted.__name__.lower()
        found = self.find(given) if isinstance(_name_of(given), str) else None
        if not isinstance(found, wanted):
            what = f"the {found.kind} [{found.name}]" if found else f"{given!r:.40}"
            raise StockflowError(
                f"each end of [{whose}] must be a {kind}, or None for an open end, not {what}"
            )
        return found.id

    def check_own(self, value: Any) -> None:
        if owners_of(value) - self.revision.family:
            raise StockflowError(f"{value!r:.60} uses a primitive of another model")

    def formula(self, value: Any, name: str) -> str:
        self.check_own(value)
        if callable(value) and not hasattr(value, "as_formula"):
            raise StockflowError(
                f"the formula of [{name}] cannot be a Python function; call it on the primitives"
            )
        return formula_text(value, f"the formula of [{name}]")

    def add(self, kind: type[_E], name: str, **fields: Any) -> _E:
        edit.check_name(name)
        if issubclass(kind, g.Primitive) and name_key(name) in self._named:
            taken = self.find(name).name
            advice = (
                "change it with set()" if taken == name else "names ignore case, so choose another"
            )
            raise StockflowError(f"there is already a primitive named [{taken}]; {advice}")
        element = kind(id=str(self._next_id), name=name, folder=self._folder, **fields)
        self._next_id += 1
        self._put(element)
        if isinstance(element, g.Primitive):
            self._named[name_key(name)] = element.id
        return element

    def _put(self, element: g.Element) -> None:
        self._pending[element.id], self.settled = element, None
        if isinstance(element, g.Primitive):
            self._written[element.id] = None

    def define(self, name: Any, value: Any) -> None:
        """Give a value to a primitive or to one of its items, or new points to a curve."""
        self.check_own(value)
        name = self.label(name) if isinstance(name, g.Primitive) else name
        self.check_own(name)
        if isinstance(value, Lookup):
            self._adopt(with_lookup(self.graph, str(_name_of(name)), value))
            return
        try:
            old, path = self.find(name), tuple[str, ...]()
        except StockflowError:
            old, path = find_item(self.graph, name)
        now = self.base.settings
        new = override_of(self.base, old, value, Clock(now.start, now.length, now.dt, now.method))
        if not (path or getattr(old, "stand_ins", ())):
            self._define(old, new)
            return
        graph, formulas = self.graph, dict[str, str]()
        redefine(graph, formulas, old, path, as_formula(new))
        for primitive in graph.primitives:
            if primitive.id in formulas:
                self._define(primitive, formulas[primitive.id])

    def _define(self, old: g.Primitive, new: float | str | g.Points) -> None:
        """A series turns a variable into a converter, and a formula does the opposite."""
        changed: dict[str, Any]
        kind: type[g.Primitive]
        if not isinstance(new, tuple):
            kind = g.Variable if isinstance(old, g.Converter) else type(old)
            changed = {"formula": self.formula(new, old.name)}
        elif isinstance(old, g.Connector | g.Action | g.Agents):
            raise StockflowError(f"give the series a variable, and have [{old.name}] refer to that")
        else:
            kind, changed = g.Converter, {"points": new, "input": None, "linear": True}
        if kind is type(old):
            self._put(replace(old, **changed))
        else:
            shared: dict[str, Any] = {
                field.name: getattr(old, field.name) for field in fields(g.Valued)
            }
            del shared["origin"]
            self._put(kind(**shared | changed))

    def rename(self, primitive: g.Primitive, name: str) -> None:
        self._adopt(with_links(edit.rename(self.graph, primitive.id, name), self._written))
        key = name_key(primitive.name)
        self.revision = self.revision.followed_by({} if key in self._named else {key: name})

    def remove(self, primitives: Iterable[g.Primitive]) -> None:
        """Their readers are linked again if the names come back."""
        graph, ids = self.graph, [primitive.id for primitive in primitives]
        visible = Links(graph).visible
        self._written |= {reader: None for reader in visible if visible[reader].keys() & ids}
        self._adopt(edit.remove(graph, *ids))

    def agent_folder(self, name: str) -> g.Folder:
        """The agent folder of that name, which is made if there is none."""
        edit.check_name(name)
        for element in (*self._pending.values(), *self._graph.elements):
            if isinstance(element, g.Folder) and element.agent:  # noqa: SIM102
                if name_key(element.name) == name_key(name):
                    return element
        return self.add(g.Folder, name, agent=True)

    @contextmanager
    def inside(self, folder: g.Folder) -> Iterator[None]:
        outer, self._folder = self._folder, folder.id
        try:
            yield
        finally:
            self._folder = outer

    def copy(self) -> "Author":
        other = Author(self.graph)
        other._written, other._drawn = dict(self._written), set(self._drawn)
        other.revision.family |= self.revision.family
        return other


def _name_of(given: Any) -> Any:
    """A handle's name; anything else as it is."""
    return getattr(given, "name", given) if isinstance(given, Expression) else given


def common_fields(name: str, options: Mapping[str, Any], allowed: Iterable[str]) -> dict[str, Any]:
    """The keywords that many kinds of primitive take, as fields of their elements."""
    fields: dict[str, Any] = {}
    for option, value in options.items():
        what = f"the {option} of [{name}]"
        if option not in allowed:
            raise StockflowError(
                f"[{name}] has no option {option}{did_you_mean(option, allowed, '{}')}"
            )
        if value is None:
            continue
        if option in ("units", "note"):
            if not isinstance(value, str):
                raise StockflowError(f"{what} must be text, not {value!r:.40}")
            fields[option] = value
        elif option == "slider":
            numbers = (
                [finite_number(x, what) for x in value] if isinstance(value, tuple | list) else []
            )
            if len(numbers) not in (2, 3) or numbers[0] >= numbers[1]:
                raise StockflowError(
                    f"{what} must be (low, high) or (low, high, step), not {value!r:.40}"
                )
            fields[option] = g.Slider(*numbers)
        else:
            fields[option] = finite_number(value, what)
    return fields


def points_of(given: Any, name: str) -> tuple[tuple[float, float], ...]:
    """From pairs, from {x: y}, or from a pandas Series."""
    if not (points := sorted_points(given, f"each point of [{name}]")):
        raise StockflowError(
            Fault("its points must be one or more (x, y) pairs", kind="converter", name=name)
        )
    return points
