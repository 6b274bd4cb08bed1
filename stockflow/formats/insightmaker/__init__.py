"""Insight Maker's own XML files (.InsightMaker)."""

from typing import Any

from stockflow.formats.insightmaker.document import extras, read

__all__ = ["extras", "read", "write"]


def write(*arguments: Any) -> Any:
    from stockflow.formats.insightmaker import writer  # which reading can do without

    return writer.write(*arguments)
