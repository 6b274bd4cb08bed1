"""An XMILE file to the graph."""

from itertools import count
from typing import NamedTuple, cast

from stockflow import graph as g
from stockflow.errors import Fault, StockflowError
from stockflow.formats.exchange import Loss, Reading, listing
from stockflow.formats.files import Neighbours
from stockflow.formats.translate.assembly import translate
from stockflow.formats.translate.declarations import Body, Document
from stockflow.formats.translate.names import canonical, shown
from stockflow.formats.translate.primitives import Drawing, elements_of
from stockflow.formats.translate.scopes import Scope, Symbol
from stockflow.formats.xmile.document import DocumentReader
from stockflow.formats.xmile.markup import (
    LOOSE,
    Node,
    child,
    children,
    descendants,
    tag_of,
    text_of,
)
from stockflow.formats.xmile.plain_tree import parse_plain
from stockflow.formats.xmile.settings import read_settings
from stockflow.formats.xmile.view_reader import read_displays, read_drawing, read_sliders
from stockflow.language.failure import deep_stack
from stockflow.limits import Limits

_CONTROLS = ("button", "switch", "options", "list_input", "numeric_input", "graphical_input")


class Loaded(NamedTuple):
    """A file's graph, with all that is needed to write edits back into its XML."""

    graph: g.Graph
    warnings: list[Fault]
    document: Document
    symbols: dict[str, Symbol]
    """By the id of the primitive that each became."""
    main: Scope
    root: Node
    nodes: dict[Body, Node]
    drawing: Drawing


def read(text: str, limits: Limits) -> Reading:
    return _reading(cast("Node | None", parse_plain(text, limits)), text, limits)


def read_gathered(text: str, neighbours: Neighbours, limits: Limits) -> tuple[str, Reading]:
    if "module" in text and ("url" in text or "resource" in text):
        from stockflow.formats.xmile.module_files import gather  # it needs lxml

        if gathered := gather(text, neighbours, limits):
            text, root = gathered
            return text, _reading(root, text, limits)
    return text, read(text, limits)


def _reading(root: Node | None, text: str, limits: Limits) -> Reading:
    """`root` is the tree of `text`, if one is at hand."""
    parsed = (root, []) if root is not None and _is_regular(root) else _editable(text, limits)
    return Reading(*_loaded(*parsed, text, limits)[:2])


def load(text: str, limits: Limits) -> Loaded:
    return _loaded(*_editable(text, limits), text, limits)


def _editable(text: str, limits: Limits) -> tuple[Node, list[Fault]]:
    from stockflow.formats.xmile.tree import parse_document  # it needs lxml

    return parse_document(text, limits)


def _is_regular(root: Node) -> bool:
    """Whether no variable has to be moved, or to be reported by its line for want of a name."""
    models = children(root, "model", "macro")
    parts = (part for model in models for part in children(model, "variables"))
    names = (item.get("name", "") for part in parts for item in children(part, *LOOSE))
    return not any(children(m, *LOOSE) for m in models) and all(map(canonical, map(shown, names)))


def _loaded(root: Node, warnings: list[Fault], text: str, limits: Limits) -> Loaded:
    reader = DocumentReader(limits)
    try:
        with deep_stack:
            document = reader.read(root)
            assembly = translate(document, limits, len(text), reader.faults)
    except RecursionError:
        raise StockflowError("the model is nested too deeply to be read") from None
    main, numbers = assembly.symbol_table.main, map(str, count(2))
    ids = {e: next(numbers) for e in assembly.symbol_table.symbols if e.kind != "gf"}
    model, drawing = reader.nodes[main.body], read_drawing(main, reader.nodes)
    graph = g.Graph(
        name=text_of(child(root, "header", "name")),
        note=text_of(child(root, "header", "caption")),
        settings=document.settings,
        elements=tuple(elements_of(assembly, ids, numbers, drawing, read_sliders(main, model))),
        macros=assembly.translator.macros.text,
        displays=read_displays(main, model, ids),
    )
    warnings += reader.warnings + list(dict.fromkeys(assembly.warnings))
    symbols = {id: symbol for symbol, id in ids.items()}
    return Loaded(graph, warnings, document, symbols, main, root, reader.nodes, drawing)


def extras(text: str, limits: Limits) -> list[Loss]:
    root = _editable(text, limits)[0]
    steps = [read_settings(specs, []) for specs in descendants(root, "sim_specs")]
    found = {
        "an exact fraction as the time step, so a test such as TIME >= 1 may pass a step late": [
            f"1/{1 / settings.dt:g}" for settings in steps if settings.reciprocal_dt
        ],
        "units that are mere labels": [text_of(node) for node in descendants(root, "units")],
        "interface controls": [
            f"<{tag_of(node)}>" for node in descendants(root, *_CONTROLS) if node.get("x")
        ],
    }
    return [
        Loss(f"{what}: {listing(filter(None, items))}")
        for what, items in found.items()
        if any(items)
    ]
