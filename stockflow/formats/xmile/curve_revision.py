"""Writes the points that a `Lookup` gave a graphical function into that function's own <gf>."""

import re

from stockflow.formats.translate.names import canonical, shown
from stockflow.formats.translate.scopes import Scope
from stockflow.formats.xmile.markup import child, children, descendants
from stockflow.formats.xmile.tree import add
from stockflow.formats.xml_text import Node

_POINTS = re.compile(r"\(a, \{([^{}]*)\}, \{([^{}]*)\}\)  # (.+)$", re.MULTILINE)

Curves = dict[str, tuple[str, str]]
"""For each graphical function's label, its x and its y values."""


def changed_curves(old: str, new: str) -> Curves | None:
    """How two texts of macros differ. None if they do in more than points."""
    if _POINTS.sub(r"\3", old) != _POINTS.sub(r"\3", new):
        return None
    pairs = zip(_POINTS.findall(old), _POINTS.findall(new), strict=True)
    return {after[2]: after[:2] for before, after in pairs if before != after}


def nodes_of(model: Node, scope: Scope, label: str) -> list[Node]:
    """The <gf> that `label` means, if this instance of `model` has it."""
    if not label.startswith(scope.prefix):
        return []
    name, _, item = label.removeprefix(scope.prefix).removesuffix("]").partition("[")
    found = []
    for node in descendants(model, "gf"):
        holders = [node, *node.iterancestors()][:3]
        names = [canonical(shown(holder.get("name", ""))) for holder in holders]
        keys = holders[1].get("subscript", "").split(",")
        same_item = [canonical(shown(key)) for key in keys] == [*map(canonical, item.split(","))]
        if same_item and next(filter(None, names), "") == canonical(name):
            found += [node] * (child(node, "ypts") is not None)
    return found


def write_points(node: Node, xs: str, ys: str) -> None:
    for old in children(node, "xscale", "yscale", "xpts", "ypts"):
        node.remove(old)
    add(node, "xpts", xs.replace(" ", ""))
    add(node, "ypts", ys.replace(" ", ""))
