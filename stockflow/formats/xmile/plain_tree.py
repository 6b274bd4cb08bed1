"""Parses sound XML to a tree that is only read, since importing lxml outlasts a small model's run.

Anything unusual is declined, and left to `tree.py` to mend or to refuse.
"""

from collections.abc import Callable, Container
from pyexpat import ExpatError, ParserCreate
from typing import Any

from stockflow.formats.recognition import XML_PROLOG
from stockflow.formats.xml_values import with_breaks_kept
from stockflow.limits import Limits

_DEEPEST = 50
_LONGEST = 200_000
"""Characters. Beyond this, lxml makes up for its import by parsing faster."""


class PlainNode(list[Any]):
    """An element, as the list of those inside it, with as much of lxml's interface as is read."""

    __slots__ = ("attrib", "get", "items", "tag", "text")
    __hash__, __eq__ = object.__hash__, object.__eq__  # type: ignore[assignment]

    tag: str
    """Without its namespace."""
    text: str
    """All that stands directly inside it."""
    attrib: dict[str, str]
    """The key of one that has a namespace is "namespace}name"."""
    get: Callable[..., Any]
    items: Callable[[], Any]

    def descendants(self, tags: Container[str]) -> list[Any]:
        found = []
        for inner in self:
            if inner.tag in tags:
                found.append(inner)
            if inner:
                found += inner.descendants(tags)
        return found


def parse_plain(text: str, limits: Limits) -> PlainNode | None:
    """The root, unless the text is long or deep, or has a fault, a comment or a declaration."""
    if len(text) > _LONGEST or text.count("<!") > text.count("<![CDATA["):
        return None
    prolog = XML_PROLOG.match(text)
    if "<?" in (body := text[prolog.end() if prolog else 0 :]):
        return None
    node, deepest = PlainNode(), min(_DEEPEST, limits.nesting)
    words: list[str] = []
    around: list[tuple[PlainNode, int]] = []
    """For each open element, its parent and the number of words before it."""

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal node
        if len(around) >= deepest:
            raise ExpatError
        around.append((node, len(words)))
        node.append(node := PlainNode())
        node.tag, node.attrib = tag.rpartition("}")[2], attributes
        node.get, node.items = attributes.get, attributes.items

    def end(tag: str) -> None:
        nonlocal node
        parent, first = around.pop()
        node.text, node = "".join(words[first:]), parent
        del words[first:]

    parser = ParserCreate(namespace_separator="}")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.buffer_text = words.append, True
    try:
        parser.Parse(with_breaks_kept(body), True)
    except ExpatError:
        return None
    root: PlainNode = node[0]
    return root
