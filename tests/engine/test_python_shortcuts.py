"""The python back end's shortcuts give, bit for bit, what its closures give one at a time."""

import math

import pytest

import stockflow as sf
from stockflow.engine import cache
from stockflow.engine.python import draws, elementwise
from stockflow.engine.python.evaluator import Evaluator
from stockflow.engine.transfers import StockUpdater
from tests.tools.random_models import random_model

MACROS = """\
Twice(a) <- a + RandExp(1) + RandExp(2)
Fib(n) <- IfThenElse(n < 2, n, Fib(n - 1) + Fib(n - 2))
function Early(a)
  if a > 50 then
    return 1
  end if
  a
end function"""


def outcome(model, **options):
    try:
        return repr(model.run(backend="python", seed=5, **options).to_dict())
    except sf.StockflowError as error:
        return str(error)


@pytest.fixture
def in_full(monkeypatch):
    """The outcome of a model without any shortcut."""

    def run(model, **options):
        with monkeypatch.context() as patch:
            patch.setattr(cache, "_FAST_PATHS_PAY_FROM", math.inf)
            patch.setattr(draws, "_FEWEST", math.inf)
            patch.setattr(Evaluator, "elementwise", lambda *_: None)
            patch.setattr(StockUpdater, "move_numbers", lambda *_: False)
            return outcome(model, **options)

    return run


def with_formula(formula, **settings):
    m = sf.Model(**settings)
    m.macro(MACROS)
    m.variable("k", 3)
    m.variable("t", "Years")
    m.variable("v", "{a: 1, b: 2}")
    m.variable("y", formula)
    return m


AT_ONCE = [
    "RandGamma(2, 3)",
    "RandGamma(x / 40, [k])",
    "RandBeta(0.5, x) + RandNormal([t], x)",
    "RandPoisson(x / 5) - RandBinomial(x, 0.3) * RandNegativeBinomial(3, 0.4)",
    "RandBoolean(x / 150)",
    "RandTriangular(0, x, 0.5) + RandLognormal(x, 2) + Twice(x)",
    "IfThenElse(Rand() < 0.5, [k], Sqrt(x))",
    "IfThenElse(x > 70, Ln(x - 70), Factorial(x))",
    "(1.1 + [t] / 7) ^ x + Floor(-0 * x) + Max(x mod 7, 3) + Sin(x)",
    "1 / (x - 9)",
    "[k]",
]
ONE_AT_A_TIME = [
    "IfThenElse(Rand() < 0.5, RandGamma(2, 1), 0)",
    "RandSeeded(4, Rand()) + Rand()",
    "Rand() + Sqrt(120 - x)",
    "Rand() + Sum([v] * x)",
    "Rand() + Early(x) + Fib(x mod 6)",
    "Rand() + Fix(x) + Delay([t], 1)",
    "IfThenElse(x < 99, true, 2)",
    "IfThenElse(x + [t] > 151, Stop(), Rand())",
]


@pytest.mark.parametrize("form", ["Repeat({}, 150)", "(1:150).Map({})"])
@pytest.mark.parametrize("item", AT_ONCE + ONE_AT_A_TIME)
def test_the_items_of_a_long_vector_are_those_made_singly(form, item, in_full, monkeypatch):
    served, items = [], elementwise.Elementwise.items
    monkeypatch.setattr(
        elementwise.Elementwise, "items", lambda *a: served.append(items(*a)) or served[-1]
    )
    m = with_formula(f"Join(Rand(), {form.format(item)}, Rand())", stop=3)
    assert outcome(m) == in_full(m)
    assert (served[-1] is not None) == (item in AT_ONCE)


@pytest.mark.parametrize("turns", [299, 300, 301, 302])
def test_items_made_at_once_count_against_the_limit_of_turns(turns, in_full):
    m = with_formula("Sum(Repeat(Twice(x), 150)) + Twice(1)", stop=1, limits=sf.Limits(turns=turns))
    assert outcome(m) == in_full(m)
    assert ("turns" in outcome(m)) == (turns < 301)


@pytest.mark.parametrize(
    "formula",
    [
        "RandGamma(0.5 + Floor([t] / 20), 1) + RandPoisson(5 + [t] / 9) + RandBinomial(99, 0.4)",
        "Sum(Repeat(RandGamma(x, 1), 20))",
        "Delay([t], 2.5) + Delay([t], [t] / 3, 7) + Delay([k], 0)",
        "Fix([t] + Rand()) + Rand()",
        "unused <- IfThenElse([t] > 5, Fix([t]), 0)\nIfThenElse([t] > 9, unused, 0)",
        "Unitless(Fix(Time()))",
        "a <- [t] - 4\nIfThenElse([t] > 9, a * a, 0) + IfThenElse([t] < 7, a, 1 / a)",
        "[t] - ([k] - [t] / 3) - -([t] + 0.1) / ([k] / 7) * (0.3 * [t])",
        "Min(1 / ([t] mod 2), 5)",
        "1 / ([t] - 90)",
        "IfThenElse([t] > 20, [v], 1)",
        "Step(30, [v])",
        " + ".join(["[t] / 7"] * 150),
    ],
)
@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_fast_paths_give_what_the_formulas_give(formula, method, in_full):
    m = with_formula(formula, stop=100, method=method)
    m.flow("Inflow", None, m.stock("Level", 1), "Sum([y]) - [Level] / [k]")
    assert outcome(m) == in_full(m)


def test_a_step_of_a_vector_is_a_vector_before_it_rises():
    assert with_formula("Step(30, [v])", stop=40).run(backend="python")["y"][1].tolist() == [0, 0]


@pytest.mark.parametrize("method", ["euler", "rk4"])
@pytest.mark.parametrize("dt", [0.25, 0.3])
def test_non_negative_stocks_are_drained_in_the_same_order(method, dt, in_full):
    m = sf.Model(stop=30, dt=dt, method=method)
    a, b, c = (m.stock(name, 2, non_negative=True) for name in "abc")
    m.flow("out", c, None, "1 + Sin(Years)", only_positive=True)
    m.flow("both", b, c, "4 * Cos(Years)", only_positive=False)
    m.flow("on", a, b, "3 * Sin(Years / 2)", only_positive=True)
    m.flow("in", None, a, "1 + 2 * Sin(Years * 3)", only_positive=False)
    m.flow("away", b, None, "Sin(Years * 2)", only_positive=False)
    assert outcome(m) == in_full(m)
    assert all(m.run(backend="python")[name].min() == 0 for name in "abc")


@pytest.mark.parametrize("seed", range(20))
def test_generated_models_are_unchanged_by_the_shortcuts(seed, in_full, monkeypatch):
    monkeypatch.setattr(cache, "_FAST_PATHS_PAY_FROM", 0)
    assert outcome(random_model(seed)) == in_full(random_model(seed))
