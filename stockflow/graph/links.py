"""Which primitive a `[Name]` means. A formula sees only what is linked into its primitive."""

from collections import defaultdict
from collections.abc import Iterable

from stockflow.graph import (
    Agents,
    Connector,
    Converter,
    Element,
    Flow,
    Ghost,
    Graph,
    Link,
    Primitive,
)
from stockflow.graph.agents import agent_folders
from stockflow.language.failure import FormulaError
from stockflow.language.text import referenced_keys
from stockflow.names import did_you_mean, name_key


class Links:
    """An index of what each primitive's formulas can name."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._named: defaultdict[str, list[Primitive]] = defaultdict(list)
        for primitive in graph.primitives:
            self._named[name_key(primitive.name)].append(primitive)
        self.visible: defaultdict[str, dict[str, Primitive]] = defaultdict(dict)
        """For each primitive's id, the primitives that it can name, by id."""
        visible = self.visible
        ends: dict[str | None, Primitive] = {
            id: end
            for id, element in graph.by_id.items()
            if id and type(element) is not Link
            if isinstance(
                end := graph.original(id) if type(element) is Ghost else element, Primitive
            )
        }
        for element in graph.elements:
            if isinstance(element, Link):
                if (source := ends.get(element.source)) and (target := ends.get(element.target)):
                    visible[target.id][source.id] = source
                    if element.two_way:
                        visible[source.id][target.id] = target
            elif isinstance(element, Connector):
                own = map(ends.get, (element.source, element.target))
                visible[element.id] |= {end.id: end for end in own if end}

    def exists(self, source: str, reader: str) -> bool:
        return source in self.visible[reader]

    def named(self, reader: Primitive, name: str, linked: bool = True) -> list[Primitive]:
        """The primitives of that name that are linked to `reader`, or else all but itself."""
        seen, named = self.visible[reader.id], self._named.get(name_key(name), ())
        return [p for p in named if (p.id in seen if linked else p is not reader)]

    def members(self, reader: Primitive, name: str) -> list[Primitive]:
        """The primitives of that name in the agents of the populations that `reader` sees."""
        kinds = {p.agent for p in (reader, *self.visible[reader.id].values()) if type(p) is Agents}
        named = self._named.get(name_key(name), ()) if kinds else ()
        return [p for p in named if kinds.intersection(agent_folders(self.graph, p))]

    def resolve(self, reader: Primitive, name: str, linked: bool = True) -> Primitive:
        """With `linked` false, any primitive will do, as in a formula that draws its own links."""
        key = name_key(name)
        named = self._named.get(key, ())
        seen = self.visible[reader.id]
        if len(named) == 1 and named[0].id in seen:
            return named[0]
        visible = [primitive for primitive in named if primitive.id in seen]
        visible = visible or self.members(reader, name)[:1]
        visible = visible or ([] if linked else [p for p in named if p is not reader])
        if len(visible) == 1:
            return visible[0]
        if visible:
            raise FormulaError(f"{len(visible)} primitives have this name; rename all but one")
        if key == "self":
            return reader
        if isinstance(reader, Flow) and key in ("alpha", "omega"):
            end = self.graph.original(reader.source if key == "alpha" else reader.target)
            if isinstance(end, Primitive):
                return end
        if any(primitive is not reader for primitive in named):
            raise FormulaError(f"this is not linked; draw a link from [{name}] to [{reader.name}]")
        if named:
            raise FormulaError("a formula cannot name its own primitive; in a Delay, write [Self]")
        hint = did_you_mean(name, [primitive.name for primitive in self.graph.primitives])
        raise FormulaError(f"there is no primitive of this name{hint}")

    def meant(self, reader: Primitive, name: str) -> Primitive | None:
        """What `name` means in a formula of `reader` once it has its link; None if nothing."""
        if (key := name_key(name)) not in self._named and key not in ("self", "alpha", "omega"):
            return None  # without the cost of a suggestion
        try:
            return self.resolve(reader, name, linked=False)
        except FormulaError:
            return None

    def _population_of(self, member: Element, reader: Primitive) -> Agents | None:
        """The population through which `reader` can name a primitive of another kind of agent."""
        if not member.folder or not (kinds := agent_folders(self.graph, member)):
            return None
        if kinds[0] in agent_folders(self.graph, reader):
            return None
        seen = (*self.visible[reader.id].values(), *self.graph.primitives)
        return next((p for p in seen if type(p) is Agents and p.agent == kinds[0]), None)

    def sources(self, reader: Primitive) -> list[str]:
        """The ids of the other primitives that `reader` reads, whether they are linked or not."""
        named = (key for text in reader.formulas.values() for key in referenced_keys(text))
        found: list[Element | None] = [self.meant(reader, key) for key in named]
        if isinstance(reader, Converter):
            found.append(self.graph.original(reader.input))
        named_kinds = {p.agent for p in (reader, *found) if type(p) is Agents}
        homes = [self._population_of(p, reader) for p in found if p]
        found += [home for home in homes if home and home.agent not in named_kinds]
        if kinds := {p.agent for p in (reader, *found) if type(p) is Agents}:
            # The link from a population brings the names in its folder with it.
            kinds -= {*agent_folders(self.graph, reader)}
            found = [p for p in found if p and kinds.isdisjoint(agent_folders(self.graph, p))]
        return list({source.id: None for source in found if source and source.id != reader.id})


def with_links(graph: Graph, readers: Iterable[str]) -> Graph:
    """`graph` with the links that the formulas of `readers` need. Faults are left to the plan."""
    links, ids = Links(graph), graph.fresh_ids()
    added = [
        Link(id=next(ids), name="Link", source=source, target=id)
        for id in readers
        if isinstance(reader := graph.by_id.get(id), Primitive)
        for source in links.sources(reader)
        if not links.exists(source, id)
    ]
    return graph.updated(*added) if added else graph
