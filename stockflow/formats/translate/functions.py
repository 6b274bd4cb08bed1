"""XMILE's built-in functions in our language, and the macros that some of them need."""

import re
from typing import NamedTuple

from stockflow.formats.translate.declarations import Dimension, Table
from stockflow.formats.translate.dialects import STANDARD, Dialect
from stockflow.formats.translate.names import UniqueNames
from stockflow.graph.curves import curve_line
from stockflow.language.builtins import FUNCTIONS
from stockflow.language.tokens import KEYWORDS
from stockflow.language.writing import literal_text
from stockflow.names import name_key

NOW = "Unitless(Time())"
_START = "Unitless(TimeStart())"


class Function(NamedTuple):
    """A call of `name`, or else `name` itself if `required` is None."""

    name: str
    required: int | None = 1
    defaults: tuple[str, ...] = ()
    spreads: bool = False
    """Whether it can take whole arrays."""


def _each(*names: str) -> dict[str, Function]:
    return {name.lower(): Function(name, spreads=True) for name in names}


PLAIN = {
    **_each("Abs", "Exp", "Ln", "Sqrt", "Sin", "Cos", "Tan", "Sinh", "Cosh", "Round"),
    "tanh": Function("Tanh", spreads=True),
    "arcsin": Function("asin", spreads=True),
    "arccos": Function("acos", spreads=True),
    "arctan": Function("atan", spreads=True),
    "int": Function("Floor", spreads=True),
    "log10": Function("Log10"),
    "sgn": Function("Sign", spreads=True),
    "sign": Function("Sign", spreads=True),
    "mod": Function("FlooredMod", 2),
    "safediv": Function("SafeDiv", 2, ("0",)),
    "step": Function("StepAt", 2),
    "ramp": Function("RampFrom", 1, (_START, "1 / 0")),
    "pulse": Function("PulseOf", 1, (_START, "0")),
    "time": Function(NOW, None),
    "dt": Function("DT()", None),
    "starttime": Function(_START, None),
    "stoptime": Function("Unitless(TimeEnd())", None),
    "pi": Function("pi", None),
    "inf": Function("(1 / 0)", None),
    "nan": Function("(0 / 0)", None),
}
RANDOM = {
    "random": Function("Rand", 2),
    "uniform": Function("Rand", 2),
    "normal": Function("RandNormal", 2),
    "lognormal": Function("RandLognormal", 2),
    "exprnd": Function("RandExpWithMean"),
    "poisson": Function("RandPoisson"),
    "beta": Function("RandBeta", 2),
    "binomial": Function("RandBinomial", 2),
    "gamma": Function("RandGamma", 2),
    "logistic": Function("RandLogistic", 2),
    "montecarlo": Function("RandEvent"),
    "pareto": Function("RandPareto", 2),
    "triangular": Function("RandPeaked", 3),
    "weibull": Function("RandWeibull", 2),
}
"""Each takes a seed, a least and a greatest value after its own arguments."""
SUMMARIES = {
    "sum": "Sum", "prod": "Product", "mean": "Mean", "min": "Min", "max": "Max",
    "vmin": "Min", "vmax": "Max", "stddev": "StdDev", "size": "Count",
    "arraysum": "Sum", "arraymean": "Mean", "arraymin": "Min", "arraymax": "Max",
}  # fmt: skip
SMOOTHS = {
    "smth1": "Smooth", "smth3": "SmoothN", "smthn": "SmoothN",
    "delay1": "Delay1", "delay3": "Delay3", "delayn": "DelayN",
}  # fmt: skip
REWRITTEN = {
    "trend": (2, 3, "(SAFEDIV(a, SMTH1(a, b, a / (1 + c * b)), 1) - 1) / b"),
    "forcst": (3, 4, "a * (1 + TREND(a, b, d) * c)"),
    "history": (2, 2, "PIPELINE(a, MAX(0, TIME - b))"),
    "log": (2, 2, "LN(a) / LN(b)"),
    "pct": (1, 1, "100 * a"),
    "sinwave": (2, 2, "a * SIN(2 * PI * TIME / b)"),
    "coswave": (2, 2, "a * COS(2 * PI * TIME / b)"),
    "cgrowth": (1, 1, "((1 + a / 100) ^ DT - 1) / DT"),
    "counter": (2, 2, "a + MOD(TIME - STARTTIME, b - a)"),
    "endval": (1, 2, "b"),  # it looks back to the run before, and every run is a first
    "isnan": (1, 1, "NOT (a = a)"),
    "percent": (1, 1, "100 * a"),
    "rootn": (2, 2, "(IF a < 0 AND MOD(b, 2) = 1 THEN -((-a) ^ (1 / b)) ELSE a ^ (1 / b))"),
    "switch": (2, 2, "a > b"),
    # Vensim's export leaves these under their own names.
    "initial": (1, 1, "INIT(a)"),
    "integer": (1, 1, "SGN(a) * INT(ABS(a))"),
    "modulo": (2, 2, "SGN(a) * (ABS(a) MOD ABS(b))"),
    "zidz": (2, 2, "SAFEDIV(a, b)"),
    "xidz": (3, 3, "SAFEDIV(a, b, c)"),
    "smooth": (2, 2, "SMTH1(a, b)"),
    "smoothi": (3, 3, "SMTH1(a, b, c)"),
    "smooth3": (2, 2, "SMTH3(a, b)"),
    "smooth3i": (3, 3, "SMTH3(a, b, c)"),
    "delay1i": (3, 3, "DELAY1(a, b, c)"),
    "delay3i": (3, 3, "DELAY3(a, b, c)"),
    "delay fixed": (3, 3, "PIPELINE(a, DT * MAX(1, ROUND(INIT(b) / DT)), c)"),
}
"""The fewest and most arguments, and the meaning in terms of a, b, c, d. One left out is 0."""
BUILT_IN = frozenset(
    {
        *PLAIN,
        *RANDOM,
        *SUMMARIES,
        *SMOOTHS,
        *REWRITTEN,
        "delay",
        "previous",
        "init",
        "lookup",
        "rank",
        "allocate",
        "derivn",
        "lookuparea",
        "lookupmean",
    }
)

_MACROS = {
    "DT": "DT() <- Unitless(SolverStep())",
    "Since": f"Since(t) <- {NOW} - t + DT() / 1000000",
    # At the nearest step, and the later of two. The margin keeps rounding out of that choice.
    "StepAt": f"StepAt(height, t) <- IfThenElse({NOW} + 0.499999 * DT() >= t, height, 0)",
    "RampFrom": f"RampFrom(slope, t, finish) <- slope * Max(0, Min({NOW}, finish) - t)",
    "PulseOf": (
        "PulseOf(amount, t, every) <- IfThenElse(Since(t) >= 0 and "
        "IfThenElse(every > 0, Since(t) mod every, Since(t)) < DT(), amount / DT(), 0)"
    ),
    "SafeDiv": "SafeDiv(a, b, instead) <- IfThenElse(b = 0, instead, a / b)",
    "FlooredMod": "FlooredMod(a, b) <- a mod b + IfThenElse((a mod b) * b < 0, b, 0)",
    "Sinh": "Sinh(a) <- (Exp(a) - Exp(-a)) / 2",
    "Cosh": "Cosh(a) <- (Exp(a) + Exp(-a)) / 2",
    "Tanh": "Tanh(a) <- 1 - 2 / (Exp(2 * a) + 1)",
    "RandExpWithMean": "RandExpWithMean(a) <- a * RandExp(1)",
    "RandLogistic": "RandLogistic(mean, scale) <- mean + scale * Logit(Rand())",
    "RandEvent": "RandEvent(percent) <- IfThenElse(Rand(0, 100) < percent * DT(), 1, 0)",
    "RandPareto": "RandPareto(shape, scale) <- scale * Exp(RandExp(shape))",
    "RandPeaked": "RandPeaked(low, peak, high) <- RandTriangular(low, high, peak)",
    "RandWeibull": "RandWeibull(shape, scale) <- scale * RandExp(1) ^ (1 / shape)",
    "Log10": "Log10(a) <- IfThenElse(10 ^ Round(Log(a)) = a, Round(Log(a)), Log(a))",
    # Halfway through an RK4 step, Delay counts back from the end of that step.
    "Lag": (
        "Lag(t) <- t + Min(t, (DT() - Unitless(TimeStep())) * "
        f"(Round(({NOW} - {_START}) / Unitless(TimeStep())) mod 2))"
    ),
    "Slope": "Slope(xs, ys, u, v) <- SafeDiv(ys{v} - ys{u}, xs{v} - xs{u}, 0)",
    "Extrapolated": (
        "Extrapolated(a, xs, ys) <- Lookup(a, xs, ys) "
        "+ Slope(xs, ys, 1, Min(2, Count(xs))) * Min(0, a - xs{1}) "
        "+ Slope(xs, ys, Max(1, Count(xs) - 1), Count(xs)) * Max(0, a - xs{Count(xs)})"
    ),
    # Gauss's rule of two points is exact for x times a straight line.
    "Gauss": (
        "Gauss(f, u, v, power) <- (v - u) / 2 * Sum(Map({-1, 1} * (v - u) / Sqrt(12) "
        "+ (u + v) / 2, function(w) f(w) * w ^ power))"
    ),
    "Moment": (
        "Moment(f, xs, top, power) <- Sum(Map(2:Count(xs), function(u) "
        "Gauss(f, Min(xs{u - 1}, top), Min(xs{u}, top), power)))"
    ),
    "Clamped": "Clamped(a, low, high) <- Min(high, Max(low, a))",
    "ShareAt": (
        "ShareAt(z, kind) <- IfThenElse(kind = 1, Clamped(z + 0.5, 0, 1), IfThenElse(kind = 2, "
        "0.5 + Clamped(2 * z, -1, 1) * (1 - Min(1, Abs(2 * z)) / 2), IfThenElse(kind = 3, "
        "CDFNormal(z), 0.5 + Sign(z) * (1 - Exp(-Abs(z))) / 2)))"
    ),
    "GivenAt": (
        "GivenAt(a, wants, ranks, spread, kind) <- "
        "Sum(wants * Map(ranks, function(w) ShareAt((w - a) / spread, kind)))"
    ),
    "Allocated": """Function Allocated(supply, u, wants, ranks, spread, kind)
  Assert(kind = 1 or kind = 2 or kind = 3 or kind = 4, "ALLOCATE takes a distribution from 1 to 4")
  If spread <= 0 Then
    unspent <- supply - Sum(IfThenElse(ranks > ranks{u}, wants, 0))
    wants{u} * Clamped(SafeDiv(unspent, Sum(IfThenElse(ranks = ranks{u}, wants, 0)), 0), 0, 1)
  Else
    cutoff <- (Min(ranks) + Max(ranks)) / 2
    stride <- (Max(ranks) - Min(ranks)) / 2 + 40 * spread
    For halving From 1 To 56
      stride <- stride / 2
      excess <- GivenAt(cutoff, wants, ranks, spread, kind) - supply
      cutoff <- cutoff + IfThenElse(excess >= 0, stride, -stride)
    End Loop
    IfThenElse(supply > 0, wants{u} * ShareAt((ranks{u} - cutoff) / spread, kind), 0)
  End If
End Function""",
    "Within": "Within(a, size) <- a >= 1 and a < size + 1",
    "Precedes": (
        "Precedes(a, b, u, v) <- "
        "a{u} < a{v} or a{u} = a{v} and (b{u} < b{v} or b{u} = b{v} and u <= v)"
    ),
    "RankOf": (
        "RankOf(a, b, v) <- "
        "Sum(Map(1:Count(a), function(u) IfThenElse(Precedes(a, b, u, v), 1, 0)))"
    ),
    "Ranked": (
        "Ranked(a, place, b) <- "
        "Sum(Map(1:Count(a), function(v) IfThenElse(RankOf(a, b, v) = Round(place), v, 0)))"
    ),
    "Stepwise": "Stepwise(a, xs, ys) <- ys{Max(1, Sum(IfThenElse(xs <= a, 1, 0)))}",
}
_LOCALS = ("unspent", "cutoff", "stride", "halving", "excess")
_RESERVED = (
    *FUNCTIONS,
    *KEYWORDS,
    *_MACROS,
    *_LOCALS,
    "e",
    "pi",
    "phi",
    "x",
    "key",
    "self",
    "parent",
)
INDEX_NAMES = "ijklmn"


class Macros:
    """The macros that a translated model needs, in the order in which they were asked for."""

    def __init__(self, dialect: Dialect = STANDARD) -> None:
        self._own = dialect.definitions
        self._known = {**_MACROS, **dialect.definitions}
        self._lines: dict[str, str] = {}
        self._met: set[str] = set()
        self._named: dict[object, str] = {}
        self._names = UniqueNames(
            name_key,
            "{}_{}",
            (*_RESERVED, *dialect.definitions, *dialect.reserved, *INDEX_NAMES, "a", "index"),
        )

    @property
    def text(self) -> str:
        return "\n".join(self._lines.values())

    def need(self, text: str) -> str:
        """Gives `text`, which is ours, once the macros that it mentions are defined."""
        for name in () if text in self._met else re.findall(r"\w+", text):
            if name in self._known and name not in self._lines:
                self.need(self._known[name].partition("(")[2])
                self._lines[name] = self._known[name]
        self._met.add(text)
        return text

    def identifier(self, words: str) -> str:
        name = "_".join(re.findall(r"[A-Za-z0-9]+", words))[:60]
        return self._names.claim(name if name[:1].isalpha() else "f" + name)

    def define(self, name: str, line: str) -> None:
        self._lines[name] = line

    def dimension(self, dimension: Dimension) -> str:
        """A vector of each element's position, under its name."""
        if dimension not in self._named:
            name = self._named[dimension] = self.identifier(dimension.name)
            positions = {element: n for n, element in enumerate(dimension.elements, 1)}
            self.define(name, f"{name} <- {literal_text(positions, name)}")
        return self._named[dimension]

    def curve(self, table: Table, label: str) -> str:
        """A function that looks its argument up in `table`."""
        if (table, label) not in self._named:
            name = self._named[table, label] = self.identifier(label)
            usual = table.type if table.type in self._own else "Lookup"
            kind = {"discrete": "Stepwise", "extrapolate": "Extrapolated"}.get(table.type, usual)
            points = tuple(zip(table.xs, table.ys, strict=True))
            self.define(name, curve_line(name, self.need(kind), points, label))
        return self._named[table, label]
