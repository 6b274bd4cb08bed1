"""Numbers, dates and units, as both of Insight Maker's formats spell them."""

import datetime
import math

from stockflow.errors import StockflowError

_DECIMAL = frozenset("0123456789+-.eE")


def parse_number(text: str | None) -> float | None:
    """The number in `text`, or None. As in Insight Maker, a blank is 0."""
    if text is None:
        return None
    text = text.strip() or "0"
    try:
        return float(text) if _DECIMAL.issuperset(text) or text.endswith("Infinity") else None
    except ValueError:
        return None


def parse_finite(text: str | None) -> float | None:
    number = parse_number(text)
    return number if number is not None and math.isfinite(number) else None


def number_text(number: float) -> str:
    """The shortest text that reads back as exactly `number`."""
    text = repr(float(number)).removesuffix(".0")
    return text.replace("e-0", "e-").replace("inf", "Infinity")


def parse_date(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text.strip())
    except ValueError:
        message = f"the start date must be written as year-month-day, not {text!r:.40}"
        raise StockflowError(message) from None


def parse_units(text: str | None) -> str:
    """A primitive's units, or nothing if it has none."""
    return "" if text is None or text.strip().lower() in ("", "unitless") else text
