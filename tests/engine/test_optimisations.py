"""What makes real models quick must change no number: tables, blocks of draws, reruns, lanes."""

import numpy as np
import pytest

import stockflow as sf
from benchmarks.irregular import irregular
from stockflow.engine import backends
from stockflow.engine.ensembles import batches
from stockflow.engine.native import paging, speculation

BACKENDS = ("python", "native")


def listed(numbers):
    return "{" + ", ".join(map(str, numbers)) + "}"


def with_formula(formula, **settings):
    m = sf.Model(**settings)
    m.variable("k", 1)
    m.variable("x", formula)
    return m


@pytest.mark.parametrize("size", [1, 2, 15, 16, 17, 33, 300])
def test_a_lookup_of_any_size_interpolates_as_numpy_does(size):
    chance = np.random.default_rng(size)
    xs, ys = np.sort(chance.choice(400, size, replace=False)) / 4 - 20, chance.normal(size=size)
    shuffled = chance.permutation(size)
    formula = f"Lookup([k] * Years - 30, {listed(xs[shuffled])}, {listed(ys[shuffled])})"
    m = with_formula(formula, stop=120, dt=0.125)
    for backend in BACKENDS:
        run = m.run(backend=backend)
        assert run["x"] == pytest.approx(np.interp(run.time - 30, xs, ys), abs=1e-12)
    ks = chance.uniform(-0.5, 2, 20)
    expected = np.interp(np.outer(ks, run.time) - 30, xs, ys)
    assert m.ensemble({"k": ks}, backend="native")["x"] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("backend", BACKENDS)
def test_look_alike_lookups_keep_their_own_tables(backend):
    items = (f"Lookup(Years, {{0, {n + 1}}}, {{{n}, -1}})" for n in range(19))
    run = with_formula(listed(items), stop=20).run(backend=backend)
    expected = [np.interp(run.time, [0, n + 1], [n, -1]) for n in range(19)]
    assert pytest.approx(np.array(expected)) == run["x"].T


@pytest.mark.parametrize("count", [3, 19, 230])
@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_members_keep_their_own_segments_of_each_table(count, method):
    shifts, ys = np.arange(count) / 7, np.random.default_rng(count).normal(size=(count, 4))
    items = (
        f"Lookup([k] * Sin(Years) + {shift}, {{-2, 0, 1, 40}}, {listed(own)})"
        for shift, own in zip(shifts, ys, strict=True)
    )
    ks = np.linspace(-6, 6, 70)
    many = with_formula(listed(items), stop=9, dt=0.25, method=method).ensemble(
        {"k": ks}, backend="native"
    )
    waves = np.outer(ks, np.sin(many.time))
    expected = [np.interp(waves + shifts[n], [-2, 0, 1, 40], ys[n]) for n in range(count)]
    np.testing.assert_allclose(many["x"], np.stack(expected, axis=-1), atol=1e-12)


def test_a_member_that_fails_leaves_the_lookups_of_its_neighbours_alone():
    m = with_formula("Lookup(Years / [k] + 0 / [k], {0, 1, 2}, {5, 7, 3}) + 1 / [k]", stop=2)
    with pytest.warns(sf.StockflowWarning, match="fail"):
        many = m.ensemble({"k": [1, 0, 2, -1] * 4}, backend="native")
    assert many["x"][[0, 2, 3]].tolist() == [[6, 8, 4], [5.5, 6.5, 7.5], [4, 4, 4]]


SUMS_OF_SEED_7 = {
    "Rand()": 207.44313195659305,
    "RandNormal(1, 2)": 369.41109057281847,
    "RandGamma(2, 3)": 2477.595624766531,
    "RandGamma(0.4, 3)": 528.6463692148734,
    "RandGamma(1 + Years / 100, 1)": 1227.3729055992433,
    "RandBeta(2, 5)": 118.69800319906278,
    "RandPoisson(4)": 1558.0,
    "RandPoisson(40)": 16021.0,
    "RandBinomial(200, 0.7)": 56199.0,
}
"""Over 400 steps, as the first release gave them."""


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("formula", SUMS_OF_SEED_7)
def test_a_seed_keeps_its_numbers(formula, backend):
    m = sf.Model(stop=400)
    m.variable("x", formula)
    run = m.run(seed=7, backend=backend)
    assert run["x"].sum() == pytest.approx(SUMS_OF_SEED_7[formula], rel=1e-13)


@pytest.mark.parametrize("method", ["euler", "rk4"])
@pytest.mark.parametrize(
    "formula",
    [
        "IfThenElse(Rand() < 0.5, RandGamma(2, 1), RandPoisson(3)) + RandNormal(0, 1)",
        "RandSeeded(5, RandExp(2)) + RandBinomial(9, 0.3)",
        "sum1 <- 0\nfor i from 1 to Floor(Years * 2) mod 150\nsum1 <- sum1 + RandGamma(3, 1)\n"
        "end loop\nsum1",
    ],
)
def test_draws_made_ahead_are_those_of_the_machine_code(formula, method):
    m = sf.Model(stop=90, method=method)
    m.flow("x", None, m.stock("Total", 0), formula)
    python, native = (m.run(seed=3, backend=backend)["Total"] for backend in BACKENDS)
    assert python == pytest.approx(native, rel=1e-13)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("method", ["euler", "rk4"])
@pytest.mark.parametrize("stop", ["", "\nIfThenElse(Years > 8, Stop(), y)"])
def test_every_nth_row_is_kept_and_the_last(backend, method, stop):
    m = with_formula("y <- {Years, 2 * [k]}" + stop, stop=10, method=method)
    m.flow("Inflow", None, m.stock("Level", 1), "[Level] / 3")
    whole = m.run(backend=backend)
    for every in (2, 3, 50):
        rows = sorted({*range(0, len(whole.time), every), len(whole.time) - 1})
        run = m.run(every=every, backend=backend)
        assert run.time.tolist() == whole.time[rows].tolist()
        assert all((run[name] == whole[name][rows]).all() for name in whole)


@pytest.mark.parametrize("backend", BACKENDS)
def test_rows_that_are_not_kept_take_no_memory(backend):
    m = with_formula("Years", stop=10_000, limits=sf.Limits(memory=8_000))
    assert m.run(every=100, backend=backend)["x"][-2:].tolist() == [9_900, 10_000]
    with pytest.raises(sf.StockflowError, match="bytes of results"):
        m.run(backend=backend)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_held_value_follows_an_override_of_its_start(backend):
    m = with_formula("Fix([Level] * [k])", stop=3, method="rk4")
    m.flow("Inflow", None, m.stock("Level", 2), "[x]")
    assert m.run({"k": 3, "Level": 1}, backend=backend)["Level"] == pytest.approx([1, 4, 7, 10])


@pytest.mark.parametrize("divisor", [3, 0.1, -7.3, 1e-308, 1.7e308, 2**53 - 1, 5e-324])
def test_a_division_rounds_as_the_processor_does(divisor):
    m = with_formula("Sin(Years) * Abs([k]) ^ 0.9 / [k]", stop=3000)
    python, native = (m.run({"k": divisor}, backend=backend)["x"] for backend in BACKENDS)
    assert native.tobytes() == python.tobytes()


def logistic(**settings):
    m = sf.Model(stop=300, **settings)
    left, right = m.stock("Left", 900, non_negative=True), m.stock("Right", 7)
    rate, most = m.variable("Rate", 0.3), m.variable("Most", 1000)
    m.flow("Growth", left, right, rate * right * (1 - right / most), only_positive=True)
    m.flow("Return", right, left, right / m.variable("Lifetime", 14))
    return m


@pytest.mark.parametrize("method", ["euler", "rk4"])
@pytest.mark.parametrize(("start", "dt"), [(0, 1), (0, 0.25), (0.1, 0.125), (0, 2), (0, 0.1)])
def test_a_poor_guess_changes_no_bit(start, dt, method, monkeypatch):
    m, plain = (logistic(start=start, dt=dt, method=method) for _ in range(2))
    with monkeypatch.context() as patch:
        patch.setattr(speculation, "_LATENCY_BOUND", 0)
        plain.run(backend="native")
    for numbers in (
        {},
        {"Rate": 2.9 / dt, "Left": 1e6},  # chaos
        {"Most": 1e9, "Left": 3},  # the stock limits the flow
        {"Right": 5000},  # the flow is clipped
        {"Right": 3e-308, "Rate": 0.01},  # subnormal amounts
        {"Rate": 7e-321, "Right": 1e300, "Most": 1e301},  # a subnormal factor
        {"Right": -0.0, "Lifetime": -3},
    ):
        python, guessing = (m.run(numbers, backend=backend) for backend in BACKENDS)
        exact = plain.run(numbers, backend="native")
        for name in exact:
            assert guessing[name].tobytes() == exact[name].tobytes()
            assert guessing[name] == pytest.approx(python[name], rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("divisor", [2, 0.1, -0.3, 1e-17, 1e300])
def test_a_remainder_is_exact(divisor):
    m = with_formula("(Years * 0.1 - 9) mod [k]", stop=300)
    expected = np.fmod(np.arange(301) * 0.1 - 9, divisor).tolist()
    assert m.run({"k": divisor}, backend="native")["x"].tolist() == expected
    assert m.ensemble({"k": [1, divisor] * 20}, backend="native")["x"][-1].tolist() == expected


def test_a_lookup_follows_an_input_that_jumps_about():
    xs, ys = [-0.9, -0.2, 0, 0.5, 0.8], [3, -1, 4, 1, -5]
    m = with_formula(f"Lookup(Sin([k] * Years), {listed(xs)}, {listed(ys)})", stop=200)
    for k in (2.4, 0.02, -1):
        expected = np.interp(np.sin(k * np.arange(201)), xs, ys)
        assert m.run({"k": k}, backend="native")["x"] == pytest.approx(expected)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("every", [1, 7])
def test_memory_fetched_ahead_holds_one_run_and_no_other(declared, every, monkeypatch):
    monkeypatch.setattr(paging, "LARGE", 64)
    m = with_formula("[k] * Years" + " * {1, 1, 1}" * (not declared), stop=1000)
    runs = {k: m.run({"k": k}, backend="native", every=every) for k in (1, 2, 3)}
    for k, run in runs.items():
        assert run.time[-1] == 1000
        assert (k * run.time == run["x"].T).all()


def test_members_may_look_further_back_than_those_before_them():
    m = with_formula("Delay([t], [k], -1)", stop=300)
    m.variable("t", "Years")
    ks = np.arange(1, 281)
    assert m.ensemble({"k": ks}, reduce="final")["x"].tolist() == (300 - ks).tolist()


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    (file := tmp_path_factory.mktemp("large") / "irregular.mdl").write_text(irregular())
    return file


def test_an_interpreted_first_run_gives_the_same_as_later_ones(large, monkeypatch):
    m = sf.load(large)
    expected = m.run(stop=1950, backend="python").to_pandas()
    monkeypatch.setattr(backends, "worth_compiling", lambda *_: True)
    m = sf.load(large)
    for run in [m.run(stop=1950) for _ in range(3)]:
        assert run.backend == "native"
        assert run.to_pandas().to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-12)


@pytest.mark.parametrize("members", [2, 19])
def test_a_large_model_gives_each_member_its_own_run(large, members, monkeypatch):
    monkeypatch.setattr(batches, "_LARGE", 100)
    m, lifetimes = sf.load(large), np.linspace(2, 90, members)
    many = m.ensemble({"lifetime3": lifetimes}, stop=1950, backend="native")
    one = m.run({"lifetime3": lifetimes[-1]}, stop=1950, backend="python")
    assert all(many[name][-1] == pytest.approx(one[name], rel=1e-12) for name in one)
