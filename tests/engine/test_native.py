"""The native back end has the results and errors of the python one, whatever it makes a loop."""

import random
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import stockflow as sf
from stockflow import fn
from stockflow.engine.native import compiler, kernel
from tests.tools.random_models import difference, outcome


def agreeing(model, overrides=None, **settings):
    native, python = (
        model.run(overrides, backend=b, seed=1, **settings) for b in ("native", "python")
    )
    assert (native.backend, python.backend) == ("native", "python")
    assert native.names == python.names
    np.testing.assert_array_equal(native.time, python.time)
    for name in python:
        np.testing.assert_allclose(native[name], python[name], rtol=1e-9, atol=1e-12, err_msg=name)
    return native


def with_formula(formula, **settings):
    m = sf.Model(**{"stop": 6, **settings})
    m.variable("k", 3)
    m.variable("t", "Years")
    m.variable("x", formula)
    return m


def network(seed):
    """Many look-alike primitives, wired in patterns that do and do not line up in memory."""
    pick = random.Random(seed)
    m = sf.Model(stop=5, dt=pick.choice([0.5, 0.2]), method=pick.choice(["euler", "rk4"]))
    size, floored = pick.randint(9, 40), pick.random() < 0.4
    rate = m.variable("rate", 0.3)
    delay = pick.choice([None, None, 2])
    stocks = [
        m.stock(f"s{n}", pick.uniform(0, 9), non_negative=floored, delay=delay) for n in range(size)
    ]
    total = m.variable("total", fn.sum(stocks))
    running = stocks[0]
    for n, stock in enumerate(stocks):
        other = (
            pick.choice([stocks[n - 1], stocks[(n * 3) % size]])
            if seed % 3
            else pick.choice(stocks)
        )
        running = m.variable(f"running{n}", running / 2 + stock)
        curve = m.converter(
            f"curve{n}", [(0, n), (2, 1), (3, 4), (8 + n % 3, 0)], stock, linear=seed % 2
        )
        shapes = [
            rate * (stock - other) + n / 7,
            fn.if_then_else(stock > other, fn.sqrt(stock - other), -rate * curve),
            fn.delay(other, rate * 4, 1) - fn.smooth(stock, 2) / 3,
            fn.rand_poisson(abs(other) * 3) / 9 + fn.past_max(stock, 1) / (1 + abs(total)),
            fn.formula(f"x <- Abs({other})\nwhile x > 0.5\n  x <- x / 2\nend loop\nx"),
        ]
        m.flow(
            f"f{n}", stock, stocks[(n + 1) % size], shapes[seed % 5], only_positive=seed % 4 == 0
        )
    return m


@pytest.mark.parametrize("seed", range(20))
def test_loops_over_look_alike_primitives_agree_at_any_register_width(seed, monkeypatch):
    monkeypatch.setattr(compiler, "vector_width", lambda: (1, 2, 4, 8)[seed // 5])
    native, python = (outcome(network(seed), backend) for backend in ("native", "python"))
    assert "series" in python
    assert difference(native, python, 1e-9) is None


@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_a_matrix_of_contacts_agrees(method):
    m = sf.Model(stop=4, dt=0.5, method=method)
    size = 27
    contacts = m.variable("contacts", np.random.default_rng(0).random((size, size)) / size)
    infected = m.stock("infected", np.linspace(0.01, 0.2, size))
    force = m.variable("force", "Map([contacts], Sum(x * [infected]))")
    m.flow("infection", None, infected, force * (1 - infected))
    run = agreeing(m)
    np.testing.assert_allclose(run[force][0], run[contacts][0] @ run[infected][0])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("n <- 0\nfor i from 1 to [t]\n  n <- n + i\nend loop\nn", lambda t: t * (t + 1) / 2),
        (
            "n <- 0\nfor i from 1 to [t]\nfor j from i to [t]\nn <- n + 1\nend loop\nend loop\nn",
            lambda t: t * (t + 1) / 2,
        ),
        ("for i from [t] to 1 by -1\n  i * 5\nend loop", lambda t: 5 * (t > 0)),
        (
            "a <- 0\nb <- 1\nfor i from 1 to [t]\n  a, b <- {b, a + b}\nend loop\na",
            lambda t: [0, 1, 1, 2, 3, 5, 8],
        ),
        ("v <- {1, 2}\nfor i from 1 to [t]\n  v <- v * 2\nend loop\nSum(v)", lambda t: 3 * 2**t),
        (
            "for i from 1 to 9\n  if i * i > [t] then\n    return i\n  end if\nend loop",
            lambda t: t**0.5 // 1 + 1,
        ),
        ("f(n) <- IfThenElse(n < 1, [t], 2 * f(n - 1))\nf(4)", lambda t: 16 * t),
        ("{5, 6, 7}{[t] mod 3 + 1}", lambda t: 5 + t % 3),
        ("v <- {1, 2}\nif [t] > 2 then\n  v{2} <- 10\nend if\nSum(v)", lambda t: 3 + 8 * (t > 2)),
        ("n <- 0\nadd() <- 1\nif [t] > 2 then\n  n <- add()\nend if\nn", lambda t: 1 * (t > 2)),
        ("Factorial([t])", lambda t: [1, 1, 2, 6, 24, 120, 720]),
        ("n <- 0\nfor i from 1 to [k]\n  n <- n + [t]\nend loop\nn", lambda t: 3 * t),
        (
            "v <- {}\nfor i from 1 to [k]\n  v <- Join(v, i * [t])\nend loop\nSum(v)",
            lambda t: 6 * t,
        ),
        ("n <- 0\nfor i from 1 to 5000\n  n <- n + [t]\nend loop\nn", lambda t: 5000 * t),
        (
            "v <- 1:1500\nn <- 0\nfor i from 1 to 1500\n  n <- n + v{i} * [t]\nend loop\nn",
            lambda t: 750 * 1501 * t,
        ),
        ("n <- 0\nwhile Sqrt(n) < [t]\n  n <- n + 1\nend loop\nn", lambda t: t**2),
        ("Sum(Repeat(x * [t], [k]))", lambda t: 6 * t),
    ],
)
def test_programs_are_compiled(formula, expected):
    run = agreeing(with_formula(formula))
    np.testing.assert_allclose(run["x"], expected(run.time))


def test_branches_may_differ_in_units_if_the_primitive_settles_them():
    m = sf.Model(stop=2)
    m.variable(
        "x",
        "IfThenElse(Years > 1, {1 kilometer}, IfThenElse(Years > 0, {2 meters}, 0))",
        units="meters",
    )
    assert agreeing(m)["x"].tolist() == [0, 2, 1000]


def test_a_number_that_decides_a_shape_can_still_be_overridden():
    m = with_formula("Repeat(x, [k])")
    assert [agreeing(m, {"k": k})["x"].shape for k in (3, 5, 3)] == [(7, 3), (7, 5), (7, 3)]


def test_overriding_a_number_does_not_compile_again(monkeypatch):
    m = sf.load("parana")
    m.run(backend="native")
    monkeypatch.setattr(kernel, "machine_code", None)
    run = m.run({"Fator de Infecção": 0.06, "Infectados": 5}, only=["Óbitos"], stop=50, dt=0.5)
    assert run.backend == "native"


def test_a_delay_may_reach_further_back_than_the_first_history_holds():
    m = sf.Model(stop=5000)
    m.variable("late", fn.delay(m.variable("t", "Years"), 3000, -1))
    assert agreeing(m)["late"][[2999, 3000, 5000]].tolist() == [-1, 0, 2000]


@pytest.mark.parametrize("method", ["euler", "rk4"])
@pytest.mark.parametrize("window", ["", ", [k]"])
def test_running_deviations_and_correlations_are_compiled(method, window):
    m = with_formula("Sin([t])", method=method)
    m.variable("spread", f"PastStdDev([x]{window})")
    m.variable("together", f"PastCorrelation([x], [t]{window})")
    m.flow("in", None, m.stock("s", f"1 + PastStdDev([x]{window})"), "[spread] + [together]")
    run, last = agreeing(m), slice(-4 if window else 0, None)
    assert run["spread"][-1] == pytest.approx(np.std(run["x"][last], ddof=1))
    assert run["together"][-1] == pytest.approx(np.corrcoef(run["x"][last], run.time[last])[0, 1])


@pytest.mark.parametrize(("delay", "last"), [(1500, 501), (1e12, 0)])
def test_a_conveyor_may_be_longer_than_the_first_history_or_than_the_run(delay, last):
    m = sf.Model(stop=2000)
    m.flow("in", None, m.stock("belt", 0, delay=delay), 1)
    assert agreeing(m)["belt"][-1] == last


@pytest.mark.parametrize("method", ["euler", "rk4"])
@pytest.mark.parametrize(
    "formula",
    [
        "1 / ([t] - 4)",
        "Sqrt(3.2 - [t])",
        "{1, 2}{[t] + 1}",
        "IfThenElse([t] > 3, {1 meter} + [t], 0)",
        'if [t] > 2 then\n  throw "too late"\nend if',
        "Delay([t], 3 - [t])",
        "1 / 0",
        "n <- 3\nwhile Sqrt(n) >= 4 - [t]\n  n <- n - 1\nend loop",
        "n <- 0\nwhile [t] > 3\n  n <- n + 1\nend loop",
    ],
)
def test_both_back_ends_fail_with_the_same_words(formula, method):
    m = with_formula(formula, method=method, limits=sf.Limits(turns=1000))
    m.flow("in", None, m.stock("s", 0), "[x]")
    errors = []
    for backend in ("native", "python"):
        with pytest.raises(sf.StockflowError, match=r"in variable \[x\] at time") as caught:
            m.run(backend=backend)
        errors.append((type(caught.value), str(caught.value)))
    assert errors[0] == errors[1]


def test_a_fault_in_a_stage_counts_only_if_a_flow_needs_it():
    m = sf.Model(stop=3, method="rk4")
    m.variable("root", "Sqrt(Cos(2 * pi * Years))")  # negative at every half step
    m.variable("when", 1)
    m.flow("in", None, m.stock("s", 0), "IfThenElse(Years mod [when] = 0, [root], 0)")
    assert agreeing(m)["s"][-1] == pytest.approx(1)
    with pytest.raises(sf.StockflowError, match=r"\[root\] at time 0.5"):
        m.run({"when": 0.5}, backend="native")


def test_a_stop_that_comes_before_a_fault_ends_the_run():
    m = sf.Model(stop=9)
    m.variable("end", "IfThenElse(Years > 3, Stop(), 0)")
    m.variable("root", "Sqrt(3 - Years)")
    assert agreeing(m).time.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("1:([t] + 1)", "needs a number that only the run gives"),
        ('"text"', "its value is text"),
        ("try\n  [t]\ncatch e\n  0\nend try", "try and catch"),
        ("Sum(IfThenElse([t] > 1, {1, 2}, 3))", "depend on the run"),
    ],
)
def test_what_cannot_be_compiled_is_named_and_auto_runs_it(formula, reason):
    m = with_formula(formula)
    with pytest.raises(sf.UnsupportedError, match=rf"in variable \[x\].*{reason}"):
        m.run(backend="native")
    assert [m.run().backend for _ in range(2)] == ["python", "python"]


def test_a_short_delay_inside_a_loop_falls_back_to_python():
    m = sf.Model(stop=3)
    m.variable("lag", 1)
    m.variable("a", "IfThenElse(Years > 100, [b], 1)")
    m.variable("b", "Delay([a], [lag], 0)")
    assert agreeing(m)["b"].tolist() == [0, 1, 1, 1]
    assert m.run({"lag": 0.5})["b"].tolist() == [0, 1, 1, 1]
    with pytest.raises(sf.UnsupportedError, match="shorter than the time step"):
        m.run({"lag": 0.5}, backend="native")


def test_auto_compiles_a_repeated_run_and_a_large_one():
    m = sf.load("logistic")
    assert [m.run(stop=5).backend for _ in range(2)] == ["python", "native"]
    assert sf.load("logistic").run(dt=0.001).backend == "native"


def test_changing_a_result_does_not_change_the_next():
    m = sf.load("exponential")
    first = m.run(backend="native")
    for values in (first.time, first["Cases"], first["Growth Rate"]):
        values[:] = -1
    second = m.run(backend="native")
    assert (second.time[0], second["Cases"][0], second["Growth Rate"][0]) == (0, 100, 0.1)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "call", ["run(only=[], backend='native')", "ensemble({'k': range(9, 99)}, [], 'max')"]
)
def test_ctrl_c_stops_machine_code(call):
    script = f"""
import signal, stockflow as sf
signal.signal(signal.SIGINT, signal.default_int_handler)
m = sf.Model(stop=1e6)
m.variable("k", 1)
m.variable("x", "n <- Years\\nfor i from 1 to 100000 * Sign([k])\\n n <- Sin(n)\\nend loop")
m.run(stop=1, backend="native")
print("started", flush=True)
m.{call}
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout.readline() == "started\n"
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert (
                "KeyboardInterrupt" in process.communicate(timeout=30)[1]
            )  # it would take an hour
        finally:
            process.kill()


@pytest.mark.parametrize("items", [[4] * 6, [0, 0, 7, 7, 7, 0], [1, 2, 2, 3, 3, 4], [5] * 30 + [6]])
def test_a_place_that_changes_finds_its_item_among_equal_ones(items):
    model = sf.Model(stop=len(items) - 1)
    model.variable("x", "{" + ", ".join(map(str, items)) + "}{Unitless(Time()) + 1}")
    assert agreeing(model)["x"].tolist() == items
    with pytest.raises(sf.StockflowError, match=f"there is no item {len(items) + 1}"):
        model.run(stop=len(items), backend="native")
