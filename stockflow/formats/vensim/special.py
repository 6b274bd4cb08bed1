"""The functions that take more than numbers: arrays, lookups, data, or a state of their own."""

from functools import partial

from stockflow.formats.translate.declarations import Equation, Table
from stockflow.formats.translate.equations import (
    Call,
    EquationError,
    Expression,
    Name,
    Number,
    call,
    with_names,
)
from stockflow.formats.translate.names import canonical
from stockflow.formats.vensim.arrays import Array, Elements
from stockflow.formats.vensim.lowering import Lowering, Site, Special, meant, occurrences
from stockflow.formats.vensim.syntax import NA, Points

DATA_TYPES = {"raw": "Sampled", "hold backward": "discrete", "look forward": "Forward"}
"""The type of table for each way of reading data between its times."""


def _lowered(lowering: Lowering, nodes: tuple[Expression, ...], site: Site) -> list[Expression]:
    return [lowering.lower(node, site) for node in nodes]


def _integ(lowering: Lowering, node: Call, site: Site) -> Expression:
    """A stock among elements that are not."""
    site.require_elements()
    rate, start = _lowered(lowering, node.arguments, site)
    return lowering.add(
        site, "stock", object(), kind="stock", equation=Equation(start), inflows=(rate,)
    )


def _active_initial(lowering: Lowering, node: Call, site: Site) -> Expression:
    site.require_elements()
    active, start = _lowered(lowering, node.arguments, site)
    equation = Equation(active, initial=start)
    return lowering.add(site, "ACTIVE INITIAL", equation, kind="aux", equation=equation)


def sampled(lowering: Lowering, node: Call, site: Site, itself: Name) -> Equation:
    """The equation of `itself`, a SAMPLE IF TRUE. Its own name in there means the value held."""
    test, input, start = _lowered(lowering, node.arguments, site)
    held = call("previous", itself, start)

    def earlier(name: Name) -> Expression:
        if name.key == itself.key and name.subscripts != itself.subscripts:
            site.require_elements()
        return held if (name.key, name.subscripts) == (itself.key, itself.subscripts) else name

    test, input = (with_names(part, earlier) for part in (test, input))
    return Equation(meant("IF a THEN b ELSE c", test, input, held), initial=start)


def _sample_if_true(lowering: Lowering, node: Call, site: Site) -> Expression:
    site.require_elements()
    itself = lowering.add(site, "SAMPLE IF TRUE", identity := object(), kind="aux")
    equation = sampled(lowering, node, site, itself)
    lowering.added[identity] = lowering.added[identity]._replace(equation=equation)
    return itself


def _special_integ(lowering: Lowering, node: Call, site: Site) -> Expression:
    """SINTEG, whose bounds apply after each of Euler's steps."""
    site.require_elements()
    rate, start, low, high, quantum, *snap = _lowered(lowering, node.arguments, site)
    if quantum != NA:
        raise EquationError("SINTEG with a quantum is not supported", node.name.span, True)
    bounds = low, Number(-NA.value) if high == NA else high, *snap
    after = meant("a + DT * b", own_name(site), rate)
    return call("previous", *(call("restricted", value, *bounds) for value in (after, start)))


def _elmcount(lowering: Lowering, node: Call, site: Site) -> Expression:
    [name] = node.arguments
    if not isinstance(name, Name):
        raise EquationError("ELMCOUNT needs the name of a subscript range", node.name.span)
    return Number(float(len(lowering.ranges.members(name.key.removesuffix("!")))))


def _time_value(lowering: Lowering, node: Call, site: Site) -> Expression:
    origin, offset, measure = _lowered(lowering, node.arguments, site)
    if measure != Number(0.0) or origin not in (Number(0.0), Number(1.0)):
        message = "GET TIME VALUE of the calendar or the computer's clock is not supported"
        raise EquationError(message, node.name.span, unsupported=True)
    return meant("TIME + a" if origin == Number(0.0) else "STARTTIME + a", offset)


def _with_lookup(lowering: Lowering, node: Call, site: Site) -> Expression:
    input, points = node.arguments
    if not isinstance(points, Points):
        raise EquationError("WITH LOOKUP needs points, as in ((0,0),(1,1))", node.name.span)
    return lowering.through(points.table, lowering.lower(input, site), site)


def _table(lowering: Lowering, node: Call, site: Site) -> Table:
    """That of the first argument, under its name, so that new points for it reach every use."""
    array, name = lowering.array_of(node.arguments[0], node)
    part = array.parts.get(elements := lowering.elements(name, site))
    if part and part.is_data and part.value == NA:
        return Table((0.0,), (NA.value,), "continuous")
    if not (part and isinstance(part.value, Table)):
        message = f"{node.name.key.upper()} of what is no lookup or raw data is not supported"
        raise EquationError(message, name.span, unsupported=True)
    return part.value._replace(name=array.label(elements))


def _looked_up(kind: str, lowering: Lowering, node: Call, site: Site) -> Expression:
    table = _table(lowering, node, site)._replace(type=kind)
    first, *last = (
        lowering.through(table, x, site) for x in _lowered(lowering, node.arguments[1:], site)
    )
    return meant("b - a", first, *last) if last else first


def _slope(lowering: Lowering, node: Call, site: Site) -> Expression:
    table = _table(lowering, node, site)
    x, mode = _lowered(lowering, node.arguments[1:], site)
    slope, inside = (
        lowering.through(table._replace(type=kind), x, site) for kind in ("Gradient", "Covers")
    )
    return meant("IF b OR c > 0 THEN a ELSE IF c < 0 THEN d ELSE 0", slope, inside, mode, NA)


def _shifted(lowering: Lowering, node: Call, site: Site) -> Expression:
    kind = DATA_TYPES.get(site.array.variable.definitions[0].mode, "continuous")
    time = meant("TIME + a", lowering.lower(node.arguments[1], site))
    return lowering.through(_table(lowering, node, site)._replace(type=kind), time, site)


def _over_times(action: float, lowering: Lowering, node: Call, site: Site) -> Expression:
    """A summary of the points between two times, by its action in VECTOR SELECT."""
    table = _table(lowering, node, site)
    columns = (call("vector", *map(Number, column)) for column in (table.xs, table.ys))
    return call(
        "overtimes", *columns, *_lowered(lowering, node.arguments[1:], site), Number(action)
    )


def _between_times(lowering: Lowering, node: Call, site: Site) -> Expression:
    """Looking forward or backward, Vensim first rounds the time down to a whole number."""
    table = _table(lowering, node, site)
    time, mode = _lowered(lowering, node.arguments[1:], site)
    ways = {"Backward": call("int", time), "continuous": time, "Forward": call("int", time)}
    values = [lowering.through(table._replace(type=kind), at, site) for kind, at in ways.items()]
    if isinstance(mode, Number):
        return values[1 + (mode.value > 0) - (mode.value < 0)]
    return meant("IF d < 0 THEN a ELSE IF d > 0 THEN c ELSE b", *values, mode)


def _of_data(what: str, lowering: Lowering, node: Call, site: Site) -> Expression:
    table = _table(lowering, node, site)
    if table.ys == (NA.value,):
        return Number(0.0) if what == "count" else NA
    return Number({"first": table.xs[0], "last": table.xs[-1], "count": float(len(table.xs))}[what])


def _vector_select(lowering: Lowering, node: Call, site: Site) -> Expression:
    weights, values = [], []
    for inner in lowering.sites(lowering.marked(node.arguments[:2]), site):
        weight, value = _lowered(lowering, node.arguments[:2], inner)
        weights.append(weight)
        values.append(meant("IF a THEN b ELSE 0", weight, value))
    rest = _lowered(lowering, node.arguments[2:], site)
    return call("vectorselect", call("vector", *weights), call("vector", *values), *rest)


class _Slice:
    """An array that is passed by naming one of its elements, or the ranges that it runs over."""

    def __init__(self, lowering: Lowering, node: Call, n: int, site: Site, levels: int = 1) -> None:
        site.require_elements()
        self.array: Array
        self.array, self.name = lowering.array_of(node.arguments[n], node)
        self.at: Elements = lowering.elements(self.name, site)
        if len(self.at) < levels or self.array.is_lookup:
            message = f"{node.name.key.upper()} needs an array of {levels} or more dimensions here"
            raise EquationError(message, self.name.span)
        self._lowering = lowering

    def members(self, level: int) -> list[str]:
        """Those of the range written at `level`, or all from the element written there."""
        key = getattr((self.name.subscripts or ())[level], "key", "")
        own = list(self.array.dimensions[level].positions)
        if key not in self._lowering.ranges.dimensions:
            return own[own.index(self.at[level]) :]
        if not set(members := self._lowering.ranges.members(key)) <= set(own):
            raise EquationError(f"it has no equation for some of {key}", self.name.span)
        return members

    def place(self, level: int) -> Number:
        return Number(self.members(level).index(self.at[level]) + 1.0)

    def item(self, *last: str) -> Name:
        self._lowering.shapes.spend(1)
        keys = (*self.at[: -len(last)], *last)
        return self.name.at(tuple(Name((key,)) for key in keys))

    def vector(self) -> Call:
        return call("vector", *map(self.item, self.members(-1)))


def _sorted(function: str, lowering: Lowering, node: Call, site: Site) -> Expression:
    values = _Slice(lowering, node, 0, site)
    return call(
        function, values.vector(), values.place(-1), lowering.lower(node.arguments[1], site)
    )


def _reordered(lowering: Lowering, node: Call, site: Site) -> Expression:
    values = _Slice(lowering, node, 0, site)
    return call("reordered", values.vector(), lowering.lower(node.arguments[1], site))


def _vector_lookup(lowering: Lowering, node: Call, site: Site) -> Expression:
    values = _Slice(lowering, node, 0, site)
    return call("vectorlookup", values.vector(), *_lowered(lowering, node.arguments[1:], site))


def _element_map(lowering: Lowering, node: Call, site: Site) -> Expression:
    """An offset counts through the whole array, the last subscript running fastest."""
    first, place = _Slice(lowering, node, 0, site), 0
    for n, (dimension, key) in enumerate(zip(first.array.dimensions, first.at, strict=True)):
        family = lowering.ranges.family(dimension)
        start = family.positions[next(iter(dimension.positions))] - 1 if n == 0 else 0
        if list(family.positions)[start : start + len(dimension) if n == 0 else None] != list(
            dimension.positions
        ):
            message = "VECTOR ELM MAP of an array with gaps in its subscripts is not supported"
            raise EquationError(message, node.name.span, unsupported=True)
        place = place * len(dimension) + dimension.positions[key] - 1
    offset = meant("a + b", Number(place + 1.0), lowering.lower(node.arguments[1], site))
    return call("flat item", first.name, offset)


def _inverted(lowering: Lowering, node: Call, site: Site) -> Expression:
    matrix = _Slice(lowering, node, 0, site, 2)
    rows, columns = matrix.members(-2), matrix.members(-1)
    size = lowering.lower(node.arguments[1], site)
    if len(rows) != len(columns) or (isinstance(size, Number) and size.value != len(rows)):
        raise EquationError("INVERT MATRIX needs a square matrix, and its size", node.name.span)
    lines = (call("vector", *(matrix.item(row, column) for column in columns)) for row in rows)
    return call("inverseat", call("vector", *lines), matrix.place(-2), matrix.place(-1))


def _curves(lowering: Lowering, node: Call, n: int, site: Site) -> tuple[Call, Number]:
    """Each agent's quantity and priority profile, and the place of the agent at `site`."""
    quantities, profiles = _Slice(lowering, node, n, site), _Slice(lowering, node, n + 1, site, 2)
    agents, holders, fields = quantities.members(-1), profiles.members(-2), profiles.members(-1)[:3]
    if len(agents) != len(holders) or len(fields) < 3:
        message = "each quantity needs a priority profile: its type, priority and width"
        raise EquationError(message, profiles.name.span)
    curves = (
        call("vector", quantities.item(agent), *(profiles.item(holder, key) for key in fields))
        for agent, holder in zip(agents, holders, strict=True)
    )
    return call("vector", *curves), quantities.place(-1)


def _allocated(lowering: Lowering, node: Call, site: Site) -> Expression:
    demands, place = _curves(lowering, node, 0, site)
    supply = lowering.lower(node.arguments[2], site)
    first = demands.arguments[0]
    assert isinstance(first, Call)
    fixed = call("vector", call("vector", supply, Number(0.0), first.arguments[2], Number(0.0)))
    tree = call("marketprice", demands, fixed, Number(4.0))
    price = lowering.add(site, "cutoff", tree, kind="aux", equation=Equation(tree))
    return call("available", demands, place, price, supply)


def _by_priority(lowering: Lowering, node: Call, site: Site) -> Expression:
    requests, priorities = (_Slice(lowering, node, n, site) for n in (0, 1))
    size, width, supply = _lowered(lowering, node.arguments[2:], site)
    count = len(requests.members(-1))
    if len(priorities.members(-1)) != count or (isinstance(size, Number) and size.value != count):
        message = "ALLOCATE BY PRIORITY over only some of the requests is not supported"
        raise EquationError(message, node.name.span, unsupported=True)
    arrays = requests.vector(), priorities.vector()
    return call("allocated", supply, requests.place(-1), *arrays, width, Number(1.0))


def _market_price(lowering: Lowering, node: Call, site: Site) -> Expression:
    demands, supplies = (_curves(lowering, node, n, site)[0] for n in (0, 2))
    return call("marketprice", demands, supplies, Number(1.0))


def _at_price(side: float, lowering: Lowering, node: Call, site: Site) -> Expression:
    curves, place = _curves(lowering, node, 0, site)
    curve = curves.arguments[int(place.value) - 1]
    return call("atprice", curve, lowering.lower(node.arguments[2], site), Number(side))


def own_name(site: Site) -> Name:
    """The variable on the left of the equation, at the element being defined."""
    pairs = zip(occurrences(site.subscripts), site.subscripts, strict=True)
    subscripts = tuple(Name((site.bound.get(own) or key,)) for own, key in pairs)
    return Name((canonical(site.array.variable.name),), subscripts or None)


SPECIAL: dict[tuple[str, int], Special] = {
    ("integ", 2): _integ,
    ("sinteg", 7): _special_integ,
    ("active initial", 2): _active_initial,
    ("sample if true", 3): _sample_if_true,
    ("elmcount", 1): _elmcount,
    ("get time value", 3): _time_value,
    ("with lookup", 2): _with_lookup,
    ("lookup forward", 2): partial(_looked_up, "Forward"),
    ("lookup backward", 2): partial(_looked_up, "discrete"),
    ("lookup invert", 2): partial(_looked_up, "Inverse"),
    ("lookup extrapolate", 2): partial(_looked_up, "extrapolate"),
    ("tabxl", 2): partial(_looked_up, "extrapolate"),
    ("lookup area", 3): partial(_looked_up, "Area"),
    ("lookup slope", 3): _slope,
    ("time shift", 2): _shifted,
    ("get data at time", 2): partial(_looked_up, "Sampled"),
    ("get data min", 3): partial(_over_times, 2.0),
    ("get data max", 3): partial(_over_times, 3.0),
    ("get data mean", 3): partial(_over_times, 4.0),
    ("get data between times", 3): _between_times,
    ("get data first time", 1): partial(_of_data, "first"),
    ("get data last time", 1): partial(_of_data, "last"),
    ("get data total points", 1): partial(_of_data, "count"),
    ("vector select", 5): _vector_select,
    ("vector sort order", 2): partial(_sorted, "sortorder"),
    ("vector rank", 2): partial(_sorted, "sortrank"),
    ("vector reorder", 2): _reordered,
    ("vector elm map", 2): _element_map,
    ("vector lookup", 5): _vector_lookup,
    ("invert matrix", 2): _inverted,
    ("allocate available", 3): _allocated,
    ("allocate by priority", 5): _by_priority,
    ("find market price", 4): _market_price,
    ("demand at price", 3): partial(_at_price, 1.0),
    ("supply at price", 3): partial(_at_price, -1.0),
}
