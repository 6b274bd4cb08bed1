"""Parses XML within the limits, forgiving what Insight Maker forgives. No entity is expanded."""

import re

from lxml import etree

from stockflow.errors import Fault, StockflowError
from stockflow.formats.recognition import XML_PROLOG
from stockflow.formats.xml_values import VERBATIM, with_breaks_kept, with_values_escaped
from stockflow.limits import Limits

Node = etree._Element

UNWRITABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
"""The characters that XML cannot hold."""

_AMPERSAND = (
    VERBATIM + r"|((?:&#[0-9]{1,8};|&#x[0-9a-fA-F]{1,8};)++)|(&)(?!(?:amp|lt|gt|quot|apos);)"
)
_USUAL_DEPTH = 12


def parse_xml(text: str, limits: Limits) -> tuple[Node, list[Fault]]:
    """The root of the document in `text`, and warnings of what was mended."""
    if (root := parse_sound_xml(text, limits)) is not None:
        return root, []
    text = _without_declarations(text)
    mended = re.sub(_AMPERSAND, _mend_references, with_values_escaped(text))
    mended, replaced = UNWRITABLE.subn("\ufffd", mended)
    try:
        root = _parse(mended)
    except etree.XMLSyntaxError as error:
        raise StockflowError(_explanation(error, text, limits)) from None
    _check_depth(root, limits)
    message = "control characters, which XML cannot hold, were read as \ufffd"
    return root, [Fault(message)] if replaced else []


def parse_sound_xml(text: str, limits: Limits) -> Node | None:
    """The root of the document in `text`, unless that is damaged."""
    text = _without_declarations(text)
    try:
        root = _parse(with_breaks_kept(text))
    except etree.XMLSyntaxError:
        return None
    _check_depth(root, limits)
    return root


def _parse(text: str) -> Node:
    parser = etree.XMLParser(  # huge_tree, because a picture may be embedded in an attribute
        resolve_entities=False, no_network=True, huge_tree=True, remove_blank_text=True
    )
    return etree.fromstring(text.encode(), parser)


def _without_declarations(text: str) -> str:
    """`text` with only comments before its root. Line numbers stay as they were."""
    prolog = XML_PROLOG.match(text)
    end = prolog.end() if prolog else 0
    if text[end : end + 9].upper() == "<!DOCTYPE":
        raise StockflowError(
            "the file declares XML entities in a <!DOCTYPE>; they can exhaust memory or read "
            "other files, so they are never expanded, and no model needs them: remove it"
        )

    def blank(found: re.Match[str]) -> str:
        return found[0] if found[0].startswith("<!--") else "\n" * found[0].count("\n")

    head = re.sub(r"<!--.*?-->|<\?.*?\?>|<![^>]*>", blank, text[:end], flags=re.DOTALL)
    return head + text[end:].rstrip().removesuffix("\\n")


def _mend_references(found: re.Match[str]) -> str:
    """Escapes a bare `&`, joins the halves of an emoji, and lays bare what XML cannot hold."""
    if found[2]:
        return "&amp;"
    if not found[1]:
        return found[0]
    codes = (int(n[1:], 16) if n[0] == "x" else int(n) for n in re.findall(r"\w+", found[1]))
    halves = "".join(chr(code) if code < 0x110000 else "\uffff" for code in codes)
    whole = halves.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "surrogatepass")
    return "".join(c if UNWRITABLE.match(c) else f"&#{ord(c)};" for c in whole)


def _explanation(error: etree.XMLSyntaxError, text: str, limits: Limits) -> str:
    reason = re.sub(r",? line \d+, column \d+.*", "", str(error.msg), flags=re.DOTALL).strip()
    if "Excessive depth" in reason:
        if limits.nesting < 2048:  # the parser's own bound
            return f"the XML is {limits.refusal('nesting')}"
        return "the XML is nested too deeply to be read"
    prolog = XML_PROLOG.match(text)
    root = re.match(r"<([\w:.-]+)", text[prolog.end() if prolog else 0 :])
    if root and not re.search(f"</{re.escape(root[1])}\\s*>", text):
        return f"the file is cut short: it ends before </{root[1]}>"
    return f"the XML is damaged at line {error.lineno}: {reason:.200}"


def _check_depth(root: Node, limits: Limits) -> None:
    depth = min(_USUAL_DEPTH, limits.nesting) + 1
    found = root.xpath("/*" * depth)
    level = [node for node in found if isinstance(node, Node)] if isinstance(found, list) else []
    while level:
        if depth > limits.nesting:
            raise StockflowError(f"the XML is {limits.refusal('nesting')}")
        level, depth = [child for node in level for child in node.iterchildren("*")], depth + 1
