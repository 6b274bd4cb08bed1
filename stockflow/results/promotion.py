"""Turns the plain data that a stage returns into the class that users hold."""

from dataclasses import fields
from typing import Any, TypeVar

_T = TypeVar("_T")


def promoted(kind: type[_T], data: Any, **more: Any) -> _T:
    """`data` as an instance of `kind`, a subclass of its own class. The arrays are shared."""
    return kind(**{field.name: getattr(data, field.name) for field in fields(data)}, **more)
