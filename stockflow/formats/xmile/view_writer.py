"""Writes the diagram and the charts as an XMILE view."""

import math
from collections.abc import Mapping
from itertools import count

from stockflow import graph as g
from stockflow.formats.fields import number_text
from stockflow.formats.placement import placed
from stockflow.formats.xmile.identifiers import identifier
from stockflow.formats.xmile.tree import add
from stockflow.formats.xmile.view_reader import SCALE
from stockflow.formats.xml_text import Node

_CHART_WIDTH, _CHART_HEIGHT = 400, 250


def write_view(view: Node, graph: g.Graph, names: Mapping[str, str]) -> None:
    """`names` has the name of each primitive that the file holds, by id."""
    graph = placed(graph, graph.by_id)
    centres = {e.id: centre_of(e.box) for e in graph.elements if e.box}
    uids, aliases = map(str, count(1)), {}
    for element in graph.elements:
        original = graph.original(element.id)
        if isinstance(element, g.Flow) and element.id in names:
            centres[element.id] = _write_flow(view, element, names[element.id], centres)
        elif element.id not in centres:
            continue
        elif element.id in names:
            tag = "stock" if isinstance(element, g.Stock) else "aux"
            add(view, tag, name=names[element.id], **coordinates(centres[element.id]))
        elif isinstance(element, g.Ghost) and original and original.id in names:
            uid = aliases[element.id] = next(uids)
            alias = add(view, "alias", uid=uid, **coordinates(centres[element.id]))
            add(alias, "of", identifier(names[original.id]))
        elif isinstance(element, g.Annotation) and element.role == "text":
            add(view, "text_box", element.name, uid=next(uids), **coordinates(centres[element.id]))
    for link in (element for element in graph.elements if isinstance(element, g.Link)):
        source, target = link.source or "", getattr(graph.original(link.target), "id", "")
        if target in names and (source in names or source in aliases):
            (x, y), (to_x, to_y) = centres[source], centres[target]
            angle = f"{math.degrees(math.atan2(y - to_y, to_x - x)) % 360:.1f}"
            connector = add(view, "connector", uid=next(uids), angle=angle)
            start = add(connector, "from", identifier(names[source]) if source in names else None)
            if source in aliases:
                add(start, "alias", uid=aliases[source])
            add(connector, "to", identifier(names[target]))
    right = max((centre.x for centre in centres.values()), default=0) + 150
    bottom = max((centre.y for centre in centres.values()), default=0) + 100
    width = math.ceil(right / SCALE) + _CHART_WIDTH * bool(graph.displays)
    height = max(math.ceil(bottom / SCALE), len(graph.displays) * (_CHART_HEIGHT + 20))
    for key, value in {
        "type": "stock_flow", "width": width, "height": height,
        "page_width": width, "page_height": height, "page_sequence": "row",
        "page_orientation": "landscape", "show_pages": "false", "home_page": 0, "home_view": "true",
    }.items():  # fmt: skip
        view.set(key, str(value))
    for n, display in enumerate(graph.displays):
        shown = [names[id] for id in (*display.primitives, *display.secondary) if id in names]
        if shown and display.type == "time series":
            size = {"width": str(_CHART_WIDTH), "height": str(_CHART_HEIGHT)}
            corner = coordinates(g.Point(right, n * (_CHART_HEIGHT + 20) * SCALE))
            holder = add(view, "stacked_container", uid=next(uids), **corner, **size)
            chart = add(holder, "graph", type="time_series", title=display.name)
            for index, name in enumerate(shown):
                add(add(chart, "plot", index=str(index)), "entity", name=identifier(name))


def _write_flow(view: Node, flow: g.Flow, name: str, centres: Mapping[str, g.Point]) -> g.Point:
    path = flow_path(flow, centres)
    points = add(add(view, "flow", name=name, **coordinates(valve_of(path))), "pts")
    for point in path:
        add(points, "pt", **coordinates(point))
    return valve_of(path)


def flow_path(flow: g.Flow, centres: Mapping[str, g.Point]) -> list[g.Point]:
    start, end, bends = flow.route
    start = centres.get(flow.source or "") or start or g.Point(0, 0)
    return [start, *bends, centres.get(flow.target or "") or end or start]


def valve_of(path: list[g.Point]) -> g.Point:
    before, after = path[len(path) // 2 - 1], path[len(path) // 2]
    return g.Point((before.x + after.x) / 2, (before.y + after.y) / 2)


def centre_of(box: g.Box) -> g.Point:
    return g.Point(box.x + box.width / 2, box.y + box.height / 2)


def coordinates(point: g.Point, shift: float = 0.0) -> dict[str, str]:
    """XMILE's x and y for one of our points, in a view that was read `shift` further down."""
    x, y = (number_text(round(value / SCALE, 2)) for value in (point.x, point.y - shift))
    return {"x": x, "y": y}
