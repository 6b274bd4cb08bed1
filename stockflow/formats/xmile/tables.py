"""Reads graphical functions, which hold their own points or name another that does."""

import math
from collections.abc import Callable, Container
from contextlib import suppress

from stockflow.formats.fields import parse_finite
from stockflow.formats.translate.declarations import Table
from stockflow.formats.translate.names import canonical, shown
from stockflow.formats.xmile.markup import Node, attribute, child, children, descendants, text_of
from stockflow.graph.clock import decimal

_FLAT = Table((0.0,), (0.0,), "continuous")


class TableReader:
    """Reads each <gf>, following names within one model."""

    def __init__(self, fail: Callable[..., None]) -> None:
        """`fail` takes a message, and whether it is of something unsupported."""
        self._fail = fail
        self._named: dict[str, Node] = {}
        self._lists: dict[tuple[str, str], list[float]] = {}
        """By their text and separator. The elements of an array mostly repeat each other's."""

    def enter(self, model: Node) -> None:
        """From now on, names are those of `model`."""
        self._named = {
            key: node
            for variables in children(model, "variables")
            for node in descendants(variables, "gf")
            if len(node) and (key := canonical(shown(node.get("name", ""))))
        }

    def embedded(self, declared: Container[str]) -> list[tuple[str, Node]]:
        """Those inside a variable that have a name of their own, by which others may call them."""
        named = self._named.items()
        return [(shown(node.get("name", "")), node) for key, node in named if key not in declared]

    def read(self, node: Node | None) -> Table | None:
        if node is None:
            return None
        if len(node) == 0 and (name := shown(node.get("name", ""))):
            if canonical(name) not in self._named:
                self._fail(f"there is no graphical function named {name!r:.60} that has points")
                return _FLAT
            node = self._named[canonical(name)]
        xs, ys = self._numbers(child(node, "xpts")), self._numbers(child(node, "ypts"))
        if not xs and (scale := child(node, "xscale")) is not None:
            low, high = (parse_finite(scale.get(end)) for end in ("min", "max"))
            if low is not None and high is not None and math.isfinite((high - low) * len(ys)):
                gap = (decimal(high) - decimal(low)) / max(len(ys) - 1, 1)
                (a, b), (c, d) = decimal(low).as_integer_ratio(), gap.as_integer_ratio()
                xs = [(a * d + c * b * n) / (b * d) for n in range(len(ys))]
        type = attribute(node, "type").lower() or "continuous"
        type = "discrete" if attribute(node, "discrete").lower() == "true" else type
        if not ys and not xs and child(node, "element") is not None:
            return None
        if not ys or len(xs) != len(ys):
            self._fail(f"its graphical function has {len(xs)} x values and {len(ys)} y values")
        elif xs != sorted(xs):
            self._fail("the x values of its graphical function must rise")
        elif type not in ("continuous", "extrapolate", "discrete"):
            self._fail(f"graphical functions of the type {type!r:.40} are not supported", True)
        else:
            return Table(tuple(xs), tuple(ys), type, shown(node.get("name", "")))
        return _FLAT

    def _numbers(self, node: Node | None) -> list[float]:
        separator = "," if node is None else node.get("sep") or ","
        if known := self._lists.get((text := text_of(node), separator)):
            return known
        words = [*filter(str.strip, text.split(separator))]
        if not "".join(words).strip("0123456789.-e"):
            with suppress(ValueError):
                if math.isfinite(sum(plain := [float(word) + 0.0 for word in words])):
                    return self._lists.setdefault((text, separator), plain)
        numbers = [parse_finite(word) for word in words]
        if None in numbers:
            self._fail(f"{words[numbers.index(None)]!r:.40} in its graphical function is no number")
        return [number or 0.0 for number in numbers]
