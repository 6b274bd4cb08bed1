"""Topological ordering, and the order in which flows drain non-negative stocks.

Nodes are plain integers. The searches are written by hand, since ties must break exactly as in
Insight Maker and importing networkx would cost more than a small model's whole run.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence

Ends = Mapping[int, tuple[int | None, int | None]]
"""Each flow's source and target, in model order."""


def topological_order(
    roots: Iterable[int], edges: Callable[[int], Iterable[int]]
) -> tuple[list[int], bool]:
    """The nodes reached from `roots`, each after its dependencies, and whether a cycle was met."""
    order: list[int] = []
    finished: dict[int, bool] = {}
    cyclic = False
    path = [(-1, iter(roots))]
    while path:
        for node in path[-1][1]:
            if node not in finished:
                if needed := edges(node):
                    finished[node] = False
                    path.append((node, iter(needed)))
                    break
                finished[node] = True
                order.append(node)
            elif not finished[node]:
                cyclic = True
        else:
            node = path.pop()[0]
            finished[node] = True
            order.append(node)
    return order[:-1], cyclic


def cyclic_components(edges: Sequence[Iterable[int]]) -> list[list[int]]:
    """The strongly connected components that hold a cycle, by Kosaraju's algorithm."""
    order, cyclic = topological_order(range(len(edges)), edges.__getitem__)
    if not cyclic:
        return []
    sources: list[list[int]] = [[] for _ in edges]
    for node, targets in enumerate(edges):
        for target in targets:
            sources[target].append(node)
    components, placed = [], [False] * len(edges)
    for root in reversed(order):
        if not placed[root]:
            members, placed[root] = [root], True
            for member in members:
                for source in sources[member]:
                    if not placed[source]:
                        placed[source] = True
                        members.append(source)
            if len(members) > 1 or root in sources[root]:
                components.append(members)
    return components


def draining_groups(ends: Ends, non_negative: Container[int]) -> Iterator[tuple[list[int], bool]]:
    """Each set of non-negative stocks and their flows that hangs together, and whether it has a
    ring. Without one, it is upstream first, exactly as Insight Maker serves it."""
    touching: defaultdict[int, list[int]] = defaultdict(list)
    for flow, pair in ends.items():
        for end in pair:
            if end is not None and end in non_negative:
                touching[end].append(flow)
    seen: set[int] = set()
    for first in sorted({flow for flows in touching.values() for flow in flows}):
        if first not in seen:
            successors = _group(first, ends, touching, seen)
            finishing, ring = topological_order(reversed(successors), successors.__getitem__)
            yield finishing[::-1], ring


def _group(
    first: int, ends: Ends, touching: dict[int, list[int]], seen: set[int]
) -> dict[int, list[int]]:
    """The flows and non-negative stocks joined to `first`, in the order of their first mention,
    each with what lies directly downstream of it, last recorded first."""
    successors: dict[int, list[int]] = {}

    def neighbours(node: int) -> Iterable[int]:
        seen.add(node)
        if node in touching:
            yield from touching[node]
            return
        source, target = ends[node]
        for stock, edge in ((source, (source, node)), (target, (node, target))):
            if stock in touching and edge[0] is not None and edge[1] is not None:
                successors.setdefault(edge[0], []).append(edge[1])
                successors.setdefault(edge[1], [])
                yield stock

    topological_order([first], neighbours)
    return {node: downstream[::-1] for node, downstream in successors.items()}
