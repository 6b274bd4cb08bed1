"""Brings one <model>'s own views up to date with what was moved, added and removed."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import count

from stockflow import graph as g
from stockflow.formats.translate.equations import path_of
from stockflow.formats.translate.names import canonical, shown
from stockflow.formats.translate.scopes import Scope, Symbol
from stockflow.formats.xmile.identifiers import identifier
from stockflow.formats.xmile.markup import child, children, descendants, tag_of, text_of
from stockflow.formats.xmile.tree import add
from stockflow.formats.xmile.view_reader import diagrams_of
from stockflow.formats.xmile.view_writer import centre_of, coordinates, flow_path, valve_of
from stockflow.formats.xml_text import UNWRITABLE, Node


class ViewReviser:
    """Indexes the views under the names that the file was loaded with."""

    def __init__(
        self, model: Node, scope: Scope, ids: Mapping[Symbol, str], shifts: list[float]
    ) -> None:
        self._model = model
        self._shifts = dict(zip(diagrams_of(model), shifts, strict=True))
        self._places = [list(view) for view in self._shifts]
        self._uids: Iterator[int] | None = None
        self._shapes: dict[str, Node] = {}
        self._mentions: list[tuple[Node, list[str | None]]] = []
        """Connectors, aliases and plots, each with the ids of the primitives that it shows."""

        def id_of(symbol: Symbol | None) -> str | None:
            return ids.get(symbol) if symbol else None

        for view in self._shifts:
            for node in children(view, "stock", "flow", "aux"):
                if id := id_of(scope.symbols.get(canonical(shown(node.get("name", ""))))):
                    self._shapes[id] = node
            aliases = {a.get("uid"): text_of(child(a, "of")) for a in children(view, "alias")}
            for node in children(view, "connector", "alias"):
                names = [
                    text_of(end) or aliases.get(next((a.get("uid") for a in end), None), "")
                    for end in children(node, "from", "to", "of")
                ]
                self._mentions.append((node, [id_of(scope.find(path_of(n))) for n in names]))
        for node in descendants(model, "entity"):
            name, holder = node.get("name", "").partition("[")[0], node.getparent()
            whole = holder if holder is not None and tag_of(holder) == "plot" else node
            self._mentions.append((whole, [id_of(scope.find(path_of(name)))]))

    def remove(self, ids: Container[str | None]) -> None:
        gone = [node for id, node in self._shapes.items() if id in ids]
        gone += [node for node, shown in self._mentions if any(id in ids for id in shown)]
        for node in gone:
            if (holder := node.getparent()) is not None:
                holder.remove(node)

    def place(self, primitive: g.Primitive, name: str, centres: Mapping[str, g.Point]) -> None:
        if primitive.id not in self._shapes:
            tag = primitive.kind if isinstance(primitive, g.Stock | g.Flow) else "aux"
            self._shapes[primitive.id] = add(self._first_view(), tag, name=name)
        node = self._shapes[primitive.id]
        view = node.getparent()
        shift = 0.0 if view is None else self._shifts[view]
        if isinstance(primitive, g.Flow):
            path = flow_path(primitive, centres)
            for old in children(node, "pts"):
                node.remove(old)
            points = add(node, "pts")
            for point in path:
                add(points, "pt", **coordinates(point, shift))
            node.attrib.update([*coordinates(valve_of(path), shift).items()])
        elif box := primitive.box:
            _move(node, box, shift)

    def redraw(self, element: g.Element | None, view: int, place: int) -> None:
        """Move or reword the alias or text box at a place in a view or, with None, remove it."""
        holder, node = list(self._shifts)[view], self._places[view][place]
        if element is None or element.box is None:
            uid = node.get("uid")
            through = [
                connector
                for connector in children(holder, "connector")
                if any(alias.get("uid") == uid for alias in descendants(connector, "alias"))
            ]
            for gone in (node, *through):
                if gone.getparent() is holder:
                    holder.remove(gone)
            return
        _move(node, element.box, self._shifts[holder])
        if isinstance(element, g.Annotation):
            node.text = UNWRITABLE.sub("\ufffd", element.name)

    def draw(self, element: g.Element, original: str | None) -> None:
        """Add a text box or, given the name of its `original`, an alias."""
        if element.box:
            view = self._first_view()
            place = coordinates(centre_of(element.box), self._shifts[view])
            if original is None:
                add(view, "text_box", element.name, uid=self._new_uid(), **place)
            else:
                add(add(view, "alias", uid=self._new_uid(), **place), "of", original)

    def _new_uid(self) -> str:
        if self._uids is None:
            taken = (node.get("uid", "") for node in self._model.iter("*"))
            self._uids = count(max((int(uid) for uid in taken if uid.isdecimal()), default=0) + 1)
        return str(next(self._uids))

    def connect(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Draw a connector for each pair of ids that shares a view and has none."""
        drawn = {tuple(shown) for _, shown in self._mentions}
        for pair in pairs:
            if pair in drawn or not self._shapes.keys() >= set(pair):
                continue
            start, end = (self._shapes[id] for id in pair)
            if (view := start.getparent()) is not None and view is end.getparent():
                dx, dy = (float(end.get(k, 0)) - float(start.get(k, 0)) for k in "xy")
                angle = f"{math.degrees(math.atan2(-dy, dx)) % 360:.1f}"
                connector = add(view, "connector", uid=self._new_uid(), angle=angle)
                for tag, node in (("from", start), ("to", end)):
                    add(connector, tag, identifier(shown(node.get("name", ""))))

    def _first_view(self) -> Node:
        if not self._shifts:
            views = (children(self._model, "views") or [add(self._model, "views")])[0]
            self._shifts[add(views, "view")] = 0.0
        return next(iter(self._shifts))


def _move(node: Node, box: g.Box, shift: float) -> None:
    corner = g.Point(box.x, box.y)  # where a shape with a size of its own is measured
    node.attrib.update(
        [*coordinates(corner if node.get("width") else centre_of(box), shift).items()]
    )
