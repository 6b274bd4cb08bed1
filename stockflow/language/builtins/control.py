"""Built-ins for conditions and control: IfThenElse, Stop, Assert, ResetTimer and the like."""

from stockflow.language.builtins.declaration import Builtin, Thunk, builtin
from stockflow.language.failure import FormulaError
from stockflow.language.operators import Operator
from stockflow.language.runtime import Runtime
from stockflow.language.terms import where
from stockflow.language.values import (
    WILDCARD,
    Keys,
    Value,
    Vector,
    each_leaf,
    is_number,
    leaves,
    text_of,
    truth,
)

_POINT = Keys(["x", "y"])
_PAIR = Operator(lambda runtime, a, b: (a, b), lambda a, b: (a, b))
_UNMATCHED = "the test and the values of this IfThenElse have different keys"


@builtin(
    "IfThenElse(test, a, b)",
    "a if test is true, else b. Only that one is evaluated, unless test is a vector.",
    takes="thunks",
)
def if_then_else(runtime: Runtime, test: Thunk, then: Thunk, otherwise: Thunk) -> Value:
    return choose(runtime, test.value(), then, otherwise)


def choose(runtime: Runtime, test: Value, then: Thunk, otherwise: Thunk) -> Value:
    if type(test) is not Vector:
        return runtime.branch(truth(runtime, test), then, otherwise)

    # The branches pair up first, by the operators' rules; a tuple passes for a leaf.
    def pick(runtime: Runtime, condition: Value, pair: Value) -> Value:
        if type(pair) is not tuple:
            raise FormulaError(_UNMATCHED)
        if is_number(pair[0]) and is_number(pair[1]):
            return where(truth(runtime, condition), *pair)
        return runtime.branch(truth(runtime, condition), lambda: pair[0], lambda: pair[1])

    a, b = then.value(), otherwise.value()
    if is_number(a) and is_number(b):
        return each_leaf(runtime, test, lambda condition: where(truth(runtime, condition), a, b))
    pairs = _PAIR(runtime, a, b)
    _check_fit(runtime, test, pairs)
    chosen = Operator(pick)(runtime, test, pairs)
    if tuple in map(type, leaves(runtime, chosen)):
        raise FormulaError(_UNMATCHED)
    return chosen


def _check_fit(runtime: Runtime, test: Vector, pairs: Value) -> None:
    if type(pairs) is not Vector:
        return
    if test.keys and pairs.keys:
        if WILDCARD in test.keys.positions and WILDCARD not in pairs.keys.positions:
            raise FormulaError(_UNMATCHED)
        return
    for condition, item in zip(test.walk(runtime), pairs.items, strict=False):
        if type(condition) is Vector:
            _check_fit(runtime, condition, item)
        elif type(item) is Vector:
            raise FormulaError("the values of this IfThenElse nest more deeply than its test")


@builtin("Stop()", "Ends the run, without the row that is being computed.", varies=True)
def stop(runtime: Runtime) -> Value:
    runtime.stop()


@builtin("Pause()", "Gives 0. It pauses only in Insight Maker's own editor.")
def pause(runtime: Runtime) -> Value:
    return 0.0


@builtin('Assert(test, message="")', "Ends the run with an error unless test is true.")
def check(runtime: Runtime, test: Value, message: Value = "this Assert failed") -> Value:
    runtime.require(
        truth(runtime, test), text_of(runtime, message).replace("{", "{{").replace("}", "}}")
    )
    return 1.0


@builtin("Print(label, x=label)", "Gives x, and prints nothing.")
def echo(runtime: Runtime, label: Value, value: Value = None) -> Value:
    return label if value is None else value


@builtin("Console(x)", "Gives 1, and prints nothing.")
def console(runtime: Runtime, value: Value) -> Value:
    return 1.0


def _dialog(signature: str) -> Builtin:
    def compute(runtime: Runtime, *_: Value) -> Value:
        raise FormulaError("this opens a dialog, which only Insight Maker's own editor can do")

    return Builtin(signature, "Fails: it needs Insight Maker's own editor.", compute)


alert, confirm, prompt = map(_dialog, ["Alert(text)", "Confirm(text)", 'Prompt(text, default="")'])


def _command(signature: str, doc: str, verb: str) -> Builtin:
    def compute(runtime: Runtime, index: int) -> Value:
        runtime.command(verb, index, None)
        return 0.0

    return Builtin(
        signature, doc, compute, primitive_arguments=1, method_of="primitive", changes_run=True
    )


reset_timer = _command("ResetTimer([action])", "Starts an action's timer again.", "reset")
transition = _command("Transition([transition])", "Fires a transition now.", "fire")


@builtin(
    "ConverterTable([converter])",
    "A converter's points, each as {x: …, y: …}.",
    primitive_arguments=1,
    method_of="primitive",
)
def converter_table(runtime: Runtime, index: int) -> Value:
    if (points := runtime.converter_points(index)) is None:
        raise FormulaError("ConverterTable needs a converter")
    runtime.allow(len(points))
    return Vector([Vector(list(point), _POINT) for point in points])
