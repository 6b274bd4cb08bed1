"""Which elements of an array a reference means, given where its equation stands."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from stockflow.formats.translate.code import Code, combined, literal, vector
from stockflow.formats.translate.declarations import Dimension
from stockflow.formats.translate.equations import (
    Between,
    Call,
    EquationError,
    Expression,
    Name,
    Number,
    Position,
    Wildcard,
    parts_of,
    with_names,
)
from stockflow.formats.translate.functions import SUMMARIES
from stockflow.formats.translate.names import canonical
from stockflow.formats.translate.scopes import Axis, Scope, Symbol, Use

Index = int | str | None
"""Where along an axis: at a position, at the one in a named variable, or everywhere at once."""


class NotWhole(Exception):
    """This cannot be said of whole arrays at once."""


class NotUniform(Exception):
    """This has to be written out for each element."""


class Context:
    """Where an expression stands: in whose equation, at which elements, and when it is needed."""

    whole: tuple[Axis, ...] = ()
    """The axes of a `Code` that is spread."""
    smoothed = False
    """Whether this is an argument of a smooth, which can hold nothing that has a memory."""
    guarded = False
    """Whether this is evaluated other than exactly once a step."""
    parameters: Mapping[str, str] = MappingProxyType({})

    def __init__(
        self,
        symbol: Symbol,
        scope: Scope,
        own: tuple[Axis, ...],
        at: Mapping[Axis, Index],
        summed: tuple[Axis, ...] | None = None,
        use: Use = "now",
    ) -> None:
        self.scope, self.at, self.use = scope, at, use
        self.symbol = symbol
        """Whose formula is being written."""
        self.own = own
        """The axes of the variable that the equation defines."""
        self.summed = summed
        """The axes of the innermost SUM or the like."""

    def but(self, **changes: object) -> "Context":
        other = object.__new__(Context)
        other.__dict__ = self.__dict__ | changes
        return other

    @property
    def bound(self) -> tuple[tuple[Axis, int], ...]:
        return tuple((axis, index) for axis, index in self.at.items() if isinstance(index, int))

    @property
    def open_axes(self) -> tuple[Axis, ...]:
        return tuple(axis for axis, index in self.at.items() if not isinstance(index, int))


class Slice(NamedTuple):
    """Several positions along one dimension of an array."""

    dimension: Dimension
    members: range | tuple[int, ...]
    named: Dimension
    """The dimension that the equation calls it by."""
    axis: Axis | None = None
    """The axis that it follows, where the subscript says."""


class Subscripts:
    """Resolves subscripts against the file's dimensions."""

    def __init__(
        self, dimensions: Mapping[str, Dimension], number: Callable[[Expression, Context], Code]
    ) -> None:
        self.dimensions, self._number = dimensions, number

    def of(self, name: Name, symbol: Symbol, context: Context) -> list[int | Slice | Expression]:
        """For each dimension of `symbol`: a position, a slice, or an expression for a position."""
        written = name.subscripts or ()
        if symbol.declared and symbol.scope.dimensions:
            shared = [d for d in symbol.scope.dimensions if d in context.scope.dimensions]
            if len(written) + len(shared) <= len(symbol.axes):
                written = (*(Name((canonical(d.name),)) for d in shared), *written)
        if not name.subscripts:
            written += (Wildcard(),) * (len(symbol.axes) - len(written))
        if len(written) != len(symbol.axes):
            message = f"[{symbol.label}] takes {len(symbol.axes)} subscripts, not {len(written)}"
            raise EquationError(message, name.span)
        unused = list(context.own)
        try:
            return [
                self._one(subscript, axis.dimension, unused, context)
                for subscript, axis in zip(written, symbol.axes, strict=True)
            ]
        except EquationError as error:
            raise EquationError(error.message, name.span, error.unsupported) from None

    def _one(
        self, subscript: Expression, dimension: Dimension, unused: list[Axis], context: Context
    ) -> int | Slice | Expression:
        if (position := self._position(subscript, dimension)) is not None:
            return position
        if (
            type(subscript) is Name
            and subscript.subscripts is None
            and subscript.key in self.dimensions
        ):
            named = self.dimensions[subscript.key]
            for followed in (*unused, *context.own):
                if followed.dimension is named:
                    if followed in unused:
                        unused.remove(followed)
                    return _slice(dimension, named, followed)
            return _slice(dimension, named)
        match subscript:
            case Wildcard(None):
                return _slice(dimension, dimension)
            case Wildcard(str(key)):
                if key not in self.dimensions:
                    raise EquationError(f"there is no dimension named {key}")
                return _slice(dimension, self.dimensions[key])
            case Position(number):
                if not 1 <= number <= len(context.own):
                    raise EquationError(f"this variable has no dimension @{number}")
                axis = context.own[number - 1]
                return _slice(dimension, axis.dimension, axis)
            case Between(first, last):
                low, high = (self._end(end, dimension, context) for end in (first, last))
                members = range(max(low, 1), min(high, len(dimension)) + 1)
                written = all(self._position(end, dimension) is not None for end in (first, last))
                if written and not 1 <= low <= high <= len(dimension):
                    raise EquationError(f"a range must rise between elements of {dimension.name}")
                return Slice(dimension, members, dimension)

        def element(name: Name) -> Expression:  # it prevails over a variable of the same name
            position = self._position(name, dimension)
            return name if position is None else Number(float(position))

        return with_names(subscript, element)

    def _end(self, end: Expression, dimension: Dimension, context: Context) -> int:
        """One end of a range, which may depend on the element being defined, as in `1:Year`."""
        if (position := self._position(end, dimension)) is not None:
            return position
        if (value := self._number(end, context).value) is not None:
            return int(value)
        if context.open_axes:
            raise NotUniform
        raise EquationError("a range that ends at a variable is not supported", unsupported=True)

    def _position(self, subscript: Expression, dimension: Dimension) -> int | None:
        if type(subscript) is Name and subscript.subscripts is None:
            qualified = len(subscript.path) == 2 and subscript.path[0] in self.dimensions
            return dimension.positions.get(subscript.path[1] if qualified else subscript.key)
        if type(subscript) is Number and subscript.value.is_integer():
            return dimension.positions.get(f"{subscript.value:.0f}", int(subscript.value))
        return None

    def value(self, name: Name, context: Context) -> Code | None:
        """A dimension's name stands for the present position, and an element's for its own."""
        if name.subscripts is not None:
            return None
        if named := self.dimensions.get(name.key):
            for axis in (*context.own, *(context.summed or ())):
                if axis.dimension is named:
                    return position_in(axis.members, context.at[axis])
            return None
        for dimension in (*(axis.dimension for axis in context.at), *self.dimensions.values()):
            qualifier = self.dimensions.get(name.path[0], dimension) if name.path[1:] else dimension
            if qualifier is dimension and (position := self._position(name, dimension)):
                return literal(position)
        return None


def is_summary(node: Expression) -> bool:
    return isinstance(node, Call) and (node.name.key in SUMMARIES or node.name.key == "rank")


def is_sliced(node: Expression) -> bool:
    """Whether it has a * or a range that no SUM or the like takes up."""
    if isinstance(node, Name):
        return any(isinstance(part, Wildcard | Between) for part in node.subscripts or ())
    return not is_summary(node) and any(map(is_sliced, parts_of(node)))


def _slice(dimension: Dimension, named: Dimension, axis: Axis | None = None) -> Slice:
    """Elements pair up by name where they can, and otherwise by position. 0 is no element."""
    members: range | tuple[int, ...] = range(1, len(named.elements) + 1)
    if named is not dimension and not (named.numbered and dimension.numbered):
        paired = tuple(dimension.positions.get(key, 0) for key in named.positions)
        if all(paired) or len(named) != len(dimension):
            if not any(paired):
                raise EquationError(f"{named.name} does not match the dimension {dimension.name}")
            members = members if paired == tuple(members) else paired
    return Slice(dimension, members, named, axis)


def position_in(members: range | tuple[int, ...], index: Index) -> Code:
    if index is None:
        raise NotWhole
    if isinstance(index, int):
        return literal(members[index - 1])
    if isinstance(members, tuple):
        return Code(f"{vector(members)}{{{index}}}")
    return Code(index) if members[0] == 1 else combined(Code(index), "+", literal(members[0] - 1))


def paired(slices: Sequence[Slice], axes: Sequence[Axis], loosely: bool) -> list[Slice]:
    """`slices`, each following one of `axes` if any fits. A subrange fits only `loosely`."""

    def fit(part: Slice, axis: Axis, closeness: int) -> Slice | None:
        alike, theirs = len(part.members) == len(axis.members), axis.dimension
        if closeness == 0:
            return part if alike and part.named is theirs else None
        if closeness == 1:
            return part if alike and part.named.numbered and theirs.numbered else None
        shared = not part.named.positions.keys().isdisjoint(theirs.positions)
        if closeness == 2 and shared and axis.is_full and len(part.members) == len(part.named):
            return _slice(part.dimension, theirs)
        return part if alike and closeness == 3 else None

    found = list(slices)
    free = [axis for axis in axes if all(part.axis is not axis for part in found)]
    for closeness in range(4 if loosely else 2):
        for n, part in enumerate(found):
            for axis in free if part.axis is None else ():
                if fitted := fit(part, axis, closeness):
                    found[n] = Slice(fitted.dimension, fitted.members, fitted.named, axis)
                    free = [other for other in free if other is not axis]
                    break
    return found


def new_axis(part: Slice) -> Axis:
    entire = len(part.members) == len(part.named)
    return Axis.along(part.named) if entire else Axis(part.dimension, part.members)
