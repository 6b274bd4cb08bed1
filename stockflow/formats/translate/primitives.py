"""Turns translated symbols into the graph's primitives, folders and links."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

from stockflow import graph as g
from stockflow.formats.translate.assembly import Assembly
from stockflow.formats.translate.functions import NOW
from stockflow.formats.translate.scopes import Scope, Symbol
from stockflow.graph.items import helper_note

_ABOVE, _BELOW = g.Style(label_position="top"), g.Style(label_position="bottom")
_INSIDE, _STRAIGHT = g.Style(), g.Route()
_NOT_FINITE = r"\(-?[01] / 0\)"


class Drawing:
    """Where the file's views put each symbol, in our pixels."""

    def __init__(self) -> None:
        self.boxes: dict[Symbol, g.Box] = {}
        self.pipes: dict[Symbol, list[g.Point]] = {}
        self.aliases: list[tuple[Symbol, g.Box, list[Symbol]]] = []
        """Each with its original, and those that read the original through it."""
        self.texts: list[tuple[str, g.Box]] = []
        self.sources: dict[str, list[tuple[Scope, int, int]]] = {}
        """For "alias" and "text_box", the scope, view and place in it that each came from."""
        self.named_above: set[Symbol] = set()
        self.shifts: dict[Scope, list[float]] = {}
        """How far down each of a scope's views was moved."""
        self.bottom = 0.0


def elements_of(
    assembly: Assembly,
    ids: dict[Symbol, str],
    numbers: Iterator[str],
    drawing: Drawing,
    sliders: dict[Symbol, g.Slider],
) -> Iterator[g.Element]:
    main, structure = assembly.symbol_table.main, _Structure(assembly, ids)
    folders = {scope: next(numbers) for scope in main.family() if scope.module}

    @cache
    def folder_of(scope: Scope | None) -> str | None:
        return next((folders[s] for s in scope.lineage() if s in folders), None) if scope else None

    for scope, id in folders.items():
        yield g.Folder(id=id, name=scope.prefix[:-1], folder=folder_of(scope.parent))
    for symbol, id in ids.items():
        note = symbol.declared.note if symbol.declared else helper_note(symbol.owner.label)
        shared = structure.fields(symbol)
        shared.update(id=id, name=symbol.label, note=note, slider=sliders.get(symbol))
        shared["folder"] = folder_of(symbol.scope)
        yield _primitive(symbol, ids, drawing, shared)
    through: dict[tuple[Symbol, Symbol], str] = {}
    for symbol, box, readers in drawing.aliases:
        ghost = g.Ghost(
            id=next(numbers),
            name=symbol.label,
            original=ids[symbol],
            box=box,
            style=_BELOW,
            folder=folder_of(readers[0].scope if readers else symbol.scope),
        )
        through |= {(symbol, reader): ghost.id for reader in readers}
        yield ghost
    for words, box in drawing.texts:
        yield g.Annotation(id=next(numbers), name=words, box=box)
    for symbol, id in ids.items():
        for other in symbol.reads:
            if other not in (symbol, symbol.source, symbol.target):
                source = through.get((other, symbol), ids[other])
                yield g.Link(id=next(numbers), name="Link", source=source, target=id)


class _Structure:
    """Finds the fields by which a primitive keeps its meaning under any new value."""

    def __init__(self, assembly: Assembly, ids: dict[Symbol, str]) -> None:
        self._translator, self._ids = assembly.translator, ids
        self._unbounded: set[Symbol] = set()
        pending = [s for s in ids if " / 0)" in s.formula and re.search(_NOT_FINITE, s.formula)]
        readers = defaultdict(list)
        for symbol in ids if pending else ():
            for other in symbol.reads:
                readers[other].append(symbol)
        while pending:
            if (symbol := pending.pop()).kind == "aux" and symbol not in self._unbounded:
                self._unbounded.add(symbol)
                pending += readers[symbol]

    def fields(self, symbol: Symbol) -> dict[str, Any]:
        keys = tuple([axis.elements for axis in symbol.axes])
        stand_ins = [
            (tuple(level[n - 1] for level, n in zip(keys, index, strict=True)), self._ids[piece])
            for index, piece in self._translator.pieces.get(symbol, {}).items()
        ]
        twin = self._translator.made.get(symbol)
        if twin and not any(equation.initial for equation in symbol.equations):
            stand_ins.append(((), self._ids[twin]))
        return {
            "dimensions": keys,
            "stand_ins": tuple(stand_ins),
            "curve": symbol.owner.label if _has_own_curve(symbol) else None,
            "finite": symbol not in self._unbounded,
        }


def _has_own_curve(symbol: Symbol) -> bool:
    if not (symbol.equation.table or symbol.elements):
        return False
    own = ("", symbol.declared.name if symbol.declared else "")
    return any(e.table and e.table.name in own for e in symbol.equations)


def _primitive(
    symbol: Symbol, ids: dict[Symbol, str], drawing: Drawing, shared: dict[str, Any]
) -> g.Primitive:
    if symbol.kind == "flow":
        source, target = (ids[end] if end else None for end in (symbol.source, symbol.target))
        route = _STRAIGHT
        if len(path := drawing.pipes.get(symbol, [])) > 1:
            start, *bends, end = path
            route = g.Route(None if source else start, None if target else end, tuple(bends))
        return g.Flow(
            **shared,
            formula=symbol.formula,
            only_positive=symbol.non_negative,
            source=source,
            target=target,
            route=route,
            leak=symbol.leak,
        )
    if box := drawing.boxes.get(symbol):
        outside = _ABOVE if symbol.kind == "stock" or symbol in drawing.named_above else _BELOW
        shared |= {"box": box, "style": outside if box.width < 90 else _INSIDE}
    if symbol.kind == "stock":
        shared |= {**symbol.formulas, "belt": symbol.belt}
        return g.Stock(
            **shared,
            formula=symbol.formula,
            non_negative=symbol.non_negative,
            priorities=tuple(ids[flow] for flow in symbol.flows),
        )
    table = symbol.equation.table
    if (
        table
        and table.type in ("continuous", "discrete")
        and not symbol.axes
        and _has_own_curve(symbol)
    ):
        inputs = {f"[{other.label}])": ids[other] for other in symbol.reads}
        if (input := symbol.formula.partition("(")[2]) in inputs or input == f"{NOW})":
            points = tuple(zip(table.xs, table.ys, strict=True))
            linear = table.type != "discrete"
            return g.Converter(**shared, points=points, input=inputs.get(input), linear=linear)
    return g.Variable(**shared, formula=symbol.formula)
