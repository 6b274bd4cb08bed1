"""Reads what makes a stock a conveyor, and where a flow leaks from one."""

from collections.abc import Callable

from stockflow.formats.fields import parse_finite
from stockflow.formats.translate.declarations import Conveyor, Equation
from stockflow.formats.translate.equations import Expression
from stockflow.formats.xmile.markup import Node, attribute, child, children, text_of
from stockflow.formats.xmile.vocabulary import BELT_ATTRIBUTES, CONVEYOR_FIELDS
from stockflow.graph.elements import Belt, Zone

Fail = Callable[..., None]
"""Takes a message, and whether it is of something unsupported."""


def read_conveyor(
    stock: Node, size: int, parsed: Callable[[str], Expression | None], fail: Fail
) -> Conveyor:
    """A list of numbers is its first contents, unless it has one for each of `size` elements."""
    conveyor = children(stock, "conveyor")[0]
    for tag, idle in (("sample", "1"), ("arrest", "0")):
        if text_of(child(conveyor, tag)) not in ("", idle):
            fail(f"conveyors with a condition in <{tag}> are not supported", True)
    equations = {
        field: Equation(tree, text)
        for tag, field in CONVEYOR_FIELDS.items()
        if (text := text_of(child(conveyor, tag))).lower() != "inf"
        if (tree := parsed(text))
    }
    if "transit" not in equations:
        fail("this conveyor has no transit time, <len>")
    listed = [parse_finite(word) for word in text_of(child(stock, "eqn")).split(",")]
    is_profile = len(listed) not in (1, size) and None not in listed
    exponential, discrete, of_inflow = (
        attribute(conveyor, name).lower() == "true" for name in BELT_ATTRIBUTES
    )
    profile = tuple(amount or 0.0 for amount in listed) if is_profile else ()
    return Conveyor(equations, Belt(exponential, discrete, of_inflow, profile))


def read_zone(flow: Node, fail: Fail) -> Zone:
    start = parse_finite(attribute(flow, "leak_start") or "0")
    end = parse_finite(attribute(flow, "leak_end") or "1")
    if start is None or end is None or not 0 <= start <= end <= 1:
        fail("its leak must start and end between 0 and 1, in that order")
        return Zone()
    return Zone(start, end)
