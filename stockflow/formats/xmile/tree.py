"""XMILE's XML as lxml's tree, which can be edited and saved. Parsing mends vendors' slips."""

import re

from lxml import etree

from stockflow.errors import Fault, StockflowError
from stockflow.formats.recognition import XML_PROLOG
from stockflow.formats.xmile.markup import LOOSE, children
from stockflow.formats.xml_text import UNWRITABLE, Node, parse_sound_xml, parse_xml
from stockflow.limits import Limits

_VENDORS = {"isee": "http://iseesystems.com/XMILE", "simlin": "https://simlin.com/XMILE/v1.0"}
_PREFIX = re.compile(r"""<([A-Za-z_][\w.-]*+):|\s([A-Za-z_][\w.-]*+):[\w.-]++\s*+=\s*+["']""")
_TAG_WITH_COLON = re.compile(r"<[^<:]*+:[^<]*+")
_ROOT_TAG = re.compile(r"""(<[\w:.-]++)((?:[^>"']++|"[^"]*+"|'[^']*+')*+)>""")
_VARIABLE_TAG = re.compile(
    r"""<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)"""
    r"""|<(/?)(variables|stock|flow|aux)(?=[\s/>])((?:[^<>"]++|"[^"<]*+")*+)>""",
    re.DOTALL,
)


def parse_document(text: str, limits: Limits) -> tuple[Node, list[Fault]]:
    root, warnings = _parsed(text, limits)
    for model in children(root, "model", "macro"):
        if loose := children(model, *LOOSE):
            (children(model, "variables") or [add(model, "variables")])[0].extend(loose)
    return root, warnings


def _parsed(text: str, limits: Limits) -> tuple[Node, list[Fault]]:
    if (root := parse_sound_xml(text, limits)) is not None:
        return root, []
    text = _with_prefixes_declared(text)
    try:
        return parse_xml(text, limits)
    except StockflowError as error:
        mended, closed = _with_variables_closed(text)
        if not closed:
            raise
        try:
            root, warnings = parse_xml(mended, limits)
        except StockflowError:
            raise error from None
        return root, closed + warnings


def add(parent: Node, tag: str, text: str | None = None, **attributes: str) -> Node:
    """A new last child of `parent`, in its namespace."""
    values = {key: UNWRITABLE.sub("\ufffd", value) for key, value in attributes.items()}
    node = etree.SubElement(parent, parent.tag[: parent.tag.find("}") + 1] + tag, values)
    node.text = text and UNWRITABLE.sub("\ufffd", text)
    return node


def escaped(text: str) -> str:
    """A note as the standard has it, on one line."""
    return text.replace("\\", "\\\\").replace("\n", "\\n").replace("\t", "\\t")


def _with_prefixes_declared(text: str) -> str:
    prolog = XML_PROLOG.match(text)
    root = _ROOT_TAG.match(text, prolog.end() if prolog else 0)
    if root is None:
        return text
    prefixed = "".join(_TAG_WITH_COLON.findall(text))
    used = {tag or key for tag, key in _PREFIX.findall(prefixed)}
    missing = used - {"xml", "xmlns", *re.findall(r"xmlns:([\w.-]+)", root[2])}
    added = "".join(
        f' xmlns:{prefix}="{_VENDORS.get(prefix, "urn:undeclared:" + prefix)}"'
        for prefix in sorted(missing)
        if prefix.isascii()
    )
    return text[: root.end(1)] + added + text[root.end(1) :]


def _with_variables_closed(text: str) -> tuple[str, list[Fault]]:
    """Variables never nest, so one that lacks its end tag can only end where the next starts."""
    warnings: list[Fault] = []
    inside, unclosed = False, ""

    def close(tag: re.Match[str]) -> str:
        nonlocal inside, unclosed
        if tag[2] is None:
            return tag[0]
        ending, empty, added = bool(tag[1]), tag[3].endswith("/"), ""
        if unclosed and (not ending or tag[2] == "variables") and len(warnings) < 100:
            added, line = f"</{unclosed}>", text.count("\n", 0, tag.start()) + 1
            warnings.append(
                Fault(f"the XML is damaged: a missing {added} was put in at line {line}")
            )
        if tag[2] == "variables":
            inside, unclosed = not ending and not empty, ""
        else:
            unclosed = tag[2] if inside and not ending and not empty else ""
        return added + tag[0]

    return _VARIABLE_TAG.sub(close, text), warnings
