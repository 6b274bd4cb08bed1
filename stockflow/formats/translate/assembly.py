"""Drives the translation: gives each symbol its formula, and joins flows to their stocks."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial

from stockflow.errors import Fault, StockflowError, UnsupportedError
from stockflow.formats.translate.calls import called, through
from stockflow.formats.translate.code import Code, applied, fixed, literal
from stockflow.formats.translate.constants import constant
from stockflow.formats.translate.cycles import CycleInfo, cycle_info
from stockflow.formats.translate.declarations import KINDS, Conveyor, Document, Equation
from stockflow.formats.translate.equations import (
    EquationError,
    Expression,
    Name,
    Number,
    Wildcard,
    call,
)
from stockflow.formats.translate.names import canonical
from stockflow.formats.translate.scopes import Symbol, SymbolTable, Use
from stockflow.formats.translate.subscripts import Context
from stockflow.formats.translate.translation import Translator, indices
from stockflow.graph.elements import Zone
from stockflow.limits import Limits


def translate(document: Document, limits: Limits, size: int, faults: list[Fault]) -> "Assembly":
    """Translate a file of `size` characters. Its reader's `faults` are raised with any found here.

    Cycles show only once every equation has been translated, so a file with any is done twice.
    """
    assembly = Assembly(SymbolTable(document, limits, size), CycleInfo())
    if not (faults := faults + assembly.symbol_table.faults):
        cycles = cycle_info(assembly.symbol_table.symbols)
        if any(cycles):
            assembly = Assembly(SymbolTable(document, limits, size), cycles)
            faults = assembly.symbol_table.faults
    if faults:
        kind = UnsupportedError if any(fault.unsupported for fault in faults) else StockflowError
        raise kind(*dict.fromkeys(faults))
    return assembly


class Assembly:
    """One translation of a whole symbol table, helpers included."""

    def __init__(self, symbol_table: SymbolTable, cycles: CycleInfo) -> None:
        self.symbol_table = symbol_table
        self.translator = Translator(symbol_table, called, cycles.twinned)
        self.warnings = self.translator.warnings
        self._cyclic = cycles.cyclic
        self._equation = Equation()
        done = 0
        while batch := symbol_table.symbols[done:]:  # helpers and macros add to the list
            for symbol in batch:
                symbol.unrolled |= symbol.label in self._cyclic
                if symbol.unrolled and symbol.axes and symbol.kind != "gf":
                    self._split(symbol)
            self._join([e for e in batch if e.kind == "stock" and e.declared])
            batch = symbol_table.symbols[done:]
            done += len(batch)
            for symbol in batch:
                if symbol.kind != "gf":
                    self._write(symbol)

    def _fail(self, symbol: Symbol, error: EquationError, text: str = "") -> None:
        owner = symbol.owner
        kind = KINDS[owner.declared.kind if owner.declared else owner.kind]
        span = error.span if error.span and error.span[0] <= len(text) else None
        fault = Fault(error.message, None, kind, owner.label, text, span, None, error.unsupported)
        self.symbol_table.faults.append(fault)

    def _split(self, symbol: Symbol) -> None:
        """A primitive is worked out all at once, so elements that need each other get one each."""
        pieces = self.translator.pieces[symbol] = {}
        for index in indices(symbol.axes):
            bound = tuple(zip(symbol.axes, index, strict=True))
            where = ", ".join(axis.dimension.elements[at - 1] for axis, at in bound)
            piece = symbol.but(
                label=f"{symbol.label} ({where})",
                kind="stock" if symbol.kind == "stock" else "aux",
                axes=(),
                equation=symbol.elements.get(index, symbol.equation),
                elements={},
                declared=None,
                served=symbol.owner,
                bound=symbol.bound + bound,
                reads={},
                flows=[],
            )
            pieces[index] = self.symbol_table.add(piece)
        symbol.derived = True

    def _join(self, stocks: list[Symbol]) -> None:
        """A flow of ours has one stock at each end, of its own shape. Others get a helper flow."""
        ends = [
            (stock, end, node, self._flow_of(node, stock))
            for stock in stocks
            if (declared := stock.declared)
            for end, nodes in (("target", declared.inflows), ("source", declared.outflows))
            for node in nodes
        ]
        uses = Counter((end, flow) for _, end, _, flow in ends)
        filling = {
            node.key for _, end, node, _ in ends if end == "target" and isinstance(node, Name)
        }
        joined: dict[tuple[Symbol, str], list[Symbol]] = {}
        for stock, end, node, flow in ends:
            if flow and uses[end, flow] == 1 and stock not in self.translator.pieces:
                flow.kind = "flow"
                setattr(flow, end, stock)
            else:
                if end == "source" and stock.non_negative and getattr(node, "key", 0) in filling:
                    message = (
                        "if it runs out, an outflow still brings its full rate to other stocks"
                    )
                    self.warnings.append(Fault(message, None, "stock", stock.label))
                flow = self._helper_flows(stock, end, node)
            joined.setdefault((stock, end), []).append(flow)
        for stock in stocks:
            inflows, outflows = (joined.get((stock, end), []) for end in ("target", "source"))
            stock.flows = inflows + outflows
            if stock.declared and stock.declared.conveyor:
                self._convey(stock, outflows)
                self._attempt(self._load, stock, stock.declared.conveyor)

    def _flow_of(self, node: Expression, stock: Symbol) -> Symbol | None:
        flow = stock.scope.find(node.path) if isinstance(node, Name) else None
        if flow is None or flow.kind not in ("flow", "aux") or not flow.declared:
            return None
        dimensions = [axis.dimension for axis in stock.axes]
        written = getattr(node, "subscripts", None) or ()
        named = [self.symbol_table.document.dimensions.get(getattr(s, "key", "")) for s in written]
        same = [axis.dimension for axis in flow.axes] == dimensions and named in ([], dimensions)
        return flow if same else None

    def _helper_flows(self, stock: Symbol, end: str, node: Expression) -> Symbol:
        named = stock.scope.find(node.path) if isinstance(node, Name) else None
        if isinstance(node, Name) and named is None:
            self._fail(stock, EquationError(f"its flow {node.key!r:.60} is not in the model"))
            node = Number(0.0)
        elif named and isinstance(node, Name) and len(named.axes) > len(stock.axes):
            own = [axis.dimension for axis in stock.axes]
            subscripts = node.subscripts or tuple(
                Name((canonical(axis.dimension.name),)) if axis.dimension in own else Wildcard()
                for axis in named.axes
            )
            node = call("sum", node.at(subscripts))
        for part in self.translator.pieces.get(stock, {(): stock}).values():
            direction = "into" if end == "target" else "out of"
            flow = Symbol(
                label=f"{named.label if named else 'Flow'} ({direction} {part.label})",
                kind="flow",
                scope=stock.scope,
                axes=part.axes,
                equation=Equation(node),
                served=stock.owner,
                bound=part.bound,
            )
            setattr(flow, end, part)
            self.symbol_table.add(flow)
        return flow

    def _convey(self, stock: Symbol, outflows: list[Symbol]) -> None:
        """The first outflow that is not marked as a leak leaves at the end, and the others leak."""
        if stock in self.translator.pieces or not all(flow.declared for flow in outflows):
            message = "conveyors that share an outflow, or start from their own elements,"
            self._fail(stock, EquationError(f"{message} are not supported", unsupported=True))
            return
        unmarked = (flow for flow in outflows if flow.declared and flow.declared.leak is None)
        end = next(unmarked, None) or self._helper_flows(stock, "source", Number(0.0))
        end.equation, end.elements, end.driven = Equation(Number(0.0)), {}, True
        for flow in outflows:
            if flow is not end and flow.declared:
                flow.leak, flow.driven = flow.declared.leak or Zone(), True

    def _load(self, stock: Symbol, conveyor: Conveyor) -> None:
        """A list that is too short repeats its last entry, and one that is too long is cut."""
        profile, transit = conveyor.belt.profile, conveyor.equations.get("transit", Equation()).tree
        if profile and transit:
            context = Context(stock, stock.scope, (), {})
            time = constant(self.translator, transit, context, at_start=True) or len(profile)
            if len(profile) != round(time / self.symbol_table.document.settings.dt):
                self.symbol_table.spend(units := max(math.ceil(time - 1e-9), 1))
                profile = (profile + profile[-1:] * units)[:units]
            stock.equation = Equation(Number(math.fsum(profile)))
        stock.belt = conveyor.belt._replace(profile=profile)

    def _context(self, symbol: Symbol) -> Context:
        at = dict(symbol.bound)
        own = (*[axis for axis, _ in symbol.bound], *symbol.axes) if at else symbol.axes
        if symbol.summed:
            own = tuple(axis for axis in own if axis not in symbol.summed)
        use: Use = "initial" if symbol.initial or symbol.kind == "stock" else "now"
        return Context(symbol, symbol.scope, own, at, symbol.summed, use)

    def _write(self, symbol: Symbol) -> None:
        conveyor = symbol.declared and symbol.kind == "stock" and symbol.declared.conveyor
        for field, equation in conveyor.equations.items() if conveyor else ():
            self._attempt(self._write_field, symbol, field, equation)
        if not symbol.driven or symbol.leak:
            self._attempt(self._write_formula, symbol)

    def _attempt(self, work: Callable[..., None], symbol: Symbol, *arguments: object) -> None:
        """Do `work` on `symbol`, and note the faults that it finds."""
        errors = self.translator.errors
        try:
            work(symbol, *arguments)
        except EquationError as error:
            errors.append(error)
        for found in errors:
            self._fail(symbol, found, self._equation.text)
        errors.clear()

    def _write_field(self, symbol: Symbol, field: str, equation: Equation) -> None:
        context = self._context(symbol).but(use="past")
        self._equation, write = equation, partial(self._value, equation)
        symbol.formulas[field] = self.translator.over(symbol.axes, context, write, False).text

    def _write_formula(self, symbol: Symbol) -> None:
        tree, _, table, _ = symbol.equation
        if symbol.kind == "stock" and isinstance(tree, Number) and not (symbol.axes or table):
            symbol.formula = literal(tree.value).text
            return
        translator, context = self.translator, self._context(symbol)
        pieces, self._equation = translator.pieces.get(symbol), symbol.equation

        def element(inner: Context) -> Code:
            index = tuple([at for axis in symbol.axes if type(at := inner.at[axis]) is int])
            if pieces:
                return translator.pointer(pieces[index], inner.but(use="now"))
            self._equation = symbol.elements.get(index, symbol.equation)
            return self._value(self._equation, inner)

        write = translator.listed if pieces or symbol.elements else translator.over
        result = write(symbol.axes, context, element)
        if symbol.kind == "stock" and pieces:
            symbol.kind = "aux"
        elif symbol.initial and symbol.kind != "stock":
            result = fixed(result)
        symbol.formula = result.text

    def _value(self, equation: Equation, context: Context) -> Code:
        symbol, tree = context.symbol, equation.tree
        if tree is None and equation.table:
            tree = call("time")  # Vensim's converters write a table that is only called like this
        if tree is None:
            if not (symbol.elements or symbol.bound):
                raise EquationError("it has no equation")
            message = "some of its elements have no equation, and are taken as 0"
            self.warnings.append(Fault(message, None, KINDS[symbol.kind], symbol.owner.label))
        result = self.translator.number(tree or Number(0.0), context)
        if equation.table:
            result = through(self.translator, symbol, equation, result)
        if symbol.non_negative and symbol.kind == "aux":
            result = applied("Max", literal(0), result)
        return result
