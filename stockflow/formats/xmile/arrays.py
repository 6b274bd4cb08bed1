"""Writes vectors as XMILE arrays: their dimensions, their subscripts and their equations."""

import re
from collections.abc import Iterable, Mapping
from itertools import product

from stockflow.formats.translate.declarations import Dimension
from stockflow.formats.translate.names import UniqueNames, canonical
from stockflow.formats.xmile.fragments import Fragment, InexpressibleError, Shape, vector
from stockflow.formats.xmile.identifiers import identifier, usable_name
from stockflow.formats.xmile.markup import child, children
from stockflow.formats.xmile.tree import add
from stockflow.formats.xml_text import Node

# Until an equation is written, each subscript carries its dimensions' names between these marks.
_MARK = "\0"
_MARKED = re.compile(f"{_MARK}[^{_MARK}]*{_MARK}")
_MOST_ELEMENTS, _MOST_LEVELS = 100_000, 8


class Arrays:
    """The shape of each primitive that is written as an array, and the names of its dimensions."""

    def __init__(self, names: UniqueNames) -> None:
        self.shapes: dict[str, Shape] = {}
        """By id, for each primitive that is a vector."""
        self._names = names
        self._dimensions: dict[tuple[str, ...] | int, str] = {}
        self.adopted: set[str] = set()
        """The ids of the arrays that the file already declares."""
        self._declared: set[tuple[str, ...] | int] = set()
        self._ambiguous = False
        self._references: dict[tuple[str, Shape], Fragment] = {}

    def adopt(self, dimensions: Iterable[Dimension], arrays: Mapping[str, Shape]) -> None:
        """Start from the dimensions and arrays of an existing file."""
        for dimension in dimensions:
            self._ambiguous |= dimension.elements in self._declared
            self._declared.add(dimension.elements)
            self._dimensions.setdefault(dimension.elements, identifier(dimension.name))
        self.shapes |= arrays
        self.adopted |= set(arrays)

    def declare(self, id: str, value: Fragment) -> bool:
        """Give the primitive the shape of `value`, and say whether that changed it."""
        shape = value.shape
        if len(shape) > _MOST_LEVELS or sum(1 for _ in value.leaves()) > _MOST_ELEMENTS:
            raise InexpressibleError("vectors of this size")
        for keys in (level for level in shape if isinstance(level, tuple)):
            if keys in self._declared:
                continue
            odd = any(usable_name(k) != k or k.isdigit() or set(k) & set(",.") for k in keys)
            if odd or len(set(map(canonical, keys))) < len(keys):
                raise InexpressibleError("vectors with keys that cannot be the names of elements")
        changed = self.shapes.get(id, ()) != shape
        self.shapes[id] = shape
        return changed

    def fit(self, id: str, other: str) -> bool:
        return self.shapes.get(id, ()) == self.shapes.get(other, ())

    def reference(self, id: str, name: str) -> Fragment:
        shape = self.shapes.get(id, ())

        def part(chosen: tuple[str, ...]) -> Fragment:
            if len(chosen) == len(shape):
                return Fragment(name + self._subscript(shape, chosen))
            level = shape[len(chosen)]
            items = [part((*chosen, element)) for element in _elements(level)]
            slice = ", ".join([*chosen, *"*" * (len(shape) - len(chosen))])
            keys = None if isinstance(level, int) else level
            return vector(items, keys)._replace(text=f"{name}[{slice}]")

        if (name, shape) not in self._references:
            self._references[name, shape] = part(()) if shape else Fragment(name)
        return self._references[name, shape]

    def write(self, node: Node, id: str, equations: list[str]) -> None:
        """`equations` has one for each element, or one for all."""
        shape = self.shapes.get(id, ())
        if shape and id not in self.adopted:
            dimensions = add(node, "dimensions")
            for level in shape:
                add(dimensions, "dim", name=self._dimension(level))
        indices = list(product(*map(_elements, shape)))
        general = self._general(shape, equations)
        if len(general) == 1:
            add(node, "eqn", _MARKED.sub("", general.pop()))
            return
        for text, index in zip(equations, indices, strict=True):
            add(add(node, "element", subscript=", ".join(index)), "eqn", _MARKED.sub("", text))

    def for_all(self, id: str, value: Fragment) -> str:
        """One equation that gives each element of the primitive its part of `value`."""
        general = self._general(self.shapes.get(id, ()), [leaf.text for leaf in value.leaves()])
        if len(general) > 1:
            raise InexpressibleError("a conveyor whose elements have equations of their own")
        return _MARKED.sub("", general.pop())

    def _general(self, shape: Shape, equations: list[str]) -> set[str]:
        return {
            # Bare names pair up by dimension, which is wrong if two have the same elements.
            text if self._ambiguous else text.replace(self._subscript(shape, index), "")
            for text, index in zip(equations, product(*map(_elements, shape)), strict=False)
        }

    def write_dimensions(self, model: Node) -> None:
        """Declare those that are used, before `model`."""
        levels = dict.fromkeys(level for shape in self.shapes.values() for level in shape)
        root = model.getparent()
        if root is None or not (new := [level for level in levels if level not in self._declared]):
            return
        if (dimensions := child(root, "dimensions")) is None:
            children(root, "model")[0].addprevious(dimensions := add(root, "dimensions"))
        if (header := child(root, "header")) is not None and not self._declared:
            options = (children(header, "options") or [add(header, "options")])[0]
            add(options, "uses_arrays", maximum_dimensions=str(max(map(len, self.shapes.values()))))
        for level in new:
            node = add(dimensions, "dim", name=self._dimension(level))
            if isinstance(level, int):
                node.set("size", str(level))
            for key in () if isinstance(level, int) else level:
                add(node, "elem", name=key)

    def _dimension(self, level: tuple[str, ...] | int) -> str:
        if level not in self._dimensions:
            name = f"Dimension {len(self._dimensions) + 1}"
            self._dimensions[level] = self._names.claim(name).replace(" ", "_")
        return self._dimensions[level]

    def _subscript(self, shape: Shape, index: tuple[str, ...]) -> str:
        return f"{_MARK}{' '.join(map(self._dimension, shape))}{_MARK}[{', '.join(index)}]"


def _elements(level: tuple[str, ...] | int) -> list[str]:
    if isinstance(level, int):
        return [str(n) for n in range(1, level + 1)]
    return [key if key.isdecimal() else identifier(key) for key in level]
