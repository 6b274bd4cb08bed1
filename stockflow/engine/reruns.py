"""Lets a run that differs from the last only in its numbers and seed skip all the checks.

Those take longer than the machine code of a small model does.
"""

from collections.abc import Iterable
from typing import Any

from stockflow.engine.backends import native_runner
from stockflow.engine.cache import RunSpec

Request = tuple[Any, ...]
"""A run's back end, start, stop, dt, method and `every`; then the names that it was given."""
_PLAIN = frozenset({float, int, str})


def request_for(options: Request, overrides: Any, only: Any) -> Request:
    """What identifies a run but for its seed and numbers. It is empty unless all is plain."""
    if overrides is not None:
        if type(overrides) is not dict:
            return ()
        for number in overrides.values():
            if not (isinstance(number, float) or type(number) is int) or not abs(number) < 1e300:
                return ()
        options += (0, *overrides)
    if only is not None:
        options += (1, *only) if type(only) is list else (1, only)
    for part in options:
        if part is not None and type(part) not in _PLAIN:
            return ()
    return options


class Rerun:
    """The last native run, ready to be made again."""

    def __init__(self, request: Request, spec: RunSpec, overridden: Iterable[str]) -> None:
        self.nodes = [*zip(overridden, spec.numbers, strict=False)]
        self.request, self.spec, self.runner = request, spec, native_runner(spec)
        plan, self.backend = spec.compiled.plan, request[0]
        self.bare = request[1:] == (None,) * 5 and not (plan.random or plan.agents)
        """Whether it asked for nothing but its back end, and needs no seed or census."""

    def spec_for(self, overrides: dict[str, float] | None) -> RunSpec:
        spec = self.spec
        if not overrides:
            return spec
        numbers = {}
        for name, node in self.nodes:
            numbers[node] = float(overrides[name])
        return RunSpec(spec.compiled, spec.clock, numbers, spec.kept, spec.every)
