"""XMILE, the OASIS standard of Stella, Simlin and Vensim's export (.xmile, .stmx, .itmx)."""

from typing import Any

from stockflow.formats.xmile.reader import extras, read, read_gathered

__all__ = ["extras", "read", "read_gathered", "write"]


def write(*arguments: Any) -> Any:
    from stockflow.formats.xmile import writer  # half of this package, which reading can do without

    return writer.write(*arguments)
