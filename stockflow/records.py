"""Immutable data classes for what a large model has by the ten thousand."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

_T = TypeVar("_T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(*, slots: bool = False, kw_only: bool = False) -> Callable[[type[_T]], type[_T]]:
    """A dataclass that the type checker keeps frozen.

    One that is frozen at run time too takes three times as long to make an instance.
    """
    return dataclass(unsafe_hash=True, slots=slots, kw_only=kw_only)
