"""A rerun skips the checks and shares what it can, but is a run like any other."""

import copy
import gc
import pickle
import struct
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from threading import Barrier

import numpy as np
import pytest

import stockflow as sf
from stockflow.engine.native.machine import machine_code
from stockflow.graph.clock import Clock
from tests.engine.test_optimisations import with_formula


def test_a_rerun_takes_all_that_it_is_given():
    m = with_formula("[k] * Years + 10 / [j]", stop=2)
    m.variable("j", 10)
    for given, arguments, last in [
        ({"k": 2, "j": 5}, {}, 6), ({"k": 3.5, "j": 1}, {}, 17), ({"j": 2, "k": 1}, {}, 7),
        ({"j": 2, "k": 1}, {"stop": 4}, 9), ({"j": 2, "k": "Years"}, {}, 9), ({"j": 1}, {}, 12),
        ({"j": 5}, {"only": "x"}, 4), ({"j": 5, "x": 8}, {}, 8), (None, {}, 3), ({}, {}, 3),
    ]:  # fmt: skip
        assert [m.run(given, **arguments)["x"][-1] for _ in range(3)] == [last] * 3
    assert m.run({"j": 1}).backend == "native"
    for number, words in ((0, "Infinity"), (float("nan"), "finite")):
        with pytest.raises(sf.StockflowError, match=words):
            m.run({"j": number})
    m["k"].formula = "100"
    assert m.run({"j": 1})["x"][-1] == 210


def test_reruns_share_no_memory():
    m = with_formula("[k] * Years", stop=2000)
    m.run({"k": 0}, backend="native")
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda k: m.run({"k": k}, backend="native"), range(400)))
    runs[0].time += 1
    assert [(r["k"][0], r["x"][-1], r.time[0]) for r in runs[1:]] == [
        (k, 2000 * k, 0) for k in range(1, 400)
    ]


def last_of_three(m, **options):
    *_, run = (m.run(**options) for _ in range(3))
    assert run.backend == "native"
    return run


def test_a_bare_rerun_follows_each_kind_of_edit():
    m = with_formula("[k] * Years", stop=2)
    for edit, last in [
        (lambda: m.set("k", 3), 6),
        (lambda: m.configure(stop=5), 15),
        (lambda: (m.set("x", "[k] + Years"), m.configure(stop=4)), 7),
        (lambda: (m.remove("x"), m.variable("x", "-Years")), -4),
    ]:
        last_of_three(m)
        edit()
        assert m.run()["x"][-1] == last
    last_of_three(m)
    assert m.run(backend="python").backend == "python"


def test_a_model_pickled_without_its_settled_graph_still_runs():
    m = with_formula("[k] * Years", stop=2)
    m.run()
    del m._author.settled
    assert last_of_three(pickle.loads(pickle.dumps(m)))["x"].tolist() == [0, 1, 2]


def test_a_bare_rerun_forgets_the_options_before_it():
    m = with_formula("[k] * Years", stop=2)
    for options in ({"overrides": {"k": 5}}, {"only": "k"}, {"stop": 9}, {"every": 2}, {"dt": 2}):
        last_of_three(m, **options)
        run = m.run()
        assert run["x"].tolist() == run.time.tolist() == [0, 1, 2]


def test_a_bare_rerun_of_a_random_model_draws_anew():
    m = with_formula("Rand()", stop=2)
    first, second = last_of_three(m), m.run()
    assert first["x"][0] != second["x"][0]
    assert m.run(seed=second.seed)["x"].tolist() == second["x"].tolist()


def test_times_belong_to_their_own_result():
    m = with_formula("[k] * Years", stop=2)
    run = last_of_three(m)
    copies = [copy.copy(run), pickle.loads(pickle.dumps(run))]
    run.time[:] = 9
    assert run.time.tolist() == [9, 9, 9]
    assert [other.time.tolist() for other in (*copies, m.run())] == [[0, 1, 2]] * 3


@pytest.mark.parametrize("only", [None, "Prices", ["x", "Prices"], ["k", "Prices"]])
@pytest.mark.parametrize("every", [None, 4])
@pytest.mark.parametrize("formula", ["Years", "IfThenElse(Years >= 6, Stop(), 0)"])
def test_constants_may_outnumber_the_columns(only, every, formula):
    m = with_formula(formula, stop=10)
    m.variable("Prices", "[k] * {1, 2, 3, 4, 5, 6, 7}")
    for k in (2, 3, 4):
        python, native = (
            m.run({"k": k}, only, every=every, backend=backend) for backend in ("python", "native")
        )
        assert native.to_dict() == python.to_dict()
        assert native["Prices"][-1].tolist() == [k * n for n in range(1, 8)]


def test_a_rerun_may_look_further_back_than_the_last():
    m = with_formula("Delay([t], [k], -1)", stop=300)
    m.variable("t", "Years")
    ks = [1, 2, 3, 250, 4]
    assert [m.run({"k": k}, backend="native")["x"][-1] for k in ks] == [300 - k for k in ks]


def test_threads_that_race_for_the_times_get_one_array(monkeypatch):
    """A second array would free the first under the machine code that reads it."""
    monkeypatch.setattr(Clock.stage_times, "lock", nullcontext(), raising=False)  # as from 3.12
    both, make = Barrier(2, timeout=30), Clock._stage_times

    def together(clock):
        both.wait()
        return make(clock)

    monkeypatch.setattr(Clock, "_stage_times", together)
    clock = Clock(0, 2, 1, "euler")
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: clock.stage_times, range(2))
    assert first is second is clock.stage_times
    assert first.tolist() == [0, 1, 2]


def test_machine_code_lasts_as_long_as_its_function():
    text = """define void @run(ptr %given, ptr %array) {
        %number = load double, ptr %given, align 1
        %start = load ptr, ptr %array
        store double %number, ptr %start
        ret void
    }"""
    copy_number, out = machine_code(text, 1), np.zeros(1)
    owner = weakref.ref(copy_number.__self__[1])
    gc.collect()
    copy_number(struct.pack("d", 2.5), out)
    assert out[0] == 2.5
    del copy_number
    assert owner() is None
