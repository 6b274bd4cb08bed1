"""Seeded random models, to hold both back ends to each other and to Insight Maker's engine.

    python tests/tools/random_models.py REFERENCE [--count N] [--first SEED] [--kind KIND]

REFERENCE is a command whose `record FILE...` writes FILE's results to NAME.expected.json.
The models stay clear only of that engine's bugs, which docs/differences.md lists.
"""

import argparse
import copy
import json
import math
import random
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import stockflow as sf
from stockflow import fn
from stockflow.engine import backends
from stockflow.formats import write_model

SHAPES = {
    "number": lambda leaf: leaf(),
    "plain": lambda leaf: [leaf(), leaf(), leaf()],
    "named": lambda leaf: {"north": leaf(), "south": leaf()},
    "nested": lambda leaf: {k: {"young": leaf(), "old": leaf()} for k in ("north", "south")},
}
VOLUMES = ("liters", "gallons", "cubic meters", "barrels")
MACROS = """\
Gain <- 0.75
Squash(x, width=2) <- x / (width + Abs(x))
function Clamp(x, low, high)
  if x < low then
    return low
  end if
  Min(x, high)
end function"""
PROGRAMS = (
    "a <- {0}\nb <- a * {n}\na <- a + b\na - {1}",
    "if {0} > {n} then\n  {1}\nelse if {0} < -{n} then\n  {n}\nelse\n  {0}\nend if",
    "total <- 0\nfor i from 1 to 3\n  total <- total + Squash({0} + i)\nend loop\ntotal",
    "x <- Abs({0})\nwhile x > {n}\n  x <- x / 2\nend loop\nx",
    "total <- {1}\nfor item in {{1, {0}, {n}}}\n  total <- total + item / 4\nend loop\ntotal",
    "f(u, v={n}) <- Sin(u) * v\nf({0}) + f({1}, 2)",
    "if {0} > {1} then\n  return {n}\nend if\nSum(Map({{1, 2}}, Squash(x * {0})))",
    "v <- {{{0}, {1}}}\nv{{1}} <- {n}\nlow, high <- v\nhigh - low",
)


class _Writer:
    """Formulas are bounded or nearly linear, so that rounding does not grow into a disagreement."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.dt = self.pick([1, 1, 0.5, 0.25, 2, 0.1, 0.3])
        self.start = self.pick([0, 0, 0, 3, -2, 1990, 0.5])
        self.steps = self.random.randint(6, 20)
        self.rk4 = self.chance(0.5)
        self.binary = self.dt not in (0.1, 0.3)
        self.unit = self.pick(["years", "days", "months"])
        stop = round(self.start + self.steps * self.dt, 9)
        method = "rk4" if self.rk4 else "euler"
        self.model = sf.Model(f"Random {seed}", self.start, stop, self.dt, self.unit, method)
        self.model.macro(MACROS)
        self.model.unit("barrels", 159, "liters")
        self.now = getattr(fn, self.unit) - self.start
        self.known = {shape: [] for shape in SHAPES}
        self.fed, self.floored, self.extras, self.count = set(), [], [], 0

    def chance(self, p):
        return self.random.random() < p

    def number(self, low=0.1, high=3.0):
        return round(self.random.uniform(low, high), 3)

    def name(self, kind):
        self.count += 1
        return f"{kind} {self.count}"

    def span(self):
        """Only with a binary step is it a whole number of steps: the reference has no tolerance."""
        steps = self.pick([0.5, 1, 2, 3, 1.5, 2.3] if self.binary else [0.4137, 1.3171, 2.6193])
        return round(steps * self.dt, 9)

    def moment(self):
        return round(self.start + self.random.randint(0, self.steps) * self.dt / 2, 9)

    def primitive(self, shape):
        """One whose past may be asked for: under RK4, the reference garbles what flows feed."""
        fitting = [p for p in self.known[shape] if not (self.rk4 and p.name in self.fed)]
        return self.pick(fitting) if fitting else None

    def leaf(self):
        vectors = [(shape, p) for shape in list(SHAPES)[1:] for p in self.known[shape]]
        if vectors and self.chance(0.3):
            shape, vector = self.pick(vectors)
            item = {"plain": 2, "named": "South", "nested": ("north", "old")}[shape]
            return self.pick([vector[item], fn.mean(vector), fn.max(vector), fn.sum(vector) / 3])
        if self.known["number"] and self.chance(0.8):
            return self.pick(self.known["number"] + self.extras)
        return self.pick([self.timed, self.timed, lambda: fn.formula(str(self.number()))])()

    def timed(self):
        at, height = self.moment(), self.number(-2, 3)
        width, period = (self.span(), self.pick([0, 4 * self.dt])) if self.binary else (0, 0)
        return self.pick(
            [
                fn.step(at, height),
                fn.ramp(at, at + self.span(), height),
                fn.pulse(at, height),
                fn.pulse(at, height, width, period),
                fn.sin(self.now * self.number()) * height,
                fn.seasonal(at),
                fn.unitless(fn.time_step),
            ]
        )

    def condition(self):
        a, b = self.leaf(), self.leaf() + self.number()
        test = self.pick([a > b, a <= b, self.now > self.number(0, self.steps * self.dt)])
        other = self.leaf() < self.number()
        return self.pick([test, test, ~test, test & other, test | other, test ^ other])

    def scalar(self, depth=2):
        if depth == 0:
            return self.leaf()
        a, b, n = self.scalar(depth - 1), self.scalar(self.pick([0, depth - 1])), self.number()
        return self.pick(
            [
                a, (a + b) / 2, a - b, -a * n / 3, a / (1 + b**2), a * fn.cos(b), fn.min(a, b),
                fn.max(a, n), fn.sqrt(abs(a) + n), fn.ln(n + abs(a)), fn.exp(-abs(a)),
                fn.expit(a), fn.atan(a) * n, fn.floor(a + n), round(a + n), (a + n) % 1.7,
                fn.if_then_else(self.condition(), a, b), fn.lookup(a, [-1, 2, 5], [n, 0, 2]),
                fn.formula(f"Squash({a}) * Gain"), fn.formula(f"Clamp({a}, -1, {n})"),
            ]
        )  # fmt: skip

    def value(self, shape):
        if shape == "number":
            return self.scalar()
        if not self.known[shape] or self.chance(0.2):
            return fn.abs(SHAPES[shape](lambda: self.scalar(0))) - self.number()
        a, b = self.pick(self.known[shape]), self.pick(self.known[shape])
        forms = [
            a * fn.sin(self.leaf()), (a - b) / 2 + self.leaf(), fn.max(a, self.number()),
            a * SHAPES[shape](lambda: self.number(-1, 1)), fn.if_then_else(a > 2, b, -a),
            fn.if_then_else(self.condition(), a, b / 2), fn.map(a, fn.cos(fn.x)),
        ]  # fmt: skip
        if shape == "named":
            forms += [a * {"south": 0.5, "*": self.number(-1, 1)}]
            forms += [nested[:, fn.mean] for nested in self.known["nested"]]
        if shape == "nested":
            forms += [a * {"old": 0.5, "young": -1}, *[a - v for v in self.known["named"]]]
        return self.pick(forms)

    def remembering(self, shape):
        signal, source = self.value(shape), self.primitive(shape)
        time = self.number(3 * self.dt, 8 * self.dt)
        time = self.pick([time, time, time + fn.expit(self.leaf())])
        start = [SHAPES[shape](self.number)] * self.chance(0.5)
        forms = [
            fn.smooth(signal, time, *start), fn.smooth_n(signal, time, 2, *start),
            fn.delay1(signal, time, *start), fn.delay3(signal, time, *start),
            fn.delay_n(signal, time, 2, *start), fn.fix(signal, *[self.span()] * self.binary),
        ]  # fmt: skip
        if source is not None and (self.binary or not self.rk4):  # it rounds half steps either way
            lag = self.span() + self.pick([0, 0, fn.expit(self.leaf()) * 0.987])
            forms += [fn.delay(source, lag, *start)] * 4
        if source is not None and shape == "number" and self.start == 0 and self.binary:
            window = [self.span()] * self.chance(0.5)
            past = (fn.past_max, fn.past_min, fn.past_mean, fn.past_median, fn.past_std_dev)
            forms += [function(source, *window) for function in past]
        return self.pick(forms)

    def add_variable(self):
        shape = self.pick(["number", "number", *[s for s in SHAPES if self.known[s]]])
        name, roll = self.name("Variable"), self.random.random()
        if roll < 0.15:
            source = self.primitive(shape)
            shape, origin = ("number", self.start) if source is None else (shape, 0)
            points = [(origin + self.number(-2, 8), self.number(-1, 3)) for _ in range(4)]
            made = self.model.converter(name, points, source, linear=self.chance(0.7))
        elif roll < 0.3 and shape == "number":
            parts = (f"({self.leaf()})" for _ in range(2))
            made = self.variable(name, self.pick(PROGRAMS).format(*parts, n=self.number()))
        else:
            made = self.variable(name, (self.remembering if roll < 0.65 else self.value)(shape))
        self.known[shape].append(made)

    def variable(self, name, formula):
        if any(word in str(formula) for word in ("Delay1", "Delay3", "DelayN", *self.fed)):
            self.fed.add(name)
        return self.model.variable(name, formula)

    def add_stocks(self, shape, with_units):
        stocks = []
        for _ in range(self.random.randint(1, 3)):
            options = {"non_negative": self.chance(0.4)}
            if self.chance(0.2):
                options["delay"] = self.span()
            if self.chance(0.04):
                options |= {"minimum": -12.5, "maximum": 25.5}
            if with_units:
                options["units"] = self.pick(VOLUMES)
            initial = SHAPES[shape](lambda: self.number(-1, 8))
            stock = self.model.stock(self.name("Stock"), initial, **options)
            self.floored += [stock.name] * options["non_negative"]
            if with_units:
                bare = fn.atan(stock / fn.quantity(1, self.pick(VOLUMES)))
                bare = fn.atan(fn.remove_units(stock, "liters")) if shape == "number" else bare
                self.known[shape].append(self.model.variable(self.name("Level"), bare))
            else:
                self.known[shape].append(stock)
                self.extras += [stock.total] * (shape == "number" and "delay" in options)
            stocks.append(stock)
        return stocks

    def add_flow(self, shape, stocks, with_units):
        source, target = self.random.sample([*stocks, None], 2)
        rate, options = self.value(shape) * (self.number(0.05, 0.5) / max(self.dt, 0.5)), {}
        if with_units:
            per = self.pick([self.unit, "years"])
            options["units"] = f"{self.pick(VOLUMES)}/{per}"
            if source is not None and self.chance(0.5):
                rate = source / fn.quantity(self.number(3, 9) * self.dt, self.unit)
        elif source is not None and self.chance(0.3):
            rate = source * (self.number(0.05, 0.4) / self.dt)
        # The reference sometimes fails when part of a vector drains a stock backwards.
        backwards = shape != "number" and getattr(target, "name", "") in self.floored
        options["only_positive"] = self.chance(0.4) or backwards
        flow = self.model.flow(self.name("Flow"), source, target, rate, **options)
        if not with_units:
            self.known[shape].append(flow)
            self.fed.add(flow.name)

    def written(self):
        self.known["number"].append(self.model.variable("Constant", self.number()))
        shapes = [self.pick(["number", "number", "number", *SHAPES]) for _ in range(2)]
        groups = [(s, self.add_stocks(s, u := self.chance(0.25)), u) for s in shapes]
        for _ in range(self.random.randint(5, 12)):
            if self.chance(0.5):
                self.add_variable()
            else:
                self.add_flow(*self.pick(groups))
        if self.chance(0.1):  # no flow reads it: the reference loses a row if an RK4 stage stops
            late = (self.now > 2 * self.dt) & self.condition()
            self.model.variable("Watch", fn.if_then_else(late, fn.stop(), 0))
        return self.model


def random_model(seed):
    """Stocks, flows, delays, vectors, units and programs. A few pass a constraint, and so fail."""
    return _Writer(seed).written()


def random_machine(seed):
    """States, transitions and actions. Under RK4 the reference mishandles timers, so has none."""
    chance = random.Random(seed)
    pick, rk4 = chance.choice, chance.random() < 0.2
    model = sf.Model(stop=10, dt=pick([1, 1, 0.5]), method="rk4" if rk4 else "euler")
    states = [
        model.state(f"State {n}", chance.random() < 0.5, residency=0 if rk4 else pick([0, 0, 1.5]))
        for n in range(chance.randint(2, 4))
    ]
    tank, count = model.stock("Tank", 1), model.stock("Count", 0)
    model.flow("Filling", None, tank, 1 + pick(states) * 2)
    seen = model.variable("Seen", pick(states) + fn.years)

    def trigger():
        options = {"repeat": chance.random() < 0.3, "recalculate": chance.random() < 0.3}
        if rk4 or chance.random() < 0.35:
            tests = [fn.years == pick([2, 5]), fn.years > 6, tank > 7, seen > 4, count == 1]
            return options | {"condition": pick([*tests, pick(states) == 1])}
        waits = [1, 2, 3, 0.75, 1.5, 2.25, 4, 1 + fn.years / 2, 6 - fn.years / 2, 1 + pick(states)]
        return options | {"timeout": pick(waits)}

    commands = ["[Count] <- [Count] + 1", "[Tank] <- 2", "[Count] <- Years()"]
    commands += [f"{pick(states)} <- {pick(['true', 'false'])}" for _ in range(2)]
    for n in range(chance.randint(1, 4)):
        ends = chance.sample([*states, None], 2)
        commands.append(f"Transition({model.transition(f'Change {n}', *ends, **trigger())})")
    for n in range(chance.randint(0, 2)):
        options = trigger()
        again = "\nResetTimer([Self])" * ("timeout" in options and chance.random() < 0.3)
        model.action(f"Action {n}", pick(commands) + again, **options)
    return model


def random_folders(seed):
    """Folders with their own solver, or frozen. All use Euler: see RK4 in the differences."""
    chance = random.Random(seed)
    pick, model = chance.choice, sf.Model(stop=6, dt=chance.choice([1, 0.5]))
    known, stocks, kinds = [fn.years], [], [{}, {"non_negative": True}, {"delay": 3}]

    def fill(label, flows=True):
        stocks.append(model.stock(f"Stock {label}", pick([1, 2, 5]), **pick(kinds)))
        known.append(stocks[-1])
        past = pick([0, fn.delay(stocks[-1], 2.5), fn.past_mean(stocks[-1], 2)]) if flows else 0
        known.append(model.variable(f"Variable {label}", fn.sin(pick(known)) + pick(known) + past))
        if flows:
            ends = chance.sample([stocks[-1], pick([None, *stocks[:-1]])], 2)
            known.append(model.flow(f"Flow {label}", *ends, pick(known) / 4 + pick([0, 1])))

    fill("first")
    for n in range(chance.randint(1, 2)):
        frozen = chance.random() < 0.25
        dt = None if frozen else pick([0.25, 0.5, 1, 1.5, 2])
        with model.folder(f"Folder {n}", frozen=frozen, dt=dt):
            fill(n, flows=not frozen)
    fill("last")
    return model


KINDS = {"models": random_model, "machines": random_machine, "folders": random_folders}


def outcome(model, backend):
    """The results, or {"error": ...}; None where the back end does not serve."""
    try:
        return model.run(backend=backend, seed=0).to_dict()
    except sf.UnsupportedError as error:
        return None if backend == "native" else {"error": str(error)}
    except sf.StockflowError as error:
        return {"error": str(error)}


def same(a, b, tolerance):
    if isinstance(a, dict) and isinstance(b, dict):
        a, b = ({key.lower(): item for key, item in d.items()} for d in (a, b))
        return a.keys() == b.keys() and all(same(a[key], b[key], tolerance) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(lambda x, y: same(x, y, tolerance), a, b))
    if isinstance(a, int | float) and isinstance(b, int | float):
        close = math.isclose(a, b, rel_tol=tolerance, abs_tol=tolerance)
        return close or (math.isnan(a) and math.isnan(b))
    return a == b


def difference(ours, theirs, tolerance):
    """The earliest way in which two outcomes differ, or None. `theirs` may list only some rows."""
    if "error" in ours or "error" in theirs:
        both = "error" in ours and "error" in theirs
        return None if both else f"{ours.get('error', 'runs')} | {theirs.get('error', 'runs')}"
    length = theirs.get("length", len(theirs["time"]))
    if len(ours["time"]) != length:
        return f"{len(ours['time'])} rows | {length}"
    for place, row in enumerate(theirs.get("rows", range(length))):
        for name, values in theirs["series"].items():
            if not same(value := ours["series"][name][row], values[place], tolerance):
                return f"[{name}] at {ours['time'][row]}: {value} | {values[place]}"
    return None


def back_end_difference(model, native=None):
    """How the native outcome differs from the python one; None too where native declines."""
    python, native = outcome(model, "python"), native or outcome(model, "native")
    for other in (native, interpreted_outcome(model)) if native else ():
        if other.get("error") != python.get("error"):
            return f"{python.get('error', 'runs')} | {other.get('error', 'runs')}"
        if found := difference(python, other, 1e-9):
            return found
    return None


def interpreted_outcome(model):
    """As the native back end makes a large model's first run."""
    hasty = partial(backends.native_runner, hasty=True)
    with mock.patch.object(backends, "native_runner", hasty):
        return outcome(copy.deepcopy(model), "native")


def recorded(reference, models, folder):
    """What the reference makes of each model as we save it."""
    files = [Path(folder) / f"{name}.InsightMaker" for name in models]
    for file, model in zip(files, models.values(), strict=True):
        write_model(model._author.graph, file)  # as `save` does, but for the time of a layout
    subprocess.run([reference, "record", *files], check=True)
    return [json.loads(file.with_suffix(".expected.json").read_text("utf-8")) for file in files]


def disagreements(reference, models, folder):
    for (name, model), expected in zip(
        models.items(), recorded(reference, models, folder), strict=True
    ):
        if expected.get("random"):
            continue
        if found := difference(outcome(model, "python"), expected, 1e-6):
            yield f"{name}: python | reference: {found}"
        if found := back_end_difference(model):
            yield f"{name}: python | native: {found}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("reference")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--kind", choices=KINDS, default="models")
    parser.add_argument("--keep", metavar="FOLDER", help="where to leave the files")
    options = parser.parse_args()
    seeds, found = range(options.first, options.first + options.count), 0
    with tempfile.TemporaryDirectory() as folder:
        for at in range(0, len(seeds), 100):
            models = {seed: KINDS[options.kind](seed) for seed in seeds[at : at + 100]}
            for line in disagreements(options.reference, models, options.keep or folder):
                print(" ".join(line.split()), flush=True)
                found += 1
    print(f"{found} disagreements in {len(seeds)} {options.kind}")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
