"""The graph to an XMILE file."""

from collections import defaultdict

from lxml import etree

from stockflow import graph as g
from stockflow.formats.exchange import Loss, Writing, losses_of
from stockflow.formats.fields import number_text
from stockflow.formats.formulas import with_named_ends
from stockflow.formats.translate.names import UniqueNames, canonical
from stockflow.formats.xmile.identifiers import RESERVED, identifier, usable_name
from stockflow.formats.xmile.markup import NAMESPACE, OUR_NAMESPACE, START_DATE, children
from stockflow.formats.xmile.non_negative import NonNegativeFlows
from stockflow.formats.xmile.reader import Loaded, extras, load
from stockflow.formats.xmile.revision import revise
from stockflow.formats.xmile.settings import stop_of
from stockflow.formats.xmile.tree import add
from stockflow.formats.xmile.unsupported import unsupported_features
from stockflow.formats.xmile.variables import TAGS, VariableWriter, describe
from stockflow.formats.xmile.view_writer import write_view
from stockflow.formats.xml_text import Node
from stockflow.graph.rationing import served_stocks
from stockflow.language.failure import deep_stack
from stockflow.limits import Limits


def write(graph: g.Graph, original: str | None, limits: Limits) -> Writing:
    with deep_stack:
        if original is None:
            return _afresh(graph, limits)
        loaded = load(original, limits)
        if (losses := revise(loaded, graph, limits)) is not None:
            _revise_heading(loaded, graph)
            return Writing(_text(loaded.root), losses)
        text, losses = _afresh(graph, limits)
    found = [
        "the modules, macros and comments of the original",
        *(x.what for x in extras(original, limits)),
    ]
    return Writing(
        text, losses + [Loss(f"{what}, once its structure has changed") for what in found]
    )


def _afresh(graph: g.Graph, limits: Limits) -> Writing:
    graph = with_named_ends(graph)[0]  # any [Alpha] that is left is refused as a formula
    prefixes = {None: NAMESPACE} | (
        {"stockflow": OUR_NAMESPACE} if graph.settings.start_date else {}
    )
    root = etree.Element(f"{{{NAMESPACE}}}xmile", version="1.0", nsmap=prefixes)  # type: ignore[arg-type]
    header = add(root, "header")
    add(header, "vendor", "stockflow")
    add(header, "product", "stockflow", version="1.0", lang="en")
    options = add(header, "options", namespace="std")
    add(options, "has_model_view")
    if any(getattr(p, "transit", None) for p in graph.primitives):
        leaks = any(getattr(p, "leak", None) for p in graph.primitives)
        add(options, "uses_conveyor", leak=str(leaks).lower())
    if any(display.type == "time series" for display in graph.displays):
        add(options, "uses_outputs")
    if any(getattr(element, "role", "") == "text" for element in graph.elements):
        add(options, "uses_annotations")
    _write_heading(header, graph)
    _write_settings(add(root, "sim_specs"), graph.settings)
    primitives = [p for p in graph.primitives if type(p) in TAGS]
    unique = UniqueNames(canonical, "{} {}", RESERVED)
    names = {p.id: unique.claim(usable_name(p.name)) for p in primitives}
    draining = NonNegativeFlows(graph)
    wanted = {flow.id: unique.claim(f"{names[flow.id]} wanted") for flow in draining.read_flows()}
    identifiers = {id: identifier(name) for id, name in (names | wanted).items()}
    writer = VariableWriter(graph, limits, identifiers, unique)
    writer.find_vectors(primitives)
    model = add(root, "model")
    variables = add(model, "variables")
    flows: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for flow in draining.flows:
        for tag, end in (("inflow", flow.target), ("outflow", flow.source)):
            stock = graph.original(end)
            if stock and writer.arrays.fit(stock.id, flow.id):  # one that does not is refused
                flows[stock.id, tag].append(identifier(names[flow.id]))
    for stock, inflows, outflows in served_stocks(graph):
        for tag, own in (("inflow", inflows), ("outflow", outflows)):
            ranks = [identifier(names[flow.id]) for flow in own]
            flows[stock.id, tag].sort(key=ranks.index)
    for primitive in primitives:
        node = add(variables, TAGS[type(primitive)], name=names[primitive.id])
        if primitive.id in wanted:
            writer.write_full_rate(
                add(variables, "aux", name=wanted[primitive.id]), node, primitive
            )
        else:
            writer.write_definition(node, primitive)
        for tag in ("inflow", "outflow") if isinstance(primitive, g.Stock) else ():
            for name in flows[primitive.id, tag]:
                add(node, tag, name)
        writer.write_conveyor(node, primitive)
        describe(node, primitive)
    writer.write_tables(variables)
    writer.arrays.write_dimensions(model)
    write_view(add(add(model, "views"), "view"), graph, names)
    renamed = [p for p in primitives if names[p.id] != " ".join(p.name.split())]
    losses = writer.losses + unsupported_features(graph) + draining.losses()
    losses += losses_of("names, which were changed", renamed)
    return Writing(_text(root), losses + [Loss("the random seed")] * writer.printer.seeded)


def _revise_heading(loaded: Loaded, graph: g.Graph) -> None:
    root = loaded.root
    if (graph.name, graph.note) != (loaded.graph.name, loaded.graph.note):
        _write_heading((children(root, "header") or [add(root, "header")])[0], graph)
    if graph.settings != loaded.graph.settings:
        for specs in (
            s for holder in (root, *children(root, "model")) for s in children(holder, "sim_specs")
        ):
            _write_settings(specs, graph.settings)


def _write_heading(header: Node, graph: g.Graph) -> None:
    for tag, text in (("name", graph.name), ("caption", graph.note)):
        for old in children(header, tag):
            header.remove(old)
        if text:
            add(header, tag, text)


def _write_settings(specs: Node, settings: g.Settings) -> None:
    for old in children(specs, "start", "stop", "dt", "method", "time_units"):
        specs.remove(old)
    specs.set("method", "RK4" if settings.method == "rk4" else "Euler")
    specs.set("time_units", usable_name(settings.time_unit))
    specs.attrib.pop(START_DATE, "")
    if settings.start_date:
        specs.set(START_DATE, settings.start_date.isoformat())
    add(specs, "start", number_text(settings.start))
    add(specs, "stop", number_text(stop_of(settings)))
    count = round(1 / settings.dt) if settings.reciprocal_dt else 0
    if count and 1 / count == settings.dt:
        add(specs, "dt", str(count), reciprocal="true")
    else:
        add(specs, "dt", number_text(settings.dt))


def _text(root: Node) -> str:
    etree.indent(root)
    document = etree.tostring(root.getroottree(), encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{document}\n'
