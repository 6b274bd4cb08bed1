"""Finds nodes in XMILE's XML, in any namespace, whether the tree is lxml's or a plain one."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from stockflow.formats.xmile.plain_tree import PlainNode

if TYPE_CHECKING:
    from stockflow.formats.xml_text import Node as Node
else:
    Node = Any  # so that reading need not import lxml

NAMESPACE = "http://docs.oasis-open.org/xmile/ns/XMILE/v1.0"
OUR_NAMESPACE = "urn:stockflow:xmile"
START_DATE = f"{{{OUR_NAMESPACE}}}start_date"
LOOSE = ("stock", "flow", "aux", "gf", "module")
"""What belongs in <variables>, but which Stella 10 puts straight in the model."""


def tag_of(node: Node) -> str:
    return _local_name(node.tag)


@lru_cache(1024)
def _local_name(tag: object) -> str:
    """Nothing for a comment, whose tag is no string."""
    return tag.rpartition("}")[2] if isinstance(tag, str) else ""


def children(node: Node | None, *tags: str) -> list[Node]:
    if isinstance(node, PlainNode):
        return [inner for inner in node if inner.tag in tags]
    return [] if node is None else list(node.iterchildren(*(f"{{*}}{tag}" for tag in tags)))


def child(node: Node | None, *path: str) -> Node | None:
    for tag in path:
        if isinstance(node, PlainNode):
            node = next(iter(children(node, tag)), None)
        elif node is not None:
            node = next(node.iterchildren(f"{{*}}{tag}"), None)
    return node


def children_by_tag(node: Node) -> dict[str, list[Node]]:
    """One pass, where `children` would make one for each tag."""
    found: dict[str, list[Node]] = {}
    for inner in node:
        found.setdefault(_local_name(inner.tag), []).append(inner)
    return found


def descendants(node: Node, *tags: str) -> Iterator[Node]:
    if isinstance(node, PlainNode):
        return iter(node.descendants(tags))
    return node.iterdescendants(*(f"{{*}}{tag}" for tag in tags))


def text_of(node: Node | None) -> str:
    """The words directly inside `node`, which a comment may interrupt."""
    if node is None:
        return ""
    if len(node) == 0 or isinstance(node, PlainNode):
        return (node.text or "").strip()
    return "".join([node.text or "", *(inner.tail or "" for inner in node)]).strip()


def unescaped(text: str) -> str:
    if "\\" not in text:
        return text
    return re.sub(r"\\([nt\\])", lambda found: {"n": "\n", "t": "\t"}.get(found[1], "\\"), text)


def attribute(node: Node, name: str) -> str:
    """An attribute's value, under any prefix."""
    for key, value in node.items():
        if name in key and str(key).rpartition("}")[2] == name:
            return str(value).strip()
    return ""


def file_of(node: Node | None) -> str:
    """The file that a module or a model says that it is kept in."""
    return "" if node is None else attribute(node, "resource") or attribute(node, "url")
