"""A whole model: its elements, time settings, displays and scenarios."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, filterfalse
from typing import Literal, NamedTuple, Self

from stockflow.errors import Fault, StockflowError
from stockflow.graph.diagram import Folder, Ghost
from stockflow.graph.elements import Connector, Element, Primitive
from stockflow.graph.settings import CustomUnit, Settings
from stockflow.graph.story import Step
from stockflow.names import did_you_mean, name_key

NO_INPUT = "missing input"
"""The input of a converter that has lost its own. It is the id of nothing, so a run reports it."""


class Range(NamedTuple):
    """The ends of an axis. One that is None follows the results."""

    minimum: float | None = None
    maximum: float | None = None


@dataclass(frozen=True, kw_only=True)
class Display:
    """A chart or table that the author set up. A scatter plot lists x, then y."""

    name: str = ""
    type: Literal["time series", "scatter", "table", "other"] = "time series"
    primitives: tuple[str, ...] = ()
    """Ids, as are those of `secondary`, which go on the right-hand axis."""
    secondary: tuple[str, ...] = ()
    x_label: str = ""
    """In a label, %u stands for the time unit and %o for the plotted names."""
    y_label: str = ""
    secondary_label: str = ""
    x_range: Range = field(default=Range())
    y_range: Range = field(default=Range())
    secondary_range: Range = field(default=Range())
    area: bool = False
    """Whether the space under each line is filled."""
    origin: object = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A named set of overrides that is stored with the model."""

    name: str
    note: str = ""
    formulas: tuple[tuple[str, str], ...] = ()
    """Pairs of a primitive's id and the formula that it takes."""


@dataclass(frozen=True, kw_only=True)
class Graph:
    """A whole model, as immutable data. `graph/edit.py` makes changed copies of it."""

    name: str = ""
    note: str = ""
    settings: Settings = field(default_factory=Settings)
    elements: tuple[Element, ...] = ()
    """In the order of an Insight Maker file, from which `primitives` derives the model order."""
    macros: str = ""
    units: tuple[CustomUnit, ...] = ()
    displays: tuple[Display, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    story: tuple[Step, ...] = ()
    file: str | None = field(default=None, compare=False)
    """The name of the file that it was read from, for messages."""
    origin: object = field(default=None, compare=False, repr=False)
    retired_ids: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """Those of removed elements. None is given out again, so an id never changes its meaning."""

    @cached_property
    def by_id(self) -> dict[str, Element]:
        return {element.id: element for element in self.elements}

    @cached_property
    def primitives(self) -> tuple[Primitive, ...]:
        """What is simulated, in model order, which settles side effects and ties between flows."""
        children: defaultdict[str | None, list[Element]] = defaultdict(list)
        for element in self.elements:
            inside = element.folder and isinstance(self.by_id.get(element.folder), Folder)
            children[element.folder if inside else None].append(element)
        ordered: list[Element] = []
        pending = [children.pop(None, [])]
        while pending or children:  # what is left in `children` sits in a ring of folders
            level = pending.pop() if pending else children.popitem()[1]
            ordered += level
            folders = [element.id for element in level if element.id in children]
            pending += [children.pop(folder, [])[::-1] for folder in reversed(folders)]
        found = [element for element in ordered if isinstance(element, Primitive)]
        has_ghosts = Ghost in map(type, ordered)
        return tuple(filterfalse(self.is_orphan, found) if has_ghosts else found)

    def original(self, id: str | None) -> Element | None:
        """The element that an end stands for: a ghost's original, or None for an open end."""
        element = self.by_id.get(id or "")
        if isinstance(element, Ghost):
            element = self.by_id.get(element.original or "")
        return None if isinstance(element, Ghost) else element

    def is_orphan(self, element: Element) -> bool:
        """Whether it is a connector to a ghost whose original is gone, and so counts as deleted."""
        return isinstance(element, Connector) and any(
            end in self.by_id and self.original(end) is None
            for end in (element.source, element.target)
        )

    @cached_property
    def labels(self) -> dict[str, str]:
        """A unique name for each primitive, by id. Repeats of a name are "x (2)", "x (3)", ..."""
        taken = {name_key(primitive.name) for primitive in self.primitives}
        if len(taken) == len(self.primitives):
            return {primitive.id: primitive.name for primitive in self.primitives}
        repeats: dict[str, Iterator[int]] = {}
        labels = {}
        for primitive in self.primitives:
            label = primitive.name
            if (key := name_key(label)) in repeats:
                numbered = (f"{primitive.name} ({n})" for n in repeats[key])
                label = next(name for name in numbered if name_key(name) not in taken)
                taken.add(name_key(label))
            else:
                repeats[key] = count(2)
            labels[primitive.id] = label
        return labels

    @cached_property
    def _by_label(self) -> dict[str, Primitive]:
        exact = {name_key(self.labels[p.id]): p for p in self.primitives}
        return {_loose(key): p for key, p in reversed(exact.items())} | exact

    def find(self, name: str) -> Primitive:
        """The primitive that a user means by `name`, which may be in square brackets."""
        if not isinstance(name, str):
            raise StockflowError(f"a primitive is given by its name, not by {name!r}")
        key = name_key(name)
        found = self._by_label.get(key) or self._by_label.get(_loose(key.strip(" []")))
        if found is None:
            hint = did_you_mean(name, self.labels.values())
            raise StockflowError(Fault(f"there is no primitive named [{name}]{hint}", self.file))
        return found

    def fresh_ids(self) -> Iterator[str]:
        """Ids that no element has, or has had. Insight Maker's files reserve 0 and 1."""
        ids = (*self.by_id, *self.retired_ids)
        numbers = (int(id) for id in ids if id.isascii() and id.isdigit() and len(id) < 16)
        return map(str, count(max(numbers, default=1) + 1))

    def updated(self, *elements: Element) -> Self:
        """A copy in which each of `elements` replaces the one with its id, or else is added."""
        return replace(self, elements=tuple((self.by_id | {e.id: e for e in elements}).values()))


def _loose(key: str) -> str:
    """Failing an exact match, line breaks, underscores and runs of spaces all count as a space."""
    return " ".join(key.replace("_", " ").split())
