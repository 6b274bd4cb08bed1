"""An XMILE expression to formula text that has XMILE's meaning.

An array's equation is written for whole arrays where it can be, else as a Map over its dimensions,
and else element by element.
"""

from collections.abc import Callable, Container, Sequence
from itertools import product

from stockflow.errors import Fault
from stockflow.formats.translate import code
from stockflow.formats.translate.code import Code, applied, as_number, combined, literal
from stockflow.formats.translate.declarations import ElementIndex, Equation
from stockflow.formats.translate.equations import (
    Between,
    Call,
    Chain,
    EquationError,
    Expression,
    Name,
    Number,
    Unary,
    call,
    parts_of,
)
from stockflow.formats.translate.functions import INDEX_NAMES, PLAIN, SUMMARIES, Macros
from stockflow.formats.translate.scopes import Axis, Known, Symbol, SymbolTable
from stockflow.formats.translate.subscripts import (
    Context,
    NotUniform,
    NotWhole,
    Slice,
    Subscripts,
    new_axis,
    paired,
    position_in,
)
from stockflow.language.writing import literal_text
from stockflow.names import did_you_mean

Writer = Callable[[Context], Code]
_ALL = Code("*")


class Translator:
    """Translates expression trees to formula text.

    On the way it records what each symbol reads, and adds the helper symbols and macros that the
    text needs.
    """

    def __init__(
        self,
        symbol_table: SymbolTable,
        called: Callable[["Translator", Call, Context], Code],
        twinned: Container[str],
    ) -> None:
        """`twinned` has the labels of those that have another value while the start is set up."""
        self.symbol_table, self.twinned = symbol_table, twinned
        self.macros = Macros(symbol_table.document.dialect)
        self.subscripts = Subscripts(symbol_table.document.dimensions, self.number)
        self.pieces: dict[Symbol, dict[ElementIndex, Symbol]] = {}
        """For an array whose elements depend on each other, the helper for each element."""
        self.made: dict[object, Symbol] = {}
        self.functions: dict[object, str] = {}
        self.warnings: list[Fault] = []
        self.errors: list[EquationError] = []
        """Those of the present equation that translation could go on after."""
        self.dialect = symbol_table.document.dialect
        self._called = called
        self._sums: dict[object, tuple[Axis, ...]] = {}

    def number(self, node: Expression, context: Context) -> Code:
        return as_number(self.code(node, context))

    def code(self, node: Expression, context: Context) -> Code:
        self.symbol_table.spend(1)
        if type(node) is Name:  # a match statement would take three times as long to choose
            return self._named(node, context)
        if type(node) is Number:
            return literal(node.value)
        if type(node) is Chain:
            result = self.code(node.operands[0], context)
            for n, operator in enumerate(node.operators, 1):
                result = self._operated(result, operator, self.code(node.operands[n], context))
            return result
        if type(node) is Call:
            return self._called(self, node, context)
        if type(node) is Unary:
            operand = self.code(node.operand, context)
            return code.negated(operand) if node.operator == "-" else code.denied(operand)
        if type(node) is Known:
            return self.reference(node.symbol, Name(()), context)
        raise EquationError("a range or a * can only be a whole subscript")

    def _operated(self, left: Code, operator: str, right: Code) -> Code:
        if operator not in ("mod", "//"):
            result = combined(left, operator, right)
            return scalar(result) if result.truth else result
        if operator == "mod" and self.dialect.truncated_mod:
            return combined(left, "mod", right)
        name, _, defaults, _ = PLAIN["mod" if operator == "mod" else "safediv"]
        operands = as_number(left), as_number(right), *map(Code, defaults)
        return scalar(applied(self.macros.need(name), *operands))

    def symbol_of(self, node: Expression, context: Context) -> Symbol | None:
        if isinstance(node, Known):
            return node.symbol
        if not isinstance(node, Name) or node.key in context.parameters:
            return None
        itself = node.key == "self" and context.symbol.owner.scope is context.scope
        return context.scope.find(node.path) or (context.symbol.owner if itself else None)

    def _named(self, name: Name, context: Context) -> Code:
        if name.key in context.parameters:
            return Code(context.parameters[name.key])
        symbol = self.symbol_of(name, context)
        if symbol and symbol.kind == "gf":
            raise EquationError("give this graphical function its input, as in f(TIME)", name.span)
        if symbol:
            return self.reference(symbol, name, context)
        if found := self.subscripts.value(name, context):
            return found
        if name.transposed and context.scope.find(path := (*name.path[:-1], name.path[-1] + "'")):
            return self._named(Name(path, span=name.span), context)
        if name.key in PLAIN or name.key in self.symbol_table.document.macros:
            return self.code(Call(name, ()), context)
        if name.key.endswith("$") and context.scope.parent:  # in Vensim's macros, the model's own
            outer = Name((name.key[:-1].replace("time step", "dt"),), span=name.span)
            return self._named(outer, context.but(scope=self.symbol_table.main))
        known = [
            symbol.declared.name for symbol in context.scope.symbols.values() if symbol.declared
        ]
        hint = did_you_mean(name.key, known)
        self.errors.append(EquationError(f"there is no variable of this name{hint}", name.span))
        return Code("0")

    def selectors(
        self, symbol: Symbol, name: Name, context: Context
    ) -> tuple[list[Code], list[Code]]:
        """The position along each dimension, and what must hold for them all to exist."""
        if name.subscripts is None and all(axis in context.at for axis in symbol.axes):
            own = not name.transposed and (context.summed is None or symbol.served or not name.path)
            if own:
                return self._along([_following(axis) for axis in symbol.axes], symbol, context)
        parts = self.subscripts.of(name, symbol, context)
        order = [n for n, part in enumerate(parts) if isinstance(part, Slice) and not part.axis]
        if not order:
            return self._along(parts, symbol, context)
        order = order[::-1] if name.transposed else order
        slices = [part for n in order if isinstance(part := parts[n], Slice)]
        axes = context.own if context.summed is None else context.summed
        slices = paired(slices, axes, context.summed is None)
        for n, part in zip(order, slices, strict=True):
            written = name.subscripts or ()  # those of an arrayed module may be left out
            ranged = len(parts) - n <= len(written) and isinstance(written[n - len(parts)], Between)
            if part.axis is None and ranged and context.summed is None:
                part = self._fitted(part, [*slices, *parts], context)
            if part.axis is None:
                message = f"say which element of {part.named.name} this means, or SUM over them"
                raise EquationError(f"[{symbol.label}] is an array; {message}", name.span)
            parts[n] = part
        return self._along(parts, symbol, context)

    def _fitted(self, part: Slice, others: Sequence[object], context: Context) -> Slice:
        """A range of the wrong length is cut short, or padded with what is no element."""
        taken = [other.axis for other in others if isinstance(other, Slice)]
        axis = next((axis for axis in context.own if axis not in taken), None)
        if axis is None:
            return part
        size, length = len(axis.members), len(part.members)
        self.symbol_table.spend(size)
        change = "cut short" if length > size else "padded"
        message = f"a range of {length} is {change} to fit the {size} of {axis.dimension.name}"
        self.warnings.append(Fault(message, None, "variable", context.symbol.owner.label))
        return part._replace(members=(*part.members, *[0] * size)[:size], axis=axis)

    def _along(
        self, parts: Sequence[int | Slice | Expression], symbol: Symbol, context: Context
    ) -> tuple[list[Code], list[Code]]:
        found, tests, whole = [], [], []
        for part, axis in zip(parts, symbol.axes, strict=True):
            size = len(axis.members)
            if type(part) is int and 1 <= part <= size:
                found.append(literal(part))
                continue
            if isinstance(part, Slice) and part.axis and context.at[part.axis] is None:
                if part.dimension is not part.axis.dimension or part.members != range(1, size + 1):
                    raise NotWhole
                found.append(_ALL)
                whole.append(part.axis)
                continue
            if isinstance(part, Slice) and part.axis:
                position = position_in(part.members, context.at[part.axis])
                sure = part.members == axis.members == range(1, size + 1) or (
                    1 <= min(part.members) <= max(part.members) <= size
                )
            else:
                assert not isinstance(part, Slice)
                position = literal(part) if isinstance(part, int) else self.number(part, context)
                sure = False
            if scalar(position).value is not None:
                position = literal((position.value or 0.0) // 1)
            if not (sure or 1 <= (position.value or 0) <= size):
                within = applied(self.macros.need("Within"), position, literal(size))
                tests.append(
                    within._replace(truth=True, value=None if position.value is None else 0)
                )
                position = applied("Floor", position)
            found.append(position)
        if whole and (tuple(whole) != context.whole or tests):
            raise NotWhole
        return found, tests

    def reference(self, symbol: Symbol, name: Name, context: Context) -> Code:
        if not symbol.axes and not name.subscripts:
            return self.pointer(self._standing_for(symbol, context), context)
        selectors, tests = self.selectors(symbol, name, context)
        invalid = literal(self.symbol_table.document.invalid_index)
        if tests and any(test.value == 0 for test in tests):
            return invalid._replace(value=None)
        index = tuple([int(selector.value or 0) for selector in selectors])
        if context.symbol.unrolled and index in self.pieces.get(symbol, ()):
            return self.pointer(self._standing_for(self.pieces[symbol][index], context), context)
        keys = [
            axis.dimension.quoted[axis.members[position - 1] - 1]
            if position and not axis.dimension.numbered
            else selector.text
            for selector, position, axis in zip(selectors, index, symbol.axes, strict=True)
        ]
        spread = "*" in keys
        while keys and keys[-1] == "*":
            keys.pop()
        text = self.pointer(self._standing_for(symbol, context), context).text
        found = Code(text + ("{" + ", ".join(keys) + "}" if keys else ""), spread=spread)
        for test in tests:
            found = applied("IfThenElse", test, found, invalid)
        return found

    def pointer(self, symbol: Symbol, context: Context) -> Code:
        context.symbol.reads.setdefault(symbol, set()).add(context.use)
        return Code("[Self]" if symbol is context.symbol else f"[{symbol.label}]")

    def _standing_for(self, symbol: Symbol, context: Context) -> Symbol:
        if context.use != "initial" or symbol.kind == "stock" or symbol.initial or symbol.driven:
            return symbol
        if symbol.owner.label not in self.twinned:
            return symbol
        if symbol not in self.made:
            twin = Symbol(
                label=f"{symbol.label} (initial)",
                kind="aux",
                scope=symbol.scope,
                axes=symbol.axes,
                equation=_at_start(symbol.equation, symbol.non_negative),
                elements={k: _at_start(e, symbol.non_negative) for k, e in symbol.elements.items()},
                served=symbol.owner,
                bound=symbol.bound,
                summed=symbol.summed,
                initial=True,
                unrolled=symbol.unrolled,
            )
            self.made[symbol] = self.symbol_table.add(twin)
        return self.made[symbol]

    def helper(self, node: Expression, context: Context, role: str) -> Symbol:
        """A helper primitive that computes `node`, over the open axes of `context`."""
        bound = context.bound
        key = (
            node,
            context.symbol,
            context.scope,
            bound,
            context.open_axes,
            context.use == "initial",
        )
        if key not in self.made:
            where = [axis.dimension.elements[at - 1] for axis, at in bound]
            helper = Symbol(
                label=f"{context.symbol.owner.label} ({', '.join([*where, role])})",
                kind="aux",
                scope=context.scope,
                axes=context.open_axes,
                equation=Equation(node, context.symbol.equation.text),
                served=context.symbol.owner,
                bound=bound,
                summed=context.summed,
                initial=context.use == "initial",
                unrolled=context.symbol.unrolled,
            )
            self.made[key] = self.symbol_table.add(helper)
        return self.made[key]

    def over(
        self, axes: tuple[Axis, ...], context: Context, write: Writer, fill: bool = True
    ) -> Code:
        """An array of what `write` gives at each place. Without `fill`, one number may do."""
        if not axes:
            return write(context)
        try:
            if context.symbol.unrolled:
                raise NotUniform
            try:
                whole = write(context.but(at={**context.at, **dict.fromkeys(axes)}, whole=axes))
                if whole.spread or not fill:
                    return whole
                if len(axes) == 1:
                    return applied("Fill", self._positions(axes[0]), whole)._replace(spread=True)
            except NotWhole:
                pass
            return self._mapped(axes, context, write)
        except NotUniform:
            return self.listed(axes, context, write)

    def _mapped(self, axes: tuple[Axis, ...], context: Context, write: Writer) -> Code:
        depth = sum(isinstance(index, str) for index in context.at.values())
        names = [INDEX_NAMES[n : n + 1] or f"index_{n}_" for n in range(depth, depth + len(axes))]
        at = {**context.at, **dict(zip(axes, names, strict=True))}
        text = write(context.but(at=at, whole=(), guarded=True)).text
        for axis, name in reversed([*zip(axes, names, strict=True)]):
            text = f"Map({self._positions(axis).text}, function({name}) {text})"
        return Code(text, spread=True)

    def listed(self, axes: tuple[Axis, ...], context: Context, write: Writer) -> Code:
        if not axes:
            return write(context.but(whole=()) if context.whole else context)
        first, rest = axes[0], axes[1:]
        items = [
            f"{first.dimension.quoted[member - 1]}: "
            + self.listed(rest, context.but(at={**context.at, first: n}), write).text
            for n, member in enumerate(first.members, 1)
        ]
        return Code("{" + ", ".join(items) + "}", spread=True)

    def _positions(self, axis: Axis) -> Code:
        if axis.is_full:
            return Code(self.macros.dimension(axis.dimension))
        return Code(literal_text({name: n for n, name in enumerate(axis.elements, 1)}, ""))

    def free_axes(self, node: Expression, context: Context) -> tuple[Axis, ...]:
        """The axes along which `node` is an array, as the argument of a SUM or the like."""
        key = node, context.symbol, context.scope, context.bound
        if key not in self._sums:  # helpers are shared between attempts, so their axes must be
            self._sums[key] = self._free_axes(node, context)
        return self._sums[key]

    def _free_axes(self, node: Expression, context: Context) -> tuple[Axis, ...]:
        axes: list[Axis] = []
        pending = [node]
        while pending:
            part = pending.pop()
            if isinstance(part, Call) and part.name.key in SUMMARIES and len(part.arguments) == 1:
                continue
            if isinstance(part, Call) and part.name.key in ("rank", "allocate"):
                pending += part.arguments[1:2]
                continue
            pending += reversed(parts_of(part))
            name = part.name if isinstance(part, Call) and part.name.subscripts else part
            if isinstance(name, Name) and (symbol := self.symbol_of(name, context)):
                if name.subscripts is None and symbol.served:
                    continue
                found = self.subscripts.of(name, symbol, context)
                pending += [index for index in found if isinstance(index, Expression)]
                slices = [s for s in found if isinstance(s, Slice) and s.axis is None]
                slices = paired(slices[::-1] if name.transposed else slices, axes, False)
                axes += [new_axis(s) for s in slices if s.axis is None]
        return tuple(axes)


def scalar(result: Code) -> Code:
    if result.spread:
        raise NotWhole
    return result


def indices(axes: tuple[Axis, ...]) -> list[ElementIndex]:
    return list(product(*(range(1, len(axis.members) + 1) for axis in axes)))


def _following(axis: Axis) -> Slice:
    return Slice(axis.dimension, range(1, len(axis.members) + 1), axis.dimension, axis)


def _at_start(equation: Equation, non_negative: bool) -> Equation:
    if equation.initial:
        return Equation(equation.initial)
    if non_negative and equation.tree and not equation.table:
        return equation._replace(tree=call("max", Number(0.0), equation.tree))
    return equation
