"""What a caller may ask of one run, and what comes back."""

import datetime

import numpy as np
import pandas as pd
import pytest

import stockflow as sf
from tests.language.running import model_of


@pytest.fixture(scope="module")
def tank():
    model = sf.Model(stop=3, time_unit="days", start_date="2020-02-27")
    level, rate = model.stock("Level", 1), model.variable("Rate", 2)
    model.flow("Filling", None, level, rate * model.converter("Valve", {0: 1}))
    return model


DAYS = pd.date_range("2020-02-27", periods=4)
RISING = [1, 1, 2, 4]


@pytest.mark.parametrize("backend", ["python", "native"])
@pytest.mark.parametrize(
    ("overrides", "levels"),
    [
        ({"Rate": 5}, [1, 6, 11, 16]),
        ({"[rate]": np.int64(0), "LEVEL": 7}, [7] * 4),
        ({"Level": "[Rate] * 10"}, [20, 22, 24, 26]),
        ({"Rate": "[Level]"}, [1, 2, 4, 8]),
        ({"Filling": 1}, [1, 2, 3, 4]),
        ({"Valve": 0.5}, [1, 2, 3, 4]),
        ({"Rate": sf.fn.days}, RISING),
        ({"Rate": {0: 0, 3: 3}}, RISING),
        ({"Filling": ([3, 0], [3, 0])}, RISING),
        ({"Rate": pd.Series([0, np.nan, 2, 3])}, RISING),
        ({"Rate": pd.Series(range(4), DAYS)}, RISING),
        ({"Rate": pd.Series(range(4), DAYS.tz_localize("Etc/GMT+3"))}, RISING),
        ({"Rate": {"2020-02-27": 0, "2020-03-01": 3}}, RISING),
        ({"Rate": [1, 2], "Level": np.zeros(2)}, [[0, 0], [1, 2], [2, 4], [3, 6]]),
    ],
)
def test_an_override_holds_for_one_run(tank, backend, overrides, levels):
    assert tank.run(overrides, backend=backend)["Level"].tolist() == levels
    assert tank.run(backend=backend)["Level"].tolist() == [1, 3, 5, 7]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"overrides": {"Rat": 1}}, r"did you mean \[Rate\]"),
        ({"overrides": {"Rate": 1, "rate": 2}}, "two values"),
        ({"overrides": {"Rate": float("nan")}}, "finite number"),
        ({"overrides": {"Rate": None}}, "finite number"),
        ({"overrides": {"Rate": "1 +"}}, "expected a value"),
        ({"overrides": {"Level": {0: 1, 1: 2}}}, "initial value, not a series"),
        ({"overrides": {"Rate": ([0, 3], [1])}}, "one number for each"),
        ({"overrides": {"Rate": ([0, [3]], [1, 2])}}, "one number for each"),
        ({"overrides": {"Rate": ([0, 0, 3], [1, 2, 3])}}, "two values, 1 and 2"),
        ({"overrides": {"Rate": pd.Series(1, DAYS - DAYS[0])}}, "not by durations"),
        ({"overrides": [("Rate", 1)]}, "go in a dict"),
        ({"only": ["Levl"]}, r"did you mean \[Level\]"),
        ({"dt": 0}, "above 0"),
        ({"stop": -1}, "stop after it starts"),
        ({"stop": pd.NaT}, "finite number"),
        ({"stop": "soon"}, "a number, or a date"),
        ({"method": "rk5"}, "did you mean rk4"),
        ({"backend": "fast"}, "auto, native, python"),
        ({"seed": 1.5}, "whole number"),
    ],
)
def test_bad_arguments(tank, arguments, cause):
    with pytest.raises(sf.StockflowError, match=cause):
        tank.run(**arguments)


def test_a_short_series_warns(tank):
    with pytest.warns(sf.StockflowWarning, match="covers the times 0 to 1"):
        assert tank.run({"Rate": pd.Series([0, 1])})["Rate"].tolist() == [0, 1, 1, 1]


def test_an_override_can_replace_a_faulty_formula():
    assert model_of(x="1 +").run({"x": 3})["x"][0] == 3


def test_a_number_does_not_recompile(tank, monkeypatch):
    tank.run(backend="native")
    monkeypatch.setattr("stockflow.engine.native.kernel.machine_code", None)
    given = {"Rate": 9, "Level": 4}
    runs = (tank.run(given, stop=50, backend=backend) for backend in ("native", "python"))
    assert next(runs).to_dict() == next(runs).to_dict()


def test_times_can_be_changed_for_one_run(tank):
    assert tank.run(start=1, stop="2020-02-29", dt=0.5).time.tolist() == [1, 1.5, 2]
    assert tank.run().time.tolist() == [0, 1, 2, 3]


def test_only_takes_one_name_or_many(tank):
    for only in ("Level", tank["Level"], ["level", tank["Level"]]):
        assert tank.run(only=only).names == ["Level"]
    with pytest.raises(sf.StockflowError, match="not among these results"):
        tank.run(only="Level")["Rate"]


def test_results_are_labelled_by_date(tank):
    assert tank.run().to_pandas().index.tolist() == DAYS.tolist()


def test_months_follow_the_calendar():
    model = sf.Model(stop="2020-04-30", time_unit="meses", start_date=datetime.date(2020, 1, 31))
    days = model.run().dates.astype("datetime64[D]").astype(str).tolist()
    assert days == ["2020-01-31", "2020-02-29", "2020-03-31", "2020-04-30"]


def test_dates_need_a_start_date():
    with pytest.raises(sf.StockflowError, match="no start date"):
        model_of(x=1).run(stop="2020-01-01")


@pytest.mark.parametrize("backend", ["python", "native"])
def test_vectors_in_results(backend):
    run = model_of(stop=1, x="{n: {1, 2}, s: {3, Years}}").run(backend=backend)
    assert run["x"].shape == (2, 2, 2)
    assert run["x[s, 2]"].tolist() == [0, 1]
    assert list(run.to_pandas()) == ["x[n,1]", "x[n,2]", "x[s,1]", "x[s,2]"]
    assert run.to_dict()["series"]["x"][1] == {"n": [1, 2], "s": [3, 1]}


def test_a_long_run_is_gathered_whole_even_if_its_shape_changes():
    model = model_of(stop=300, t="Years", v="IfThenElse(Years < 250, 1:500, Years)")
    run = model.run(backend="python")
    assert run["t"].tolist() == list(range(301))
    assert (len(run["v"][249]), run["v"][250]) == (500, 250)


def test_a_list_of_pairs_is_a_series(tank):
    assert tank.run({"Rate": [(0, 0), (3, 3)]})["Level"].tolist() == RISING


@pytest.mark.parametrize("name", ["Rate", "Filling"])
def test_a_list_that_was_probably_meant_as_a_series_warns(tank, name):
    with pytest.warns(sf.StockflowWarning, match=r"makes it a vector.*\(times, values\)"):
        run = tank.run({name: np.arange(4)})
    assert run["Level"].tolist() == [1, 7, 13, 19]


@pytest.mark.parametrize("backend", ["python", "native"])
def test_a_stock_that_runs_away_blames_its_flows(tank, backend):
    with pytest.raises(sf.StockflowError, match=r"\[Level\] at time 2: its flows have taken it"):
        tank.run({"Rate": 9e307}, backend=backend)


def test_options_of_the_wrong_type_are_named():
    with pytest.raises(sf.StockflowError, match="limits must be like"):
        sf.load("parana", limits={"turns": 5})
    with pytest.raises(sf.StockflowError, match="non_negative must be True or False"):
        sf.Model().stock("s", non_negative=np.ones(2))
