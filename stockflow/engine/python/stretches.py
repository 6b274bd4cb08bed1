"""Evaluates nodes in order, with one Python function for each stretch that has fast paths.

Within such a function the nodes' values are local variables, and they are checked all together.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from stockflow.engine.python.evaluator import Evaluator
from stockflow.engine.python.fast_path import FastPath

_LONGEST = 300
"""Nodes. It bounds what is compiled again if one of them keeps failing."""
_PATIENCE = 3
"""Failures. So many evaluations in full cost about as much as compiling the halves."""


class _Stretch:
    """Consecutive nodes, and their function if they have fast paths."""

    __slots__ = ("failures", "function", "nodes")

    def __init__(self, nodes: tuple[int, ...], paths: Mapping[int, FastPath]) -> None:
        self.nodes, self.failures = nodes, 0
        self.function: Callable[..., bool] | None = None
        if first := paths.get(nodes[0]):
            if nodes not in first.functions:
                first.functions[nodes] = _compiled(nodes, paths)
            self.function = first.functions[nodes]


def _compiled(nodes: tuple[int, ...], paths: Mapping[int, FastPath]) -> Any:
    """A function that stores the values of `nodes` and says so, if they are all finite.

    It reads a value from outside with a + before it, which raises unless that is a number.
    """
    lines = ["def stretch(run, v, levels, rates):"]
    read = {n: f"+v[{n}]" for index in nodes for n in paths[index].reads}
    for index in nodes:
        lines.append(f" x{index} = {paths[index].source.format(read)}")
        read[index] = f"x{index}"
    lines.append(f" results = {','.join(map(read.__getitem__, nodes))},")
    lines.append(" if sum(results) * 0.0: return False")
    lines.append(f" {','.join([f'v[{n}]' for n in nodes])}, = results")
    lines.append(" return True")
    defined: dict[str, Any] = {}
    exec("\n".join(lines), paths[nodes[0]].names, defined)
    return defined["stretch"]


class Order:
    """Nodes in the order in which one run evaluates them."""

    def __init__(self, nodes: Sequence[int]) -> None:
        self.nodes = nodes
        self._paths: Mapping[int, FastPath] = {}
        self._stretches = [_Stretch(tuple(nodes), {})] if nodes else []

    def __deepcopy__(self, memo: object) -> "Order":
        other = Order(self.nodes)
        other._paths, other._stretches = self._paths, self._stretches  # they change no result
        return other

    def use(self, paths: Mapping[int, FastPath]) -> None:
        """Take these fast paths from now on, and no others."""
        self._paths = paths
        groups = (tuple(group) for _, group in groupby(self.nodes, paths.__contains__))
        self._stretches = [
            _Stretch(group[at : at + _LONGEST], paths)
            for group in groups
            for at in range(0, len(group), _LONGEST)
        ]

    def evaluate(self, run: Evaluator) -> None:
        """Give a value to each node that has none."""
        values = run.values
        for stretch in self._stretches:
            if function := stretch.function:
                try:
                    if function(run, values, run.levels, run.rates):
                        continue
                except (TypeError, ArithmeticError, ValueError, LookupError):
                    pass  # whatever it was, the full formulas deal with it or explain it
                stretch.failures += 1
                if stretch.failures >= _PATIENCE and stretch.nodes[1:]:
                    self._halve(stretch)
            for index in stretch.nodes:
                if values[index] is None:
                    run.evaluate(index)

    def _halve(self, stretch: _Stretch) -> None:
        """In the end, a node that keeps failing is alone, and holds up no other."""
        nodes, middle = stretch.nodes, len(stretch.nodes) // 2
        halves = [_Stretch(half, self._paths) for half in (nodes[:middle], nodes[middle:])]
        for half in halves:
            half.failures = _PATIENCE - 1
        at = self._stretches.index(stretch)
        self._stretches = [*self._stretches[:at], *halves, *self._stretches[at + 1 :]]


def on_numbers(
    paths: Mapping[int, FastPath], values: list[Any], replaced: Iterable[int]
) -> dict[int, FastPath]:
    """The fast paths that are of use, going by one row's `values`."""
    others = {n for n, value in enumerate(values) if type(value) is not float or value - value}
    useless = others.union(replaced)
    return {
        n: path for n, path in paths.items() if n not in useless and others.isdisjoint(path.reads)
    }
