"""Reads the diagram, the charts and the sliders from a file's views."""

from collections.abc import Mapping
from itertools import chain
from typing import Literal

from stockflow.formats.fields import parse_finite
from stockflow.formats.translate.declarations import Body
from stockflow.formats.translate.equations import path_of
from stockflow.formats.translate.names import canonical, shown
from stockflow.formats.translate.primitives import Drawing
from stockflow.formats.translate.scopes import Scope, Symbol
from stockflow.formats.xmile.markup import (
    Node,
    attribute,
    child,
    children,
    descendants,
    tag_of,
    text_of,
)
from stockflow.graph import Box, Display, Point, Slider

SCALE = 1.6
"""Our pixels for one of XMILE's, whose shapes and letters are smaller."""
_SIZES = {"stock": (45 * SCALE, 35 * SCALE), "aux": (18 * SCALE, 18 * SCALE)}
_GAP = 120.0
_FARTHEST = 1e7


def read_drawing(main: Scope, nodes: Mapping[Body, Node]) -> Drawing:
    """We have one sheet, so each view of each module goes below the one before."""
    drawing = Drawing()
    for scope in main.family():
        for view in diagrams_of(nodes[scope.body]):
            _draw(view, scope, drawing)
    return drawing


def diagrams_of(model: Node) -> list[Node]:
    views = children(child(model, "views"), "view")
    return [view for view in views if attribute(view, "type") in ("", "stock_flow")]


def _draw(view: Node, scope: Scope, drawing: Drawing) -> None:
    nodes = children(view, "stock", "flow", "aux", "alias", "text_box")
    centres = [_point(node) for node in nodes]
    pipes = {node: _bends(node) for node in children(view, "flow")}
    tops = [point.y for point in chain(centres, *pipes.values()) if point]
    shift = drawing.bottom + _GAP - min(tops) if drawing.bottom and tops else 0.0
    drawing.shifts.setdefault(scope, []).append(shift)
    readers: dict[str, list[Symbol]] = {}
    for connector in children(view, "connector") if children(view, "alias") else ():
        alias = child(connector, "from", "alias")
        if alias is not None and (reader := _named(scope, child(connector, "to"))):
            readers.setdefault(alias.get("uid", ""), []).append(reader)
    taken, places = set(), {node: n for n, node in enumerate(view)}
    for node, position in zip(nodes, centres, strict=True):
        source = scope, len(drawing.shifts[scope]) - 1, places[node]
        tag, centre = tag_of(node), position and _lowered(position, shift)
        symbol = scope.symbols.get(canonical(shown(node.get("name", ""))))
        symbol = _named(scope, child(node, "of")) if tag == "alias" else symbol
        if centre and tag == "text_box" and text_of(node):
            drawing.texts.append((text_of(node), _box(node, centre, "stock")))
            drawing.sources.setdefault(tag, []).append(source)
        if centre is None or symbol is None or symbol.kind == "gf" or centre in taken:
            continue  # converters pile up at one point whatever had no place
        taken.add(centre)
        if tag != "alias" and symbol.kind == "flow":
            drawing.pipes[symbol] = [_lowered(bend, shift) for bend in pipes.get(node, ())]
            continue
        box = _box(node, centre, "stock" if symbol.kind == "stock" else "aux")
        if tag == "alias":
            drawing.aliases.append((symbol, box, readers.get(node.get("uid", ""), [])))
            drawing.sources.setdefault(tag, []).append(source)
        else:
            drawing.boxes[symbol] = box
            if node.get("label_side") == "top":
                drawing.named_above.add(symbol)
    drawing.bottom = max(drawing.bottom, max(tops, default=0.0) + shift)


def _bends(node: Node) -> list[Point]:
    return [point for bend in descendants(node, "pt") if (point := _point(bend))]


def _named(scope: Scope, node: Node | None) -> Symbol | None:
    return scope.find(path_of(text_of(node)))


def _point(node: Node) -> Point | None:
    try:
        x, y = float(node.get("x", "")), float(node.get("y", ""))
    except ValueError:
        return None
    if not (abs(x) <= _FARTHEST and abs(y) <= _FARTHEST):
        return None
    return Point(round(x * SCALE, 2), round(y * SCALE, 2))


def _lowered(point: Point, shift: float) -> Point:
    return Point(point.x, round(point.y + shift, 2)) if shift else point


def _box(node: Node, position: Point, kind: str) -> Box:
    """A place is a shape's centre, but its corner if it has a size of its own."""
    width, height = parse_finite(node.get("width")) or 0.0, parse_finite(node.get("height")) or 0.0
    if 0 < width < _FARTHEST and 0 < height < _FARTHEST:
        return Box(*position, round(width * SCALE, 2), round(height * SCALE, 2))
    width, height = _SIZES[kind]
    return Box(round(position.x - width / 2, 2), round(position.y - height / 2, 2), width, height)


def _shown_by(node: Node, scope: Scope) -> list[Symbol]:
    names = (symbol.get("name", "").partition("[")[0] for symbol in descendants(node, "entity"))
    return [e for name in names if (e := scope.find(path_of(name))) and e.kind != "gf"]


def read_displays(main: Scope, model: Node, ids: Mapping[Symbol, str]) -> tuple[Display, ...]:
    displays = []
    for views in children(model, "views"):
        for node in descendants(views, "graph", "table"):
            type: Literal["table", "scatter", "time series"] = "time series"
            if tag_of(node) == "table":
                type = "table"
            elif attribute(node, "type") == "scatter":
                type = "scatter"
            if primitives := tuple(dict.fromkeys(ids[e] for e in _shown_by(node, main))):
                displays.append(
                    Display(name=node.get("title", ""), type=type, primitives=primitives)
                )
    return tuple(displays)


def read_sliders(main: Scope, model: Node) -> dict[Symbol, Slider]:
    """A control on the interface wins over the range that a variable declares."""
    sliders = {
        symbol: symbol.declared.slider
        for scope in main.family()
        for symbol in scope.symbols.values()
        if symbol.declared and symbol.declared.slider
    }
    for views in children(model, "views"):
        for control in descendants(views, "slider", "knob"):
            if slider := slider_of(control):
                sliders |= dict.fromkeys(_shown_by(control, main), slider)
    return {symbol: slider for symbol, slider in sliders.items() if not symbol.axes}


def slider_of(node: Node) -> Slider | None:
    low, high, step = (parse_finite(node.get(key)) for key in ("min", "max", "increment"))
    if low is None or high is None or low >= high:
        return None
    return Slider(low, high, step if step and step > 0 else None)
