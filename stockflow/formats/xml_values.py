"""Escapes what stands raw in the values of XML's attributes, so that a parser keeps it."""

import re

_RAW_BREAK = re.compile(r"""=\s*+(?:"[^"\n\r\t]*+|'[^'\n\r\t]*+)[\n\r\t]""")
# Few files need these, so `re` compiles them when one does.
VERBATIM = r"(?s)<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|<\?.*?(?:\?>|\Z)"
_VALUE = r""""[^"]*+"|'[^']*+'"""
_TAG = rf"{VERBATIM}|(<[\w:.-]++(?:\s++[\w:.-]++\s*+=\s*+(?:{_VALUE}))++)"
_ESCAPES = str.maketrans({"\n": "&#10;", "\r": "&#10;", "\t": "&#9;", "<": "&lt;"})


def with_breaks_kept(xml: str) -> str:
    """A conforming parser turns the line breaks and tabs in a value into spaces."""
    return with_values_escaped(xml) if _RAW_BREAK.search(xml) else xml


def with_values_escaped(xml: str) -> str:
    return re.sub(_TAG, _escaped_tag, xml)


def _escaped_tag(found: re.Match[str]) -> str:
    if found[1] is None:
        return found[0]
    return re.sub(_VALUE, lambda v: v[0].replace("\r\n", "\n").translate(_ESCAPES), found[1])
