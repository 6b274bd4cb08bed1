"""The shape of each variable, and which equation or table defines each of its elements."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple

from stockflow.errors import Fault, StockflowError
from stockflow.formats.translate.declarations import Dimension, ElementIndex, Table
from stockflow.formats.translate.equations import Call, EquationError, Expression, Name, Number
from stockflow.formats.translate.names import canonical
from stockflow.formats.vensim.contents import Contents, Variable
from stockflow.formats.vensim.datasets import Datasets
from stockflow.formats.vensim.ranges import Ranges
from stockflow.formats.vensim.spreadsheets import Spreadsheets
from stockflow.formats.vensim.syntax import NA, Definition, Numbers, Points, Text
from stockflow.limits import Limits

Elements = tuple[str, ...]
"""One element of an array, by the canonical name of each of its subscripts."""


class Part(NamedTuple):
    """What defines one element: an expression, or the table of a lookup or of data."""

    definition: Definition
    value: Expression | Table
    is_data: bool = False


@dataclass(eq=False)
class Array:
    """A variable with its shape worked out. One with no dimensions has the one element `()`."""

    variable: Variable
    dimensions: tuple[Dimension, ...] = ()
    parts: dict[Elements, Part] = field(default_factory=dict)

    @cached_property
    def is_lookup(self) -> bool:
        """To be asked only once it has all its parts."""
        return any(isinstance(p.value, Table) and not p.is_data for p in self.parts.values())

    def index(self, elements: Elements) -> ElementIndex:
        return tuple([d.positions[key] for d, key in zip(self.dimensions, elements, strict=True)])

    def label(self, elements: Elements) -> str:
        names = [
            d.elements[n - 1] for d, n in zip(self.dimensions, self.index(elements), strict=True)
        ]
        return self.variable.name + (f"[{','.join(names)}]" if names else "")


class Arrays:
    """Works out each variable's `Array`, reading what files and datasets give it."""

    def __init__(
        self,
        contents: Contents,
        sheets: Spreadsheets,
        datasets: Datasets,
        limits: Limits,
        size: int,
    ) -> None:
        self.warnings: list[Fault] = []
        self._contents, self._sheets, self._datasets = contents, sheets, datasets
        self._limits, self._allowance = limits, limits.turns + size
        self.ranges = Ranges(contents.ranges, self._subscripts, self.spend)

    def spend(self, work: int) -> None:
        self._allowance -= work
        if self._allowance < 0:
            raise StockflowError(f"writing out its arrays goes {self._limits.refusal('turns')}")

    def warn(self, variable: Variable, message: str) -> None:
        self.warnings.append(Fault(message, None, "variable", variable.name))

    def array(self, variable: Variable) -> Array:
        definitions = variable.definitions
        if len({len(definition.subscripts) for definition in definitions}) > 1:
            raise EquationError("its equations have different numbers of subscripts")
        columns = zip(*(definition.subscripts for definition in definitions), strict=True)
        array = Array(variable, tuple(map(self.ranges.covering, columns)))
        self.spend(math.prod(map(len, array.dimensions)))
        for definition in definitions:
            excepted = set[Elements]()
            for subscripts in definition.exceptions:
                if len(subscripts) != len(definition.subscripts):
                    raise EquationError(":EXCEPT: needs as many subscripts as the variable has")
                excepted.update(self._elements(subscripts))
            elements = self._elements(definition.subscripts)
            for key, part in zip(elements, self._parts(array, definition, elements), strict=True):
                if key not in excepted and array.parts.setdefault(key, part) is not part:
                    raise EquationError(f"{array.label(key)} has more than one equation")
        return array

    def _elements(self, subscripts: tuple[str, ...]) -> list[Elements]:
        members = [self.ranges.members(key) for key in subscripts]
        self.spend(math.prod(map(len, members)))
        return list(product(*members))

    def _parts(self, array: Array, definition: Definition, keys: list[Elements]) -> Iterator[Part]:
        tree, count = definition.tree, len(keys)
        function = tree.name.key.replace("get xls", "get direct") if isinstance(tree, Call) else ""
        match tree:
            case None:
                name = canonical(definition.name)
                tables = [self._datasets.get((name, *key)) for key in keys]
                return self._data(
                    array, definition, tables, "no dataset gives (see data=, --dataset)"
                )
            case Call() if function == "get direct data":
                found = self._sheets.series(*self._texts(tree, 4), count)  # type: ignore[call-arg, arg-type]
                return self._data(array, definition, list(found), "its file lacks")
            case Call() if function == "get direct lookups":
                found = self._sheets.series(*self._texts(tree, 4), count)  # type: ignore[call-arg, arg-type]
                if not all(table.xs for table in found):
                    raise EquationError("its file has no numbers there", tree.name.span)
                return (Part(definition, table) for table in found)
            case Call() if function == "get direct constants":
                return (
                    Part(definition, Number(n))
                    for n in self._constants(array, definition, tree, count)
                )
            case Numbers(values):
                if len(values) != count:
                    raise EquationError(f"it lists {len(values)} numbers for {count} elements")
                return (Part(definition, Number(value)) for value in values)
        value = tree.table if isinstance(tree, Points) else tree
        return (Part(definition, value) for _ in keys)

    def _data(
        self, array: Array, definition: Definition, tables: list[Table | None], lack: str
    ) -> Iterator[Part]:
        if not all(table and table.xs for table in tables):
            self.warn(array.variable, f"data that {lack} is taken as :NA:, which is -1.3e33")
        return (Part(definition, table if table and table.xs else NA, True) for table in tables)

    def _constants(
        self, array: Array, definition: Definition, tree: Call, count: int
    ) -> list[float]:
        ranges = [key for key in definition.subscripts if key in self.ranges.dimensions]
        width = len(self.ranges.members(ranges[-1])) if ranges else 1
        file, tab, first = self._texts(tree, 3)
        values = self._sheets.constants(file, tab, first, count, width)
        if None in values:
            self.warn(array.variable, f"cells of {file:.80} that hold no number are taken as 0")
        return [value or 0.0 for value in values]

    def _subscripts(self, tree: Call) -> list[str]:
        if tree.name.key not in ("get direct subscript", "get xls subscript"):
            message = f"the function {tree.name.key.upper()} is not supported"
            raise EquationError(message, unsupported=True)
        return self._sheets.subscripts(*self._texts(tree, 5))

    def _texts(self, tree: Call, count: int) -> list[str]:
        """The arguments of a GET function, each a string or the name of a string variable."""
        texts = []
        for argument in tree.arguments:
            variable = isinstance(argument, Name) and self._contents.variables.get(argument.key)
            given = variable.definitions[0].tree if variable else argument
            texts += [given.value] if isinstance(given, Text) else []
        if not len(texts) == len(tree.arguments) == count:
            message = f"{tree.name.key.upper()} takes {count} arguments, each in single quotes"
            raise EquationError(message, tree.name.span)
        return texts
