"""`Repeat` and `Map` as formulas call them: a run may make the items of a long vector at once."""

from dataclasses import replace

from stockflow.language.builtins import vectors
from stockflow.language.builtins.declaration import Thunk
from stockflow.language.runtime import Runtime
from stockflow.language.values import Function, Value, Vector, force

_LONG = 100


def _repeat(runtime: Runtime, expression: Thunk, times: Thunk) -> Value:
    count = times.value()
    if type(count) is float and count >= _LONG and count.is_integer():
        work = runtime.work
        runtime.allow(count)
        items = runtime.elementwise(expression.code, expression.scope, range(1, int(count) + 1), {})
        if items is not None:
            return Vector(items)
        runtime.work = work
    return vectors.repeat.compute(runtime, expression, Thunk(lambda _: count, times.scope))


def _map(runtime: Runtime, source: Thunk, change: Thunk) -> Value:
    whole = source.value()
    if not (
        type(whole) is Vector
        and len(whole.items) >= _LONG
        and whole.keys is None
        and {*map(type, whole.items)} == {float}
    ):
        return vectors.mapped.compute(runtime, Thunk(lambda _: whole, source.scope), change)
    xs = list(whole.walk(runtime))
    if isinstance(probe := change.given(x=xs[0], key=""), Function):
        return Vector([probe.call(runtime, [x]) for x in xs], None, whole.parent)
    items = runtime.elementwise(change.code, change.scope, xs, {"key": ""})
    return Vector(
        items or [force(runtime, change.given(x=x, key="")) for x in xs], None, whole.parent
    )


AT_ONCE = {
    vectors.repeat: replace(vectors.repeat, compute=_repeat),
    vectors.mapped: replace(vectors.mapped, compute=_map),
}
