"""Conveyors, against a belt of slats that is stepped by hand, and against worked examples."""

import random

import numpy as np
import pytest

import stockflow as sf
from tests.formats.xmile.xmile_files import aux, both, flow, model, run, same, stock

EXPONENTIAL = 'exponential_leak="true"'


def belt(first, length, inflow, *leaks, options="", limits=""):
    """Each leak is a fraction, or a fraction and the attributes of its zone."""
    leaks = [leak if isinstance(leak, tuple) else (leak, "") for leak in leaks]
    names = "".join(f" leak{n}" for n in range(len(leaks)))
    inside = f"<conveyor {options}><len>{length}</len>{limits}</conveyor>"
    return [
        stock("belt", first, "on", "off" + names, inside),
        flow("on", inflow),
        flow("off"),
        *(
            flow(f"leak{n}", fraction, "<leak/>").replace("<flow", f"<flow {zone}")
            for n, (fraction, zone) in enumerate(leaks)
        ),
    ]


@pytest.mark.parametrize("exponential", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_conveyor_moves_as_a_belt_of_slats_does(seed, exponential):
    draw, dt = random.Random(seed), 0.25
    length = f"2 + {draw.uniform(0.5, 1.5)} * SIN(TIME * {draw.uniform(1, 3)})"
    fractions = "0.2 + 0.1 * COS(TIME)", draw.uniform(0, 0.3)
    options = EXPONENTIAL * exponential
    parts = belt(0, "length", "3 + 4 * SIN(TIME)", "f0", "f1", options=options)
    inputs = aux("length", length), *(aux(f"f{n}", f) for n, f in enumerate(fractions))
    result, loads = run(*parts, *inputs, stop=12, dt=dt), []
    for row in range(len(result.time)):
        same(result["belt"][row], sum(load["left"] for load in loads))
        bases = [x["left"] * dt if exponential else x["amount"] / x["steps"] for x in loads]
        for n in range(2):
            same(result[f"leak{n}"][row] * dt, sum(bases) * result[f"f{n}"][row])
            for load, base in zip(loads, bases, strict=True):
                load["left"] -= base * result[f"f{n}"][row]
        same(result["off"][row] * dt, sum(x["left"] for x in loads if x["due"] == row))
        amount, steps = max(0, 3 + 4 * np.sin(row * dt)) * dt, round(result["length"][row] / dt)
        loads = [load for load in loads if load["due"] > row]
        loads.append({"amount": amount, "left": amount, "steps": steps, "due": row + steps})


def test_a_full_conveyor_starts_in_its_steady_state():
    # With 10 coming in, a linear leak of 0.3 leaves 10, 9 and 8 on the three slats.
    result = run(*belt(27, 3, 10, 0.3))
    same([result[name] for name in ("belt", "off", "leak0")], [[27] * 5, [7] * 5, [3] * 5])
    same(run(*belt(17.5, 3, 10, 0.5, options=EXPONENTIAL))["off"], [1.25] * 5)


def test_a_later_zone_leaks_from_what_reaches_it():
    zones = (0.5, 'leak_end="0.5"'), (0.4, 'leak_start="0.5"')
    result = run(*belt(0, 2, "PULSE(100, 0)", *zones))
    same(result["leak0"], [0, 50, 0, 0, 0])
    same([result["leak1"], result["off"]], [[0, 0, 20, 0, 0], [0, 0, 30, 0, 0]])
    forced = run(*belt(0, 2, "PULSE(100, 0)", *zones, options='force_leak_fraction="true"'))
    same(forced["leak1"], [0, 0, 40, 0, 0])


def test_capacity_and_inflow_limit_hold_the_inflow_back():
    same(run(*belt(0, 3, 4, limits="<capacity>6</capacity>"))["on"], [4, 2, 0, 4, 2])
    limit = "<in_limit>3</in_limit>"
    same(run(*belt(0, 3, 8, limits=limit), stop=2, dt=0.5)["on"], [3] * 5)
    discrete = belt(0, 3, 4, limits=limit, options='discrete="true"')
    same(run(*discrete, stop=2, dt=0.5)["on"], [4, 2, 4, 2, 4])


def test_a_list_gives_the_first_contents_until_it_is_overridden():
    m = model(*belt("1, 2, 3", 3, 0))
    same(both(m)["off"], [1, 2, 3, 0, 0])
    same(both(m, overrides={"belt": 9})["off"], [3, 3, 3, 0, 0])
    same(run(*belt("1, 2", 3, 0), stop=3, dt=0.5)["off"], [1, 1, 2, 2, 2, 2, 0])
    same(run(*belt(4, 2, 0, options='discrete="true"'), stop=2, dt=0.5)["off"], [0, 4, 0, 4, 0])


def test_a_conveyor_empties_under_rk4():
    result = run(*belt(12, 2, "MAX(0, 1 - TIME)"), stock("done", 0, "off"), method="RK4")
    same(result["done"], [0, 6, 12, 12.5, 12.5])


def test_what_the_stepper_puts_on_a_conveyor_is_spread_along_it():
    stepper = model(*belt(0, 2, 0, 0), stop=6).stepper()
    stepper.step(2)
    stepper["belt"] = 30
    stepper.step()
    stepper["leak0"] = 0.4
    assert (stepper["off"], stepper["leak0"]) == pytest.approx((12, 3))
    with pytest.raises(sf.StockflowError, match="conveyor"):
        stepper["off"] = 1
    stepper.run_to()
    same(stepper.result()["belt"], [0, 0, 30, 15, 0, 0, 0])


def test_an_ensemble_varies_the_transit_time_and_the_leak_natively():
    m = model(*belt(0, "stay", 10, 0.1), aux("stay", 1), stop=300)
    many = m.ensemble({"stay": [1, 2, 200], "leak0": [0, 0.5, 0]}, backend="native")
    same(many["belt"][:, -1], [10, 17.5, 2000])


def test_the_rate_at_the_end_cannot_be_overridden():
    with pytest.raises(sf.StockflowError, match=r"the conveyor \[belt\] sets its rate"):
        model(*belt(0, 2, 1)).run({"off": 3})


def test_a_conveyor_is_saved_or_refused(tmp_path):
    m = model(*belt("1, 2, 3", "stay", 4, (0.2, 'leak_end="0.5"')), aux("stay", 3))
    m.rename("stay", "length of stay")
    m.flow("more", None, "belt", 1)
    m.flow("spill", "belt", None, 0.1)
    for afresh in (False, True):
        m.macro("unused <- 1" * afresh)
        with pytest.warns(sf.StockflowWarning) if afresh else np.errstate():
            m.save(tmp_path / "m.xmile")
        same(sf.load(tmp_path / "m.xmile").run()["off"], m.run()["off"])
    with pytest.raises(sf.UnsupportedError, match="conveyors that leak"):
        m.save(tmp_path / "m.InsightMaker")


def arrayed_belt(inflow):
    inside = "<conveyor><len>M + 1</len></conveyor>"
    return [
        stock("belt", "10 * M", "on", "off leak", inside, over="M"),
        flow("on", inflow, over="M"),
        flow("off", over="M"),
        flow("leak", 0.2, "<leak/>", over="M"),
    ]


@pytest.mark.parametrize("method", ["Euler", "RK4"])
def test_each_element_of_an_array_is_a_conveyor_of_its_own(method):
    settings = {"stop": 8, "dt": 0.5, "method": method}
    result = run(*arrayed_belt("M * TIME"), aux("late", "DELAY(off, 2)", over="M"), **settings)
    for n in (1, 2):
        alone = run(
            *belt(10 * n, n + 1, f"{n} * TIME", 0.2), aux("late", "DELAY(off, 2)"), **settings
        )
        for name in ("belt", "off", "late"):
            same(result[name][:, n - 1], alone[name])


@pytest.mark.parametrize("backend", ["python", "native"])
def test_an_arrayed_conveyor_names_an_inflow_that_always_fails(backend):
    with pytest.raises(sf.StockflowError, match=r"(?s)\[on\].*has 2 items, but this has 3"):
        model(*arrayed_belt(1)).run({"on": "{1, 2, 3} * Unitless(Time())"}, backend=backend)
