"""Lays the model out as its sketch does. Each view becomes a folder, side by side on one sheet."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count
from typing import Any, Literal, NamedTuple

from stockflow import graph as g
from stockflow.formats.translate.names import canonical, shown
from stockflow.formats.vensim.styles import Styles
from stockflow.formats.vensim.syntax import QUOTED
from stockflow.graph.items import owner_name

_SCALE = 1.3
_MARGIN, _GAP = 40.0, 120.0
_WORD, _VALVE, _COMMENT = "10", "11", "12"
_ATTACHED, _HAS_ARROWS_IN, _TEXT_FOLLOWS, _CONTROL = 32, 1, 4, 8
_NUMBER = r"(-?[0-9]{1,7})"
_OBJECT = re.compile(rf"(1[012]),([0-9]+),({QUOTED}|[^,]*)" + f",{_NUMBER}" * 8 + "(.*)")
_ARROW_LINE = re.compile(r"1,[0-9]+,([0-9]+),([0-9]+)" + f",{_NUMBER}" * 4 + "(.*)")
_POINT = re.compile(rf"\({_NUMBER},{_NUMBER}\)")
_POLARITIES: dict[str, Literal["+", "-"]] = {"43": "+", "83": "+", "45": "-", "79": "-"}
_OUTLINE = 31


class _Shape(NamedTuple):
    type: str
    words: str
    centre: g.Point
    width: float
    height: float
    bits: int
    valve: str | None
    """For a flow's name, the id of its valve."""
    style: g.Style

    def box(self, origin: g.Point) -> g.Box:
        x, y = _moved(self.centre, origin)
        return g.Box(
            round(x - self.width / 2, 2), round(y - self.height / 2, 2), self.width, self.height
        )


class _Arrow(NamedTuple):
    source: str
    target: str
    polarity: Literal["+", "-"] | None
    points: tuple[g.Point, ...]
    style: g.Style
    is_pipe: bool
    is_straight: bool
    is_forward: bool
    """Whether a pipe leads from its valve downstream."""


@dataclass
class _View:
    name: str
    shapes: dict[str, _Shape] = field(default_factory=dict)
    arrows: list[_Arrow] = field(default_factory=list)
    origin: g.Point = field(default=g.Point(0, 0))
    """Where the view's own (0, 0) is on the sheet."""
    box: g.Box | None = None


def _point(x: str, y: str) -> g.Point:
    return g.Point(int(x) * _SCALE, int(y) * _SCALE)


@lru_cache(256)
def _size(half: str) -> float:
    return round(max(abs(int(half)), 4) * 2 * _SCALE, 2)


def _moved(point: g.Point, origin: g.Point) -> g.Point:
    return g.Point(round(point.x + origin.x, 2), round(point.y + origin.y, 2))


def _views(sketch: str) -> list[_View]:
    views: list[_View] = []
    lines, previous, styles = iter(sketch.split("\n")), "", Styles()
    for line in lines:
        if line.startswith("*"):
            views.append(_View(line[1:].strip()))
        elif line.startswith("$"):
            styles = Styles(line)
        elif views and (arrow := _ARROW_LINE.match(line)):
            source, target, shape, _, polarity, thickness, rest = arrow.groups()
            points = tuple([_point(x, y) for x, y in _POINT.findall(rest)])
            kinds = int(thickness) > 20, shape == "0", shape != "100"
            style = styles.of_arrow(int(thickness), rest)
            views[-1].arrows.append(
                _Arrow(source, target, _POLARITIES.get(polarity), points, style, *kinds)
            )
        elif views and (found := _OBJECT.match(line)):
            type, id, words, x, y, width, height, shape, bits, hidden, own, rest = found.groups()
            if type == _COMMENT:
                words = next(lines, "") if int(bits) & _TEXT_FOLLOWS else ""
                if int(bits) & _CONTROL:  # a slider, a graph or a table
                    continue
            is_shadow = type == _WORD and not int(bits) & _HAS_ARROWS_IN
            if int(hidden) and (is_shadow or (words and type == _COMMENT)):
                continue
            style = styles.of_word(int(shape) & _OUTLINE, int(own), rest, is_shadow)
            size = _size(width), _size(height)
            valve = previous if type == _WORD and int(shape) & _ATTACHED else None
            views[-1].shapes[id] = _Shape(
                type, shown(words), _point(x, y), *size, int(bits), valve, style
            )
            previous = id
    return [view for view in views if view.shapes]


def _arrange(views: list[_View]) -> None:
    """In rows, like the pages of a book laid out on a floor."""
    frames = []
    for view in views:
        boxes = [shape.box(view.origin) for shape in view.shapes.values()]
        left, top = min(b.x for b in boxes) - _MARGIN, min(b.y for b in boxes) - _MARGIN
        right, bottom = max(b.x + b.width for b in boxes), max(b.y + b.height for b in boxes)
        frames.append(
            g.Box(left, top, round(right + _MARGIN - left), round(bottom + _MARGIN - top))
        )
    widest = 1.4 * math.sqrt(sum(frame.width * frame.height for frame in frames))
    x = y = bottom = 0.0
    for view, frame in zip(views, frames, strict=True):
        if x and x + frame.width > widest:
            x, y = 0.0, bottom + _GAP
        view.origin, view.box = g.Point(x - frame.x, y - frame.y), frame._replace(x=x, y=y)
        x, bottom = x + frame.width + _GAP, max(bottom, y + frame.height)


def sketched(
    elements: Iterable[g.Element], ids: Mapping[str, str], sketch: str, numbers: Iterator[str]
) -> list[g.Element] | None:
    """`ids` has each variable's primitive, by canonical name. None if nothing is drawn."""
    if not (views := _views(sketch)):
        return None
    _arrange(views)
    sheet = _Sheet(elements, ids, numbers, is_one_view=not views[1:])
    folders = [
        sheet.add(g.Folder(id=next(numbers), name=view.name, box=view.box)) if views[1:] else None
        for view in views
    ]
    # A variable is at home where its causes are drawn. A mere shadow still needs a place.
    turns = []
    for view, folder in zip(views, folders, strict=True):
        caused = {end for a in view.arrows for end in (a.target, a.is_pipe and a.source)}
        for id, shape in view.shapes.items():
            is_shadow = not shape.bits & _HAS_ARROWS_IN
            turns.append(((is_shadow, caused.isdisjoint((id, shape.valve))), view, id, folder))
    for _, view, id, folder in sorted(turns, key=lambda turn: turn[0]):
        sheet.draw(view, id, folder)
    sheet.tuck_helpers()
    sheet.connect(views)
    return list(sheet.elements.values())


class _Sheet:
    """The graph's elements, as they are given their places."""

    def __init__(
        self,
        elements: Iterable[g.Element],
        ids: Mapping[str, str],
        numbers: Iterator[str],
        is_one_view: bool,
    ) -> None:
        self.elements = {element.id: element for element in elements}
        self._ids, self._numbers, self._is_one_view = ids, numbers, is_one_view
        self._drawn: dict[tuple[int, str], str] = {}
        """The element for each of a view's shapes."""
        self._homes: dict[str, _View] = {}
        self._places: dict[str, g.Box] = {}
        """Where each primitive's name was drawn."""
        self._pockets: dict[str, tuple[str, Iterator[int]]] = {}
        """For a primitive, its shut folder and the free places in it."""
        self._owners: dict[str, str] = {}
        self._copies: dict[tuple[int, str], list[str]] = {}
        """For a view and a primitive, the primitive or its ghosts there."""

    def add(self, element: g.Element) -> str:
        self.elements[element.id] = element
        return element.id

    def draw(self, view: _View, key: str, folder: str | None) -> None:
        shape = view.shapes[key]
        if shape.type == _VALVE or not shape.words:
            return
        box, words, style = shape.box(view.origin), shape.words, shape.style
        element = self.elements.get(self._ids.get(canonical(words), ""))
        if shape.type == _COMMENT or element is None:  # such as a lookup, or Time
            is_shadow = shape.type == _WORD and not shape.bits & _HAS_ARROWS_IN
            name = f"<{words}>" if is_shadow else words
            text = g.Annotation(
                id=next(self._numbers), name=name, box=box, style=style, folder=folder
            )
            self._drawn[id(view), key] = self.add(text)
            return
        drawn = element.id
        if element.id in self._homes:
            look: dict[str, Any] = {"box": box, "style": style, "folder": folder}
            ghost = g.Ghost(id=next(self._numbers), name=element.name, original=element.id, **look)
            drawn = self.add(ghost)
        elif isinstance(element, g.Flow):
            pipes = (a for a in view.arrows if a.is_pipe and a.source == shape.valve)
            style = style._replace(fill=None, stroke=next((a.style.stroke for a in pipes), None))
            route = self._pipe(element, view, shape)
            self.add(replace(element, route=route, style=style, folder=folder))
        else:
            if isinstance(element, g.Stock) and style.fill == "none":
                style = style._replace(fill=None)
            self.add(replace(element, box=box, style=style, folder=folder))
        self._homes.setdefault(element.id, view)
        self._places.setdefault(element.id, box)
        self._copies.setdefault((id(view), element.id), []).append(drawn)
        self._drawn |= {(id(view), own): drawn for own in (key, shape.valve) if own}

    def _pipe(self, flow: g.Flow, view: _View, name: _Shape) -> g.Route:
        valve = view.shapes.get(name.valve or "", name).centre
        ends = {False: g.Point(valve.x - 50, valve.y), True: g.Point(valve.x + 50, valve.y)}
        bends: dict[bool, tuple[g.Point, ...]] = {False: (), True: ()}
        for arrow in view.arrows:
            if arrow.is_pipe and arrow.source == name.valve and arrow.target in view.shapes:
                ends[arrow.is_forward] = view.shapes[arrow.target].centre
                bends[arrow.is_forward] = arrow.points if arrow.points[1:] else ()
        path = [ends[False], *bends[False][::-1], valve]
        path += [*bends[True], ends[True]]
        start, *between, end = (_moved(point, view.origin) for point in path)
        is_straight = (
            max(abs(p.y - start.y) for p in (*between, end)) < 12
            or max(abs(p.x - start.x) for p in (*between, end)) < 12
        )
        return g.Route(
            None if flow.source else start,
            None if flow.target else end,
            () if is_straight else tuple(between),
        )

    def tuck_helpers(self) -> None:
        """What the translation added for a variable goes in a small, shut folder at its corner."""
        owners = {self.elements[key].name: key for key in self._places}
        declared, helpers = set(self._ids.values()), dict[str, list[g.Element]]()
        for element in self.elements.values():
            if isinstance(element, g.Primitive) and element.id not in self._places:
                ends = getattr(element, "source", None), getattr(element, "target", None)
                prefixes = (element.name[: m.start()] for m in re.finditer(r" \(", element.name))
                named = [owners[prefix] for prefix in prefixes if prefix in owners]
                if stock := next((end for end in ends if end in self._places), None):
                    self._homes[element.id] = self._homes[stock]
                elif named and (element.id not in declared or owner_name(element)):
                    helpers.setdefault(named[-1], []).append(element)
        for owner, parts in helpers.items():
            for part in parts:
                self._tuck(part, owner)

    def _tuck(self, part: g.Element, owner: str) -> str:
        x, y, width, _ = self._places[owner]
        if owner not in self._pockets:
            box, outer = g.Box(x + width, y - 10, 10, 10), self.elements[owner].folder
            folder = g.Folder(id=next(self._numbers), box=box, collapsed=True, folder=outer)
            self._pockets[owner] = self.add(folder), count()
        pocket, places = self._pockets[owner]
        row, column = divmod(next(places), 6)
        spot = g.Box(x + width + 20 + column * 200, y + 20 + row * 80, 120, 50)
        self._homes[part.id], self._owners[part.id] = self._homes[owner], owner
        return self.add(
            replace(part, folder=pocket, box=None if isinstance(part, g.Flow) else spot)
        )

    def _near(self, source: str, target: str) -> str:
        """`source` or a ghost of it, in the view of `target`, so that no link crosses views."""
        view, owner = self._homes.get(target), self._owners.get(target, target)
        if copies := self._copies.get((id(view), source)):
            return copies[0]
        if self._homes.get(source, view) is view or self._is_one_view:
            return source
        ghost = g.Ghost(id=next(self._numbers), name=self.elements[source].name, original=source)
        if owner in self._places:
            return self._tuck(ghost, owner)
        self._copies[id(view), source] = [self.add(ghost)]
        return ghost.id

    def connect(self, views: list[_View]) -> None:
        """Each link takes the arrow that was drawn for it, or else starts from a nearby shadow."""
        arrows: dict[tuple[str | None, str], dict[str, Any]] = {}
        for view in views:
            for arrow in view.arrows:
                source, target = (self._drawn.get((id(view), end)) for end in arrow[:2])
                if source and target and not arrow.is_pipe:
                    original = getattr(self.elements[source], "original", source)
                    bends = () if arrow.is_straight else arrow.points
                    arrows[original, target] = {
                        "source": source,
                        "polarity": arrow.polarity,
                        "route": g.Route(waypoints=tuple(_moved(p, view.origin) for p in bends)),
                        "style": arrow.style,
                    }
        for link in [e for e in self.elements.values() if isinstance(e, g.Link)]:
            if found := arrows.pop((link.source, link.target or ""), None):
                self.add(g.Link(id=link.id, name=link.name, target=link.target, **found))
            elif (near := self._near(link.source or "", link.target or "")) != link.source:
                self.add(g.Link(id=link.id, name=link.name, source=near, target=link.target))
        for (cause, target), found in arrows.items():
            # A formula needs no link to Time, a lookup or a flow's own stocks, but one was drawn.
            effect = self.elements[target]
            is_own = isinstance(effect, g.Flow) and cause in (effect.source, effect.target)
            if is_own or isinstance(self.elements.get(cause or ""), g.Annotation):
                self.add(g.Link(id=next(self._numbers), name="Link", target=target, **found))
