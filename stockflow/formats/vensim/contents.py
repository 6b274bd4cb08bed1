"""Splits a .mdl file into its equations, macros, sketch and settings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from stockflow.errors import Fault
from stockflow.formats.fields import parse_finite
from stockflow.formats.translate.equations import EquationError
from stockflow.formats.translate.names import canonical
from stockflow.formats.vensim.syntax import (
    QUOTED,
    Check,
    Definition,
    MacroHeader,
    RangeDefinition,
    parse_statement,
)
from stockflow.graph import Slider
from stockflow.limits import Limits

_SKETCH = re.compile(r"\\{2,3}---///")
_SETTINGS = "///---\\\\\\"
_ENTRY = re.compile(rf"((?:[^~|\"{{]++|{QUOTED}|\{{[^{{}}]*+\}}|[^~|])*+)([^|]*+)\|?")
_GROUP = re.compile(r"\s*\*{3,}\s*([^*\n]*)")
_MACRO_END = re.compile(r"\s*:END[ _]OF[ _]MACRO:", re.IGNORECASE)
_MACRO_START = re.compile(r"\s*:MACRO:[^)]*\)?", re.IGNORECASE)
_RANGE = re.compile(r"\[([^\[\],]*),([^\[\],]*)(?:,([^\[\],]*))?\]\Z")


@dataclass
class Variable:
    """All that the file says of one name."""

    name: str
    group: str = ""
    definitions: list[Definition] = field(default_factory=list)
    units: str = ""
    comment: str = ""
    slider: Slider | None = None


@dataclass
class Contents:
    """A file, parsed. Variables and macros are under their canonical names."""

    variables: dict[str, Variable] = field(default_factory=dict)
    macros: dict[str, tuple[MacroHeader, dict[str, Variable]]] = field(default_factory=dict)
    ranges: list[RangeDefinition] = field(default_factory=list)
    checks: list[str] = field(default_factory=list)
    sketch: str = ""
    settings: list[tuple[str, str]] = field(default_factory=list)
    """The lines at the end of the file, each as its number and its value."""
    faults: list[Fault] = field(default_factory=list)

    @property
    def time_unit(self) -> str:
        keys = ("time step", "initial time", "final time")
        return next((v.units for key in keys if (v := self.variables.get(key)) and v.units), "")


def fault_of(error: EquationError, name: str, text: str, kind: str = "variable") -> Fault:
    return Fault(error.message, None, kind, name, text, error.span, None, error.unsupported)


def parse_contents(text: str, limits: Limits) -> Contents:
    text, _, settings = text.replace("\r\n", "\n").replace("\r", "\n").partition(_SETTINGS)
    equations, *views = _SKETCH.split(text, 1)
    contents = Contents(sketch="".join(views), settings=re.findall(r"(?m)^(\d+):(.*)", settings))
    variables, group = contents.variables, ""
    for equation, remarks in _entries(equations):
        if heading := _GROUP.match(equation):
            group = heading[1].strip(" .\t")
            continue
        try:
            statement = parse_statement(equation, limits) if equation != ":END:" else None
        except EquationError as error:
            name = re.split(r"[=\[(:]", equation.lstrip(":"))[0].strip()[:60]
            contents.faults.append(fault_of(error, name, equation))
            if _MACRO_START.match(equation):
                variables = {}
            continue
        match statement:
            case None if equation == ":END:":
                variables = contents.variables
            case MacroHeader(name):
                contents.macros[canonical(name)] = statement, (variables := {})
            case RangeDefinition():
                contents.ranges.append(statement)
            case Check(name):
                contents.checks.append(name)
            case Definition(name):
                variable = variables.setdefault(canonical(name), Variable(name, group))
                variable.definitions.append(statement)
                _describe(variable, remarks)
    return contents


def _entries(text: str) -> Iterator[tuple[str, list[str]]]:
    """Each equation on one line, with its units and comment. A macro's two ends stand alone."""
    text = re.sub(r"\\\n[ \t]*", "", text.lstrip().removeprefix("{UTF-8}"))
    for found in _ENTRY.finditer(text):
        equation = found[1]
        while mark := _MACRO_END.match(equation) or _MACRO_START.match(equation):
            yield ":END:" if mark.re is _MACRO_END else mark[0].strip(), []
            equation = equation[mark.end() :]
        yield " ".join(filter(None, map(str.strip, equation.split("\n")))), found[2].split("~")[1:]


def _describe(variable: Variable, remarks: list[str]) -> None:
    units, comment = [" ".join(remark.split()) for remark in (*remarks, "", "")[:2]]
    units = re.sub(r"\{[^{}]*\}", "", units).strip() if "{" in units else units
    if bounds := _RANGE.search(units):
        units = units[: bounds.start()].strip()
        low, high, step = (parse_finite(number) for number in bounds.groups())
        if low is not None and high is not None and low < high:
            variable.slider = Slider(low, high, step if step and step > 0 else None)
    variable.units, variable.comment = variable.units or units, variable.comment or comment
