"""The grammar of units, in a literal such as `{9.8 meters/seconds^2}` or on a primitive."""

from stockflow.language.syntax import UnitFactors
from stockflow.language.tokens import Cursor
from stockflow.limits import DEFAULT_LIMITS
from stockflow.names import name_key

_Exponents = dict[str, float]


def parse_units(text: str) -> UnitFactors:
    """The factors of a primitive's units; none for blank text or "unitless"."""
    if text.strip().lower() in ("", "unitless"):
        return ()
    cursor = Cursor(text.strip(), DEFAULT_LIMITS)
    factors = read_units(cursor)
    if cursor.kind != "eof":
        cursor.expected("*, / or the end of the units")
    return factors


def read_units(cursor: Cursor) -> UnitFactors:
    return tuple((name, power) for name, power in _quotient(cursor).items() if power)


def _quotient(cursor: Cursor) -> _Exponents:
    cursor.descend()
    exponents = _product(cursor)
    while cursor.accept("per"):
        _include(exponents, _product(cursor), -1)
    cursor.depth -= 1
    return exponents


def _product(cursor: Cursor) -> _Exponents:
    exponents = _factor(cursor)
    while cursor.kind in ("*", "/"):
        sign = 1 if cursor.take() == "*" else -1
        _include(exponents, _factor(cursor), sign)
    return exponents


def _factor(cursor: Cursor) -> _Exponents:
    """`1/seconds` is one factor, so `meters/1/seconds` is meters times seconds."""
    if cursor.kind != "number" or cursor.peek() != "/":
        return _power(cursor)
    cursor.take(), cursor.take()
    return {name: -exponent for name, exponent in _power(cursor).items()}


def _power(cursor: Cursor) -> _Exponents:
    if cursor.accept("("):
        exponents = _quotient(cursor)
        cursor.expect(")")
    else:
        words = [cursor.expect("name", "the name of a unit")]
        while cursor.kind == "name":
            words.append(cursor.take())
        exponents = {name_key(" ".join(words)): 1.0}
    power = 1.0
    if cursor.accept("^"):
        power = -1.0 if cursor.accept("-") else 1.0
        power *= float(cursor.expect("number", "an exponent"))
    if cursor.kind in ("squared", "cubed"):
        power *= 2 if cursor.kind == "squared" else 3
        cursor.take()
    return {name: exponent * power for name, exponent in exponents.items()}


def _include(exponents: _Exponents, more: _Exponents, sign: int) -> None:
    for name, exponent in more.items():
        exponents[name] = exponents.get(name, 0.0) + sign * exponent
