"""Writes Python numbers, strings, lists and dicts as literals of the formula language."""

import math
import numbers
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from stockflow.errors import StockflowError
from stockflow.language.values import number_text
from stockflow.names import name_key

_TIME = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}([ T].*)?|\d{8}|\d{4}-?W\d\d(-?\d)?")


def formula_text(value: Any, what: str) -> str:
    """A string is a formula already. Inside a list or a dict, it is a string."""
    return value if isinstance(value, str) else literal_text(value, what)


def literal_text(value: Any, what: str) -> str:
    if type(value) is float and abs(value) < 1e308:
        return number_text(value)
    if type(value) is str:
        return _quoted(value)
    if type(value) is tuple and {*map(type, value)} == {float} and sum(map(abs, value)) < 1e308:
        return _numbers_text(value)
    if hasattr(value, "as_formula"):
        return str(value.as_formula())
    if hasattr(value, "index") and hasattr(value, "to_numpy") and is_vector_like(value):
        value = _nested(value, what)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, numbers.Real) and abs(value) < 1e308 and math.isfinite(value):  # type: ignore[operator]
        return number_text(float(value))
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, Mapping):
        items = [f"{literal_text(str(k), what)}: {literal_text(v, what)}" for k, v in value.items()]
        return "{" + ", ".join(items) + "}"
    if isinstance(value, list | tuple | range):
        return "{" + ", ".join([literal_text(item, what) for item in value]) + "}"
    raise StockflowError(
        f"{what} must be a finite number, a formula, a list or a dict, not {value!r:.40}"
    )


@lru_cache(16)  # the lookups of one model tend to share their x values
def _numbers_text(values: tuple[float, ...]) -> str:
    return "{" + ", ".join(map(number_text, values)) + "}"


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def is_vector_like(table: Any) -> bool:
    """Whether a pandas Series or DataFrame is a vector or a matrix, rather than data over time."""
    if _is_labelled(table.index):
        return True
    if table.ndim == 2:
        return all(list(axis) == list(range(len(axis))) for axis in table.axes)
    return table.dtype == object and any(hasattr(item, "as_formula") for item in table)


def _is_labelled(axis: Any) -> bool:
    """Labels are text that is no date, or the intervals that `pandas.cut` gives."""
    return len(axis) > 0 and all(
        not _TIME.fullmatch(label) if isinstance(label, str) else hasattr(label, "closed")
        for label in axis
    )


def _nested(table: Any, what: str) -> Any:
    rows = [_nested(row, what) for _, row in table.iterrows()] if table.ndim == 2 else list(table)
    if not _is_labelled(table.index):
        return rows
    labels = [str(label) for label in table.index]
    if len({*map(name_key, labels)}) < len(labels):
        raise StockflowError(f"the labels of {what} must all differ, and not only in case")
    return dict(zip(labels, rows, strict=True))
