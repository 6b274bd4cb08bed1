"""XMILE, the OASIS standard of Stella, Simlin and Vensim's export (.xmile, .stmx, .itmx)."""

from typing import Any

from stockflow.formats.files import Neighbours
from stockflow.formats.xmile.reader import extras, read
from stockflow.limits import Limits

__all__ = ["extras", "gather", "read", "write"]


def gather(text: str, neighbours: Neighbours, limits: Limits) -> str:
    if "module" not in text or not ("url" in text or "resource" in text):
        return text
    from stockflow.formats.xmile import module_files  # it needs lxml

    return module_files.gather(text, neighbours, limits)


def write(*arguments: Any) -> Any:
    from stockflow.formats.xmile import writer  # half of this package, which reading can do without

    return writer.write(*arguments)
