"""Lowers a Vensim expression to the translator's: resolves its subscripts, names and functions.

An equation is kept whole, over its ranges, where the translator means the same by it. Otherwise
`NeedsElements` is raised, and it is lowered once for each element.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from stockflow.formats.translate.declarations import Declaration, Equation, Table
from stockflow.formats.translate.equations import (
    Call,
    EquationError,
    Expression,
    Name,
    Number,
    Wildcard,
    call,
    parse_meaning,
    parts_of,
    rebuilt,
    with_names,
)
from stockflow.formats.translate.names import UniqueNames, canonical
from stockflow.formats.vensim.arrays import Array, Arrays, Elements
from stockflow.formats.vensim.functions import DISCRETE, MEANINGS
from stockflow.formats.vensim.syntax import MacroHeader, Points, Text
from stockflow.graph.items import helper_note
from stockflow.names import did_you_mean

CLOCK = {"time": "time", "time step": "dt", "initial time": "starttime", "final time": "stoptime"}
_REDUCTIONS = {"sum": "sum", "prod": "prod", "vmin": "min", "vmax": "max"}


class NeedsElements(Exception):
    """This can only be said of one element at a time."""


class Site(NamedTuple):
    """Where an expression stands."""

    array: Array
    subscripts: tuple[str, ...]
    """Those on the left of its equation."""
    bound: Mapping[str, str | None]
    """The element of each range, or None for all at once. A range marked with ! has that too."""

    def require_elements(self) -> None:
        if None in self.bound.values():
            raise NeedsElements

    def binding(self, more: Mapping[str, str | None]) -> "Site":
        return Site(self.array, self.subscripts, {**self.bound, **more})


@lru_cache(256)
def occurrences(subscripts: tuple[str, ...]) -> tuple[str, ...]:
    """The key of each in `Site.bound`. A range that is repeated gains a # each time."""
    return tuple(key + "#" * subscripts[:n].count(key) for n, key in enumerate(subscripts))


Special = Callable[["Lowering", Call, Site], Expression]


@dataclass
class Lowering:
    """Lowers the expressions of a model or a macro, and collects the variables that this adds."""

    shapes: Arrays
    arrays: dict[str, Array]
    macros: Mapping[str, MacroHeader]
    special: Mapping[tuple[str, int], Special]
    """The functions that take arrays, tables or state, by name and number of arguments."""
    parameters: frozenset[str] = frozenset()
    outer: "Lowering | None" = None
    added: dict[object, Declaration] = field(default_factory=dict)
    errors: list[EquationError] = field(default_factory=list)
    """Those of the present equation that lowering could go on after."""
    discrete: list[str] = field(default_factory=list)
    """The variables that call a function which Vensim holds still within a step."""

    def __post_init__(self) -> None:
        self.ranges = self.shapes.ranges
        self.names = UniqueNames(canonical, taken=[*self.arrays, *self.parameters])

    def lower(self, node: Expression, site: Site) -> Expression:
        self.shapes.spend(1)
        match node:
            case Number():
                return node
            case Name():
                return self._named(node, site)
            case Call():
                return self._called(node, site)
            case Text() | Points():
                raise EquationError("a string or a lookup stands where a number is needed")
        return rebuilt(node, lambda part: self.lower(part, site))

    def add(self, site: Site, role: str, identity: object, **fields: object) -> Name:
        """A variable that computes a part of the equation at `site`, shared by `identity`."""
        if identity not in self.added:
            name = self.names.claim(f"{site.array.variable.name} ({role})")
            note = helper_note(site.array.variable.name)
            self.added[identity] = Declaration(name=name, note=note, **fields)  # type: ignore[arg-type]
        return Name((canonical(self.added[identity].name),))

    def through(self, table: Table, input: Expression, site: Site) -> Expression:
        curve = self.add(site, "lookup", table, kind="gf", equation=Equation(table=table))
        return call("lookup", curve, input)

    def array_of(self, node: Expression, function: Call) -> tuple[Array, Name]:
        if not (isinstance(node, Name) and node.key in self.arrays):
            message = f"{function.name.key.upper()} needs the name of a variable here"
            raise EquationError(message, getattr(node, "span", None) or function.name.span)
        return self.arrays[node.key], node

    def elements(self, name: Name, site: Site) -> Elements:
        """The one element that `name` means at `site`."""
        found = self._subscripts(self.arrays[name.key], name, site)
        keys = tuple(part.key for part in found if isinstance(part, Name))
        if len(keys) < len(found) or not all(map(self.ranges.is_element, keys)):
            raise NeedsElements
        return keys

    def marked(self, nodes: tuple[Expression, ...]) -> list[str]:
        """The ranges marked with ! in `nodes`, but for those that an inner SUM takes up."""
        found, pending = [], list(reversed(nodes))
        while pending:
            node = pending.pop()
            name = node.name if isinstance(node, Call) else node
            if isinstance(name, Name):
                found += [s.dimension for s in name.subscripts or () if isinstance(s, Wildcard)]
                found += [name.key[:-1]] * (
                    name.key[:-1] in self.ranges.dimensions and name.key[-1] == "!"
                )
            if not (isinstance(node, Call) and node.name.key in (*_REDUCTIONS, "vector select")):
                pending += reversed(parts_of(node))
        return [key for key in dict.fromkeys(found) if key]

    def sites(self, marked: list[str], site: Site) -> Iterator[Site]:
        for elements in product(*map(self.ranges.members, marked)):
            yield site.binding({key + "!": e for key, e in zip(marked, elements, strict=True)})

    def _named(self, name: Name, site: Site) -> Expression:
        key = name.key
        if key in self.parameters:
            return name
        if array := self.arrays.get(key):
            if array.is_lookup:
                raise EquationError("give this lookup its input, as in f(Time)", name.span)
            return name.at(self._subscripts(array, name, site) or None)
        if self.outer and key.endswith("$"):
            found = self.outer._named(_renamed(name, key[:-1].strip()), site)
            return _renamed(found, found.key + "$") if isinstance(found, Name) else found
        if key in CLOCK:
            return call(CLOCK[key])
        if (within := key.removesuffix("!")) in self.ranges.dimensions:
            dimension = self.ranges.dimensions[within]
            if element := self._element(within, key != within, site, name):
                return Number(float(self.ranges.number(element, within)))
            if key != within or self.ranges.family(dimension) is not dimension:
                raise NeedsElements
            return name
        if self.ranges.is_element(key):
            return Number(float(self.ranges.number(key)))
        hint = did_you_mean(key, (array.variable.name for array in self.arrays.values()))
        self.errors.append(EquationError(f"there is no variable of this name{hint}", name.span))
        return Number(0.0)

    def _element(self, key: str, marked: bool, site: Site, name: Name) -> str | None:
        """The element that a subscript means, or None for all of its range at once."""
        if key not in self.ranges.dimensions:
            return self.ranges.members(key)[0]
        if key + "!" * marked in site.bound:
            return site.bound[key + "!" * marked]
        if marked:
            raise EquationError(f"{key}! belongs inside SUM, PROD, VMIN or VMAX", name.span)
        left = {other: element for other, element in site.bound.items() if other[-1] != "!"}
        if None in left.values():
            raise NeedsElements
        if found := self.ranges.counterpart(key, {k: e for k, e in left.items() if e}):
            return found
        message = f"the range {key} is not on the left of the equation, nor mapped to one that is"
        raise EquationError(message, name.span)

    def _subscripts(self, array: Array, name: Name, site: Site) -> tuple[Expression, ...]:
        written, label = name.subscripts or (), array.variable.name
        if len(written) != len(array.dimensions):
            message = f"[{label}] takes {len(array.dimensions)} subscripts, not {len(written)}"
            raise EquationError(message, name.span)
        found: list[Expression] = []
        for n, (subscript, dimension) in enumerate(zip(written, array.dimensions, strict=True)):
            key = (
                subscript.key
                if isinstance(subscript, Name)
                else getattr(subscript, "dimension", "")
            )
            again = key + "#" * written[:n].count(subscript) if isinstance(subscript, Name) else ""
            element = site.bound.get(again) or self._element(key, not again, site, name)
            if element is None:
                covered = self.ranges.dimensions[key].positions.keys() <= dimension.positions.keys()
                if subscript in found or not covered or key in dimension.positions:
                    raise NeedsElements
            elif element not in dimension.positions:
                raise EquationError(f"[{label}] has no equation for {element}", name.span)
            found.append(Name((element,)) if element else subscript)
        return tuple(found)

    def _called(self, node: Call, site: Site) -> Expression:
        name, arguments = node.name, node.arguments
        key, signature = name.key, (name.key, len(arguments))
        if (array := self.arrays.get(key)) and array.is_lookup and len(arguments) == 1:
            curve = name.at(self._subscripts(array, name, site) or None)
            if any(isinstance(subscript, Wildcard) for subscript in curve.subscripts or ()):
                raise NeedsElements
            return call("lookup", curve, self.lower(arguments[0], site))
        self.discrete += [site.array.variable.name] * (key in DISCRETE)
        if key in self.macros:
            if any(element is None for k, element in site.bound.items() if k[-1] == "!"):
                raise NeedsElements
            return Call(name, tuple(self.lower(argument, site) for argument in arguments))
        if key in _REDUCTIONS and len(arguments) == 1:
            return self._reduced(_REDUCTIONS[key], arguments[0], site)
        if special := self.special.get(signature):
            return special(self, node, site)
        if meaning := MEANINGS.get(signature):
            return meant(meaning, *(self.lower(argument, site) for argument in arguments))
        self.errors.append(self._unknown(node))
        for argument in arguments:  # for the sake of other functions that are not supported
            with suppress(EquationError):
                _ = isinstance(argument, Name) or self.lower(argument, site)
        return Number(0.0)

    def _unknown(self, node: Call) -> EquationError:
        key, span = node.name.key, node.name.span
        known = [*MEANINGS, *self.special, *((name, 1) for name in _REDUCTIONS)]
        if counts := [str(count) for name, count in known if name == key]:
            given = len(node.arguments)
            return EquationError(
                f"{key.upper()} takes {' or '.join(counts)} arguments, not {given}", span
            )
        if key == "a function of":
            return EquationError("its equation has not been written yet", span)
        if key in self.arrays:
            return EquationError("this variable is no lookup, so it takes no input", span)
        if key in self.parameters or key.endswith("$"):
            return EquationError("a lookup from outside a macro is not supported in it", span, True)
        hint = did_you_mean(key, (name.upper() for name, _ in known), "{}")
        return EquationError(f"the function {key.upper()} is not supported{hint}", span, True)

    def _reduced(self, function: str, node: Expression, site: Site) -> Expression:
        marked = self.marked((node,))
        if not marked:
            return self.lower(node, site)
        if not any(key[-1] == "!" for key in site.bound):
            with suppress(NeedsElements):
                whole = self.lower(node, site.binding({key + "!": None for key in marked}))
                return call(function, whole)
        if None in (element for key, element in site.bound.items() if key[-1] == "!"):
            raise NeedsElements
        terms = [self.lower(node, inner) for inner in self.sites(marked, site)]
        return call(function, *terms) if terms[1:] else terms[0]


def _renamed(name: Name, key: str) -> Name:
    return Name((key,), name.subscripts, span=name.span)


def meant(meaning: str, *arguments: Expression) -> Expression:
    """`meaning`, with `arguments` for a, b, c, ..."""
    given = dict(zip("abcdefg", arguments, strict=False))
    return with_names(parse_meaning(meaning), lambda name: given.get(name.key) or call(name.key))
