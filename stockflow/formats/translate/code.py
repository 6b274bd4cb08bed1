"""Fragments of generated formula text, combined with no more brackets than they need."""

import math
import operator
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

from stockflow.formats.fields import number_text
from stockflow.language.parser import PRECEDENCE

SIGN, POWER, ATOM = 8, 9, 10

_FOLDS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul,
    "/": lambda a, b: a / b if b else math.nan,
    "=": operator.eq, "<>": operator.ne, "<": operator.lt, "<=": operator.le,
    ">": operator.gt, ">=": operator.ge,
    "and": lambda a, b: bool(a and b), "or": lambda a, b: bool(a or b),
}  # fmt: skip


class Code(NamedTuple):
    """A fragment of formula text, and what is known of its type and value."""

    text: str
    level: int = ATOM
    """How tightly its outermost operator binds."""
    truth: bool = False
    """Whether it is a boolean, which XMILE takes for a number and our language does not."""
    spread: bool = False
    """Whether it is a whole array."""
    value: float | None = None
    """Its value, if that is known from the text alone."""

    def within(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


@lru_cache(1024, typed=True)
def literal(value: float) -> Code:
    if not math.isfinite(value):
        return Code("(0 / 0)" if math.isnan(value) else f"({math.copysign(1, value):g} / 0)")
    return Code(number_text(value + 0.0), SIGN if value < 0 else ATOM, value=value)


def vector(numbers: Iterable[float]) -> str:
    return "{" + ", ".join(literal(number).text for number in numbers) + "}"


def applied(function: str, *arguments: Code) -> Code:
    texts, spread = [], False
    for argument in arguments:
        texts.append(argument.text)
        spread |= argument.spread
    return Code(f"{function}({', '.join(texts)})", ATOM, False, spread)


def fixed(code: Code) -> Code:
    """`code`, held at its first value. An item that only names a primitive would follow it."""
    is_built = code.spread and ("function(" in code.text or '": ' in code.text)
    return applied("Fix", combined(code, "*", literal(1)) if is_built else code)


def as_number(code: Code) -> Code:
    if not code.truth:
        return code
    return Code(f"IfThenElse({code.text}, 1, 0)", spread=code.spread, value=code.value)


def as_truth(code: Code) -> Code:
    return code if code.truth else combined(code, "<>", literal(0))


def negated(code: Code) -> Code:
    code = as_number(code)
    value = None if code.value is None else -code.value
    return Code("-" + code.within(POWER), SIGN, spread=code.spread, value=value)


def denied(code: Code) -> Code:
    code = as_truth(code)
    value = None if code.value is None else float(not code.value)
    return Code("not " + code.within(ATOM), SIGN, True, code.spread, value)


def combined(left: Code, symbol: str, right: Code) -> Code:
    if symbol in ("and", "or"):
        left, right = as_truth(left), as_truth(right)
    elif left.truth or right.truth:
        left, right = as_number(left), as_number(right)
    level = PRECEDENCE.get(symbol, POWER)
    text = f"{left.within(ATOM if symbol == '^' else level)} {symbol} {right.within(level + 1)}"
    value = None
    if left.value is not None and right.value is not None and symbol in _FOLDS:
        value = float(_FOLDS[symbol](left.value, right.value))
        value = value if math.isfinite(value) else None
    return Code(text, level, level < PRECEDENCE["+"], left.spread or right.spread, value)
