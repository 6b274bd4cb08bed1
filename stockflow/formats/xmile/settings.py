"""Reads the time settings and the integration method from <sim_specs>."""

from fractions import Fraction

from stockflow.errors import Fault
from stockflow.formats.fields import parse_date, parse_finite
from stockflow.formats.xmile.markup import START_DATE, Node, attribute, child, text_of
from stockflow.graph import Method, Settings

METHODS: dict[str, Method] = {"euler": "euler", "rk4": "rk4"}
_TIME_UNITS = ("second", "minute", "hour", "day", "week", "month", "quarter", "year")


def read_settings(specs: Node | None, faults: list[Fault]) -> Settings:
    if specs is None:
        faults.append(Fault("the file has no <sim_specs>, which say when a run starts and stops"))
        return Settings()

    def number(tag: str, default: float | None) -> float:
        text = text_of(child(specs, tag))
        value = parse_finite(text) if text else default
        if value is None:
            faults.append(Fault(f"<{tag}> in <sim_specs> must be a number, not {text!r:.40}"))
        return 1.0 if value is None else value

    known = len(faults)
    start, stop, dt = number("start", 0.0), number("stop", None), number("dt", 1.0)
    step = child(specs, "dt")
    reciprocal = step is not None and attribute(step, "reciprocal").lower() in ("true", "1")
    count, dt = dt, 1 / dt if dt and reciprocal else dt
    if not 0 < dt < 1e300:
        faults.append(Fault(f"the time step must be above 0, not {dt:g}"))
    if not 0 < stop - start < 1e300:
        if len(faults) == known:
            faults.append(
                Fault(f"the run must stop after it starts, at {start:g}, not at {stop:g}")
            )
        return Settings()

    def setting(name: str) -> str:  # Stella 10 has these as elements
        return attribute(specs, name) or text_of(child(specs, name))

    unit = " ".join(setting("time_units").lower().split()) or "time"
    date = specs.get(START_DATE) or specs.get(START_DATE.removeprefix("{"))
    return Settings(
        start=start,
        length=float(Fraction(repr(stop)) - Fraction(repr(start))),
        dt=dt,
        reciprocal_dt=reciprocal and 0 < dt < 1 and Fraction(repr(dt)) * Fraction(count) != 1,
        time_unit=unit + "s" * (unit in _TIME_UNITS),
        method=_method(setting("method") or "euler", faults),
        start_date=parse_date(date) if date else None,
    )


def stop_of(settings: Settings) -> float:
    return float(Fraction(repr(float(settings.start))) + Fraction(repr(float(settings.length))))


def _method(written: str, faults: list[Fault]) -> Method:
    """The standard lets a file list methods, of which the first that is known applies.

    It also says that RK2 falls back on RK4.
    """
    names = written.lower().split(",")
    for name in names + ["rk4"] * ("rk2" in map(str.strip, names)):
        if name.strip() in METHODS:
            return METHODS[name.strip()]
    message = f"the integration method {written!r:.40} is not supported; Euler and RK4 are"
    faults.append(Fault(message, unsupported=True))
    return "euler"
