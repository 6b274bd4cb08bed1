"""A parsed .mdl file to the translator's document."""

from stockflow.errors import Fault, error_of
from stockflow.formats.exchange import listing
from stockflow.formats.translate.declarations import Body, Declaration, Document, Equation, Macro
from stockflow.formats.translate.equations import Name, Number, walk
from stockflow.formats.translate.names import canonical
from stockflow.formats.vensim.arrays import Arrays
from stockflow.formats.vensim.contents import Contents, Variable, parse_contents
from stockflow.formats.vensim.control import CONTROLS, control_values, method_of, settings_of
from stockflow.formats.vensim.dialect import MDL
from stockflow.formats.vensim.functions import LIBRARY
from stockflow.formats.vensim.lowering import Lowering, meant
from stockflow.formats.vensim.special import SPECIAL
from stockflow.formats.vensim.syntax import NA, MacroHeader
from stockflow.formats.vensim.variables import arrays_of, declaration_of, declarations_of
from stockflow.graph import Settings
from stockflow.limits import DEFAULT_LIMITS, Limits


def document_of(
    contents: Contents, shapes: Arrays, limits: Limits, faults: list[Fault]
) -> Document:
    """What can be translated in spite of a fault adds it to `faults`. Warnings go to `shapes`."""
    if contents.faults or shapes.ranges.faults:
        raise error_of(contents.faults + shapes.ranges.faults)
    arrays = arrays_of(contents.variables, shapes, faults)
    if faults:
        raise error_of(list(dict.fromkeys(faults)))
    sources = parse_contents(_library_for(contents), DEFAULT_LIMITS).macros | contents.macros
    headers = {key: header for key, (header, _) in sources.items()}
    arrays.pop("time", None)  # some models give it an entry, for its units
    controls = {key: arrays.pop(key) for key in CONTROLS[:3] if key in arrays}
    main = Lowering(shapes, arrays, headers, SPECIAL)
    clock = {key: declaration_of(array, main, faults) for key, array in controls.items()}
    macros = {
        key: [_macro(*source, main, main.discrete if key in contents.macros else [], faults)]
        for key, source in sources.items()
    }
    variables = declarations_of(main, faults)
    document = Document(
        Settings(), Body("", variables, ()), {}, macros, shapes.ranges.dimensions, NA.value, MDL
    )
    if main.discrete and method_of(contents, [], []) == "rk4":
        message = "under RK4 these move on within a step, where Vensim holds them still"
        shapes.warnings.append(Fault(f"{message}: {listing(dict.fromkeys(main.discrete))}"))
    return _timed(document, clock, contents, limits, faults, shapes.warnings)


def _library_for(contents: Contents) -> str:
    """The macros of `LIBRARY` that the model may call. All of them outweigh a small model."""
    bodies = (contents.variables, *(body for _, body in contents.macros.values()))
    text = " ".join(
        [d.text for body in bodies for v in body.values() for d in v.definitions]
    ).lower()
    return "".join(
        f":MACRO:{macro}"
        for macro in LIBRARY.split(":MACRO:")[1:]
        if all(word in text for word in macro.partition("(")[0].lower().split())
    )


def _timed(
    document: Document,
    clock: dict[str, Declaration],
    contents: Contents,
    limits: Limits,
    faults: list[Fault],
    warnings: list[Fault],
) -> Document:
    """`document` with the settings that `clock` and SAVEPER give. SAVEPER stays if it is read."""
    variables = document.main.variables
    clock = clock | {key: d for d in variables if (key := canonical(d.name)) == "saveper"}
    trees = {
        key: d.equation.tree
        for key, d in clock.items()
        if d.equation.tree and d.kind == "aux" and not (d.dimensions or d.equation.table)
    }
    values, changing = control_values(document, trees, limits)
    settings = settings_of(contents, values, changing, faults, warnings)
    bodies = (contents.variables, *(body for _, body in contents.macros.values()))
    others = (v for body in bodies for key, v in body.items() if key != "saveper")
    if not any("saveper" in d.text.lower() for variable in others for d in variable.definitions):
        variables = tuple(d for d in variables if d is not clock.get("saveper"))
    for key in (key for key in CONTROLS[:3] if key in values):
        if key == "final time" and key in changing:
            message = f"FINAL TIME changes; the run may stop early, but not after {values[key]:g}"
            warnings.append(Fault(message))
            variables += _early_stop(clock[key])
        elif any(isinstance(node, Name) for node in walk(trees[key])):
            message = f"{key.upper()} is set to {values[key]:g} now, and will follow no override"
            warnings.append(Fault(message))
    return document._replace(settings=settings, main=Body("", variables, ()))


def _early_stop(final: Declaration) -> tuple[Declaration, ...]:
    tree = meant("StopIf(PREVIOUS(TIME + DT / 2 > a, 0))", Name(("final time",)))
    return final, Declaration(kind="aux", name="FINAL TIME (stop)", equation=Equation(tree))


def _macro(
    header: MacroHeader,
    body: dict[str, Variable],
    main: Lowering,
    discrete: list[str],
    faults: list[Fault],
) -> Macro:
    key, parameters = canonical(header.name), tuple(map(canonical, header.parameters))
    arrays = arrays_of(body, main.shapes, faults)
    others = {name: other for name, other in main.macros.items() if name != key}
    inner = Lowering(
        main.shapes, arrays, others, SPECIAL, frozenset(parameters), main, discrete=discrete
    )
    variables = declarations_of(inner, faults)
    result = Equation(Name((key,)))
    if key not in arrays:
        faults.append(Fault("no equation in it has its name", None, "macro", header.name))
        result = Equation(Number(0.0))
    elif len(variables) == 1 and _is_expression(variables[0], parameters):
        result, variables = variables[0].equation, ()
    return Macro(Body(header.name, variables, ()), parameters, (None,) * len(parameters), result)


def _is_expression(declared: Declaration, parameters: tuple[str, ...]) -> bool:
    """Whether it needs nothing but the macro's arguments, so that it can be a plain function."""
    tree, _, table, initial = declared.equation
    names = {node.key for node in walk(tree) if isinstance(node, Name)} if tree else {""}
    return declared.kind == "aux" and not (table or initial) and names <= set(parameters)
