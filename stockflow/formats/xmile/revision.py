"""Saves an edited model into the XMILE file that it came from, so that all else in it stays."""

from dataclasses import replace

from stockflow import graph as g
from stockflow.formats.exchange import Loss, listing, losses_of
from stockflow.formats.placement import placed
from stockflow.formats.translate.equations import path_of
from stockflow.formats.translate.names import UniqueNames, canonical, shown
from stockflow.formats.translate.scopes import Scope
from stockflow.formats.xmile.curve_revision import changed_curves, nodes_of, write_points
from stockflow.formats.xmile.identifiers import RESERVED, identifier, usable_name
from stockflow.formats.xmile.markup import children, descendants, tag_of, text_of
from stockflow.formats.xmile.module_copies import ModuleCopies
from stockflow.formats.xmile.non_negative import NonNegativeFlows
from stockflow.formats.xmile.reader import Loaded
from stockflow.formats.xmile.renaming import Renaming
from stockflow.formats.xmile.tree import add
from stockflow.formats.xmile.unsupported import unsupported_features
from stockflow.formats.xmile.variables import TAGS, VariableWriter, describe
from stockflow.formats.xmile.view_revision import ViewReviser
from stockflow.formats.xmile.view_writer import centre_of
from stockflow.formats.xml_text import Node
from stockflow.graph.links import Links
from stockflow.language.text import referenced_keys, renamed
from stockflow.limits import Limits
from stockflow.names import name_key

_DEFINITION = ("eqn", "gf", "element", "init_eqn")
_ENDS = {"outflow": "source", "inflow": "target"}
_DESCRIPTION = {
    "non_negative": "non_negative",
    "only_positive": "non_negative",
    "units": "units",
    "note": "doc",
    "slider": "range",
}
"""For each property besides the equation, the tag that holds it."""


def revise(loaded: Loaded, graph: g.Graph, limits: Limits) -> list[Loss] | None:
    """Make the file's XML spell `graph`. None, with the XML untouched, if the edits do not fit."""
    changes = _Changes(loaded, graph)
    return _Reviser(loaded, graph, changes, limits).revise() if changes.fit_the_file() else None


class _Changes:
    """How a graph differs from the one that was loaded. Primitives are matched by id."""

    def __init__(self, loaded: Loaded, graph: g.Graph) -> None:
        self.loaded, self.graph = loaded, graph
        self.old = old = {primitive.id: primitive for primitive in loaded.graph.primitives}
        self.new = new = {primitive.id: primitive for primitive in graph.primitives}
        kept = [id for id in new if id in old]
        self.added = [id for id in new if id not in old]
        self.removed = [id for id in old if id not in new]
        self.renamed = [id for id in kept if new[id].name != old[id].name]
        self.names = names = {name_key(old[id].name): new[id].name for id in self.renamed}
        self.redefined = [
            id for id in kept if _definition(new[id], {}) != _definition(old[id], names)
        ]
        self.described = [id for id in kept if self.changed_tags(id)]
        self.ends = [
            (tag, id, before, after)
            for id in old | new
            for tag, end in _ENDS.items()
            if (before := _end(loaded.graph, id, end)) != (after := _end(graph, id, end))
        ]
        """For each end that changed: its tag in a stock, the flow, the old stock and the new."""
        self.curves = changed_curves(loaded.graph.macros, graph.macros)

    def changed_tags(self, id: str) -> set[str]:
        old, new = self.old[id], self.new[id]
        return {
            t for key, t in _DESCRIPTION.items() if getattr(old, key, 0) != getattr(new, key, 0)
        }

    def stocks(self) -> set[str]:
        """Those that stay, and have gained or lost a flow."""
        return {id for *_, before, after in self.ends for id in (before, after) if id in self.new}

    def curve_scopes(self) -> dict[str, list[Scope]]:
        """For each changed graphical function, the scope that has it."""
        loaded = self.loaded
        return {
            label: [s for s in loaded.main.family() if nodes_of(loaded.nodes[s.body], s, label)]
            for label in self.curves or ()
        }

    def decorations(self) -> list[tuple[g.Element | None, Scope, int, int]]:
        """The file's ghosts and texts that changed: what each is now, and where it came from."""
        found = []
        for tag, kind in (("alias", g.Ghost), ("text_box", g.Annotation)):
            olds = (e for e in self.loaded.graph.elements if isinstance(e, kind))
            for old, source in zip(olds, self.loaded.drawing.sources.get(tag, ()), strict=True):
                new = self.graph.by_id.get(old.id)
                if not new or new.box != old.box or (tag == "text_box" and new.name != old.name):
                    found.append((new, *source))
        return found

    def fit_the_file(self) -> bool:
        symbols = self.loaded.symbols
        flows = [id for _, id, *_ in self.ends]
        edited = [
            symbols[id]
            for id in (*self.redefined, *self.removed, *flows, *self.stocks())
            if id in symbols
        ]
        staying = [p for id, p in self.new.items() if id not in symbols or not symbols[id].served]
        gone = {name_key(self.old[id].name) for id in self.removed} - {
            name_key(p.name) for p in staying
        }
        return (
            self.curves is not None
            and all(self.curve_scopes().values())
            and all(type(primitive) in TAGS for primitive in self.new.values())
            and all(TAGS[type(p)] == TAGS[type(self.old.get(id, p))] for id, p in self.new.items())
            and all(s.declared and not s.derived for s in edited)
            and all(gone.isdisjoint(referenced_keys(getattr(p, "formula", ""))) for p in staying)
        )


class _Reviser:
    """Writes `_Changes` into the XML."""

    def __init__(self, loaded: Loaded, graph: g.Graph, changes: _Changes, limits: Limits) -> None:
        self.loaded, self.changes, self.limits = loaded, changes, limits
        self.graph = placed(graph, changes.added)
        self.symbols = {id: s for id, s in loaded.symbols.items() if s.declared and not s.served}
        modules = {scope.prefix[:-1]: scope for scope in loaded.main.family()}
        self.scopes = {id: symbol.scope for id, symbol in self.symbols.items()}
        for id in changes.added:
            folder = loaded.graph.by_id.get(changes.new[id].folder or "")
            self.scopes[id] = modules[folder.name] if folder else loaded.main
        self.names = self._local_names()

    def _local_names(self) -> dict[str, str]:
        """The name of each variable inside its own model, by id."""
        changes, dimensions = self.changes, self.loaded.document.dimensions
        names = {id: s.declared.name for id, s in self.symbols.items() if s.declared}
        wanted = [id for id in (*changes.renamed, *changes.added) if id in self.scopes]
        freed = {self.symbols[id] for id in (*wanted, *changes.removed) if id in self.symbols}
        unique: dict[Scope, UniqueNames] = {}
        for id in wanted:
            if (scope := self.scopes[id]) not in unique:
                taken = [key for key, symbol in scope.symbols.items() if symbol not in freed]
                unique[scope] = UniqueNames(
                    canonical, "{} {}", (*RESERVED, *dimensions, *taken, *scope.modules)
                )
            names[id] = unique[scope].claim(
                usable_name(changes.new[id].name.removeprefix(scope.prefix))
            )
        return names

    def revise(self) -> list[Loss]:
        loaded, changes, copies = self.loaded, self.changes, ModuleCopies(self.loaded)
        names = {self.symbols[id]: self.names[id] for id in changes.renamed if id in self.symbols}
        renaming, moved = Renaming(names, loaded.document, self.limits), self._moved(copies)
        edited = [*changes.added, *changes.removed, *changes.redefined, *changes.described]
        touched = {self.scopes.get(id) for id in (*edited, *changes.stocks(), *moved)}
        decorations, curves = changes.decorations(), changes.curve_scopes()
        drawn = [
            e
            for e in self.graph.elements
            if isinstance(e, g.Ghost) or getattr(e, "role", "") == "text"
            if e.id not in loaded.graph.by_id
        ]
        touched |= {scope for _, scope, *_ in decorations} | {s[0] for s in curves.values()}
        touched |= {loaded.main} if drawn else set()
        scopes = [
            s
            for s in loaded.main.family()
            if s in touched or renaming.mentions(loaded.nodes[s.body], s)
        ]
        models = {scope: copies.model_of(scope) for scope in scopes}
        ids = {symbol: id for id, symbol in self.symbols.items()}
        views = {
            s: ViewReviser(m, s, ids, loaded.drawing.shifts.get(s, [])) for s, m in models.items()
        }
        nodes = {
            ids[symbol]: node
            for scope, model in models.items()
            for part in children(model, "variables")
            for node in children(part, "stock", "flow", "aux", "gf")
            if (symbol := scope.symbols[canonical(shown(node.get("name", "")))]) in ids
        }
        for label, points in (changes.curves or {}).items():
            for node in nodes_of(models[curves[label][0]], curves[label][0], label):
                write_points(node, *points)
        for element, scope, *place in decorations:
            views[scope].redraw(element, *place)
        self._detach_flows(nodes)
        for mention in [m for s, model in models.items() for m in renaming.mentions(model, s)]:
            mention.write()
        losses = self._write_variables(models, nodes)
        centres = {e.id: centre_of(e.box) for e in self.graph.elements if e.box}
        visible = Links(self.graph).visible
        for scope, view in views.items():
            view.remove(set(changes.removed))
            for primitive in self.graph.primitives:
                if primitive.id in moved and self.scopes[primitive.id] is scope:
                    view.place(primitive, self.names[primitive.id], centres)
            view.connect(
                (source, id)
                for id in changes.new
                for source in visible[id]
                if (id in changes.redefined or not moved.isdisjoint((id, source)))
                and source not in (_end(self.graph, id, end) for end in _ENDS.values())
            )
        for element in drawn:
            if not isinstance(element, g.Ghost):
                views[loaded.main].draw(element, None)
            elif element.original in self.names:
                views[loaded.main].draw(element, self._identifier(element.original, loaded.main))
        return losses + self._losses()

    def _moved(self, copies: ModuleCopies) -> set[str]:
        """What needs a new position. Laying out a shared model is no reason to copy it."""
        moved = set(self.changes.added) | {id for _, id, *_ in self.changes.ends}
        for id in self.symbols.keys() & self.changes.new.keys():
            old, new = (_position(graph.by_id[id]) for graph in (self.loaded.graph, self.graph))
            if new != old and (any(old) or not copies.is_shared(self.scopes[id])):
                moved.add(id)
        flows = {
            id
            for id in self.changes.new
            for end in _ENDS.values()
            if _end(self.graph, id, end) in moved
        }
        return (moved | flows) & self.scopes.keys() & self.changes.new.keys()

    def _detach_flows(self, nodes: dict[str, Node]) -> None:
        for tag, flow, stock, _ in self.changes.ends:
            for end in children(nodes.get(stock or ""), tag):
                scope, name = self.scopes[stock or ""], text_of(end)
                found = scope.symbols.get(canonical(shown(name))) or scope.find(path_of(name))
                if found is self.symbols[flow]:
                    nodes[stock or ""].remove(end)

    def _write_variables(self, models: dict[Scope, Node], nodes: dict[str, Node]) -> list[Loss]:
        changes, document = self.changes, self.loaded.document
        taken = (key for scope in self.loaded.main.family() for key in scope.symbols)
        unique = UniqueNames(
            canonical, "{} {}", (*RESERVED, *document.dimensions, *taken, *self.names.values())
        )
        writer = VariableWriter(self.graph, self.limits, {}, unique)
        writer.printer.dialect = document.dialect
        shapes = {id: tuple(a.dimension.elements for a in s.axes) for id, s in self.symbols.items()}
        writer.arrays.adopt(document.dimensions.values(), {k: x for k, x in shapes.items() if x})
        writer.identifiers = self._identifiers(self.loaded.main)
        writer.find_vectors([changes.new[id] for id in changes.added])
        for id in changes.removed:
            if (holder := nodes[id].getparent()) is not None:
                holder.remove(nodes[id])
        for scope, model in models.items():
            variables = (children(model, "variables") or [add(model, "variables")])[0]
            writer.identifiers = self._identifiers(scope)
            for id in (
                id for id in (*changes.added, *changes.redefined) if self.scopes[id] is scope
            ):
                if id not in nodes:
                    nodes[id] = add(variables, TAGS[type(changes.new[id])], name=self.names[id])
                others = [n for n in nodes[id] if tag_of(n) not in _DEFINITION]
                nodes[id][:] = []
                writer.write_definition(nodes[id], changes.new[id])
                nodes[id].extend(others)
                if _conveyor(changes.new[id], {}) != _conveyor(changes.old.get(id), changes.names):
                    for old in children(nodes[id], "conveyor"):
                        nodes[id].remove(old)
                    writer.write_conveyor(nodes[id], changes.new[id])
                for leak in children(nodes[id], "leak"):
                    leak.text = None
            writer.write_tables(variables)
        for tag, flow, _, stock in changes.ends:
            if stock:
                add(nodes[stock], tag, self._identifier(flow, self.scopes[stock]))
        for id in nodes.keys() & {*changes.added, *changes.described}:
            tags = changes.changed_tags(id) if id in changes.old else set(_DESCRIPTION.values())
            self._describe(nodes[id], changes.new[id], tags)
        writer.arrays.write_dimensions(self.loaded.nodes[document.main])
        what = "a Delay whose time changes during the run; this file's DELAY keeps the first"
        return writer.losses + [Loss(what)] * writer.printer.doubtful_delay

    def _describe(self, node: Node, primitive: g.Primitive, tags: set[str]) -> None:
        for old in children(node, *tags):
            node.remove(old)
        known = len(node)
        describe(node, primitive)
        for new in list(node)[known:]:
            if tag_of(new) not in tags:
                node.remove(new)
        by_default = next(descendants(self.loaded.root, "behavior"), None) is not None
        if (
            by_default
            and isinstance(primitive, g.Stock | g.Flow)
            and "non_negative" in tags
            and not children(node, "non_negative")
        ):
            add(node, "non_negative", "false")

    def _identifiers(self, reader: Scope) -> dict[str, str]:
        return {id: self._identifier(id, reader) for id in self.names}

    def _identifier(self, id: str, reader: Scope) -> str:
        """How an equation in `reader` refers to a variable."""
        scope = self.scopes[id]
        modules = [outer.module.name for outer in reversed(scope.lineage()) if outer.module]
        path = [] if scope is reader else [*map(identifier, modules)] or [""]
        return ".".join([*path, identifier(usable_name(self.names[id]))])

    def _losses(self) -> list[Loss]:
        graph, before, changes = self.graph, self.loaded.graph, self.changes
        modules = [e for e in before.elements if isinstance(e, g.Folder)]
        own = {e.id for e in modules}
        plain = [
            e
            for e in graph.elements
            if not (e.id in own and isinstance(e, g.Folder) and not (e.solver or e.frozen))
        ]
        losses = unsupported_features(replace(graph, elements=tuple(plain)))
        if any(
            getattr(changes.new[id], "non_negative", False)
            for id in (*changes.stocks(), *changes.described)
        ):
            losses += NonNegativeFlows(graph).losses()
        misnamed = [
            changes.new[id]
            for id in (*changes.renamed, *changes.added)
            if id not in self.names
            or self.scopes[id].prefix + self.names[id] != changes.new[id].name
        ]
        losses += losses_of("names, which were changed", misnamed)
        if added := [d.name for d in graph.displays[len(before.displays) :]]:
            losses.append(Loss(f"charts added to a file of its own: {listing(added)}"))
        return losses


def _definition(primitive: g.Primitive, names: dict[str, str]) -> object:
    if isinstance(primitive, g.Converter):
        return primitive.points, primitive.input, primitive.linear
    formula = getattr(primitive, "formula", "")
    return renamed(formula, names) if names else formula, _conveyor(primitive, names)


def _conveyor(primitive: g.Primitive | None, names: dict[str, str]) -> object:
    if not (isinstance(primitive, g.Stock) and primitive.transit):
        return None
    texts = primitive.transit, primitive.capacity, primitive.inflow_limit
    return primitive.belt, [renamed(text or "", names) for text in texts]


def _end(graph: g.Graph, id: str, end: str) -> str | None:
    """The id of the stock at one end of a flow."""
    stock = graph.original(getattr(graph.by_id.get(id), end, None))
    return stock.id if stock else None


def _position(element: g.Element | None) -> tuple[object, ...]:
    return element.route if isinstance(element, g.Connector) else (element and element.box,)
