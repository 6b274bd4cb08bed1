"""Looks at a file's content: its encoding, its kind of document, or what it is instead."""

import codecs
import re
from contextlib import suppress

from stockflow.errors import Fault, StockflowError, UnsupportedError
from stockflow.formats.text import composed, decode

XML_PROLOG = re.compile(r"(?:\s++|<!--.*?-->|<\?.*?\?>|<!(?i:DOCTYPE)[^>\[]*+>)*+", re.DOTALL)
"""What may come before an XML document's root, short of a DOCTYPE that declares things."""

_ROOT = re.compile(r"<(?:!(?i:DOCTYPE)\s+)?([\w:.-]+)")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_VENSIM = re.compile(
    r"\A\s*\{UTF-8\}|\\\\\\---///|~[^|~]{0,200}+~[^|~]{0,2000}+\|[ \t]*(?:\r|$)", re.MULTILINE
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive; unpack it and open the model inside",
    b"\x1f\x8b": "a gzip archive; unpack it and open the model inside",
    b"\xd0\xcf\x11\xe0": "an Excel spreadsheet or another Office document",
    b"%PDF": "a PDF document",
    b"{\\rtf": "a rich text document; save it as plain text",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"GIF8": "a picture",
}


def model_text(data: bytes, name: str) -> str:
    """The text of a file that may be a model."""
    if name.lower().endswith((".vmf", ".vmfx", ".vpm", ".vpmx")):
        message = (
            "this is one of Vensim's binary files; in Vensim, choose File > Save As and the "
            "text format, .mdl (for a published model, ask its author for that)"
        )
        raise UnsupportedError(Fault(message, unsupported=True))
    if data.startswith(b"PK") and (b"xl/workbook" in data or b"opendocument.spread" in data):
        raise _not_a_model("a spreadsheet")
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise _not_a_model(kind)
    text = composed(decode(data, _declared_code_page(data)))
    if not text or text.isspace():
        raise StockflowError("the file is empty")
    return text


def xml_root(text: str) -> str | None:
    """The name of the root, in lower case, if `text` starts as XML does."""
    prolog = XML_PROLOG.match(text)
    root = _ROOT.match(text, prolog.end() if prolog else 0)
    return root[1].lower() if root else None


def is_json_object(text: str) -> bool:
    start = text.lstrip()
    return start.startswith("{") and not start.startswith("{UTF-8}")


def is_vensim(text: str) -> bool:
    return xml_root(text) is None and _VENSIM.search(text) is not None


def declares_primitives(text: str) -> bool:
    """Whether a file of any format looks as if it had a stock, a flow or a variable somewhere."""
    marks = r"""<(?:\w+:)?(?:stock|flow|aux|variable|converter)\s[^<>]*\bname=|<(?:\w+:)?eqn>"""
    marks += r"|\s(?:Equation|InitialValue|FlowRate)="
    return (
        re.search(marks + r"""|"(?:behavior|equation|initial_value)"\s*:""", text, re.I) is not None
    )


def unrecognised(text: str, name: str) -> StockflowError:
    """The error for a text that no format claims."""
    root = xml_root(text)
    if root is None and name.lower().endswith(".mdl"):
        return _not_a_model("another program's .mdl file: it has no equation that ends in ~ and |")
    if root in ("html", "head", "body") or re.match(r"\s*<!doctype html", text, re.IGNORECASE):
        return _not_a_model(
            "a web page; in Insight Maker, export the model itself from the Share menu"
        )
    if root and ">" in text[text.lower().find("<" + root) :]:
        return _not_a_model(f"an XML document of another kind, <{root:.40}>")
    if text.lstrip().startswith("<"):
        return StockflowError("the file is cut short or damaged: its XML has no root element")
    if text.lstrip().startswith("["):
        return _not_a_model('a JSON list, where ModelJSON is an object with "elements"')
    lines = text[:20_000].splitlines()[:5]
    if len(lines) > 1 and any(all(mark in line for line in lines) for mark in ",;\t"):
        return _not_a_model("a table of data")
    return _not_a_model(f"plain text that starts {text.strip()[:30]!r}")


def _declared_code_page(data: bytes) -> str | None:
    """The encoding that an XML declaration names, unless the bytes show it to be stale."""
    declared = _DECLARED.match(data[:200])
    if declared is None:
        return None
    with suppress(UnicodeDecodeError):
        data.decode()
        return None
    with suppress(LookupError):
        name = codecs.lookup(declared[1].decode()).name
        if not re.search("utf|escape|ascii|iso8859-1$|cp1252", name):
            return name
    return None


def _not_a_model(kind: str) -> StockflowError:
    return StockflowError(f"this is not a model: it looks like {kind}")
