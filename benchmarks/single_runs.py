"""One run at a time, beside Insight Maker, Simlin and PySD."""

import statistics
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import stockflow as sf
from benchmarks.timing import Figure, best_times, check_same, in_new_process, insight_maker, output
from benchmarks.workloads import towns, vector_towns

FACTOR, SIMLIN_FACTOR = "Fator de Infecção", "fator_de_infecção"


def saved(model: sf.Model, path: Path) -> Path:
    with warnings.catch_warnings(action="ignore", category=sf.StockflowWarning):
        model.save(path)
    return path


def rerun(simulation) -> None:
    """Simlin's fastest route: no results are copied out."""
    simulation.reset()
    simulation.run_to_end()


def parana(folder: Path) -> Iterator[Figure]:
    import pysd
    import simlin

    model = sf.load("parana")
    xmile, infected = (
        saved(model, folder / "parana.xmile"),
        model.run(backend="native")["Infectados"],
    )
    (theirs,) = insight_maker([saved(model, folder / "parana.InsightMaker")], "Infectados")
    simlin_model, pysd_model = simlin.load(xmile), pysd.read_xmile(xmile)
    check_same(infected, theirs["values"], "Insight Maker")
    check_same(infected, simlin_model.run(analyze_loops=False).results["infectados"], "Simlin")
    check_same(infected, pysd_model.run()["Infectados"], "PySD")
    ours, by_simlin, by_pysd = best_times(
        lambda: model.run({FACTOR: 0.06}),
        lambda: simlin_model.run({SIMLIN_FACTOR: 0.06}, analyze_loops=False),
        pysd_model.run,
    )
    yield Figure("Paraná, warm run; Insight Maker", ours, theirs["seconds"], least=100)
    yield Figure("Paraná, warm run; Simlin's `run`", ours, by_simlin, least=3)
    yield Figure("Paraná, warm run; PySD", ours, by_pysd)
    whole, importing = best_times(
        lambda: output(sys.executable, "-m", "stockflow", "run", "parana"),
        lambda: output(sys.executable, "-c", "import pysd"),
    )
    yield Figure("`stockflow run parana`, whole process; `import pysd`", whole, importing, most=1)


def warm_towns(folder: Path) -> Iterator[Figure]:
    import simlin

    scalar, vector = towns(), vector_towns()
    infected = scalar.run()["I5"]
    simulation = simlin.load(saved(scalar, folder / "towns.xmile")).simulate()
    simulation.run_to_end()
    check_same(infected, simulation.get_series("i5"), "Simlin")
    check_same(infected, vector.run()["I"][:, 5], "the vector model")
    *ours, by_simlin = best_times(
        lambda: scalar.run({"beta": 0.31}),
        lambda: vector.run({"beta": 0.31}),
        lambda: rerun(simulation),
    )
    files = [saved(model, folder / f"{n}.InsightMaker") for n, model in enumerate((scalar, vector))]
    by_scalars, by_vectors = (
        insight_maker([file], name, 0)[0] for file, name in zip(files, ("I5", "I"), strict=True)
    )
    check_same(infected, by_scalars["values"], "Insight Maker")
    check_same(infected, [row[5] for row in by_vectors["values"]], "Insight Maker")
    yield Figure("Towns, warm run; Simlin", ours[0], by_simlin, least=10)
    yield Figure("Towns, warm run; Insight Maker", ours[0], by_scalars["seconds"], least=1000)
    yield Figure("Towns as vectors, warm run; Simlin on scalars", ours[1], by_simlin, least=10)
    yield Figure("Towns as vectors, warm run; Insight Maker", ours[1], by_vectors["seconds"])


def cold_towns(folder: Path) -> Iterator[Figure]:
    model = towns()
    xmile, xml = (
        str(saved(model, folder / f"towns.{suffix}")) for suffix in ("xmile", "InsightMaker")
    )
    vectors = str(saved(vector_towns(), folder / "vectors.InsightMaker"))
    routes = [
        (
            "import simlin",
            f"s = simlin.load({xmile!r}).simulate(); s.run_to_end(); s.get_series('i5')",
        ),
        ("import simlin", f"simlin.load({xmile!r}).run(analyze_loops=False)"),
        *[
            ("import stockflow", f"stockflow.load({file!r}).run()")
            for file in (xml, xmile, vectors)
        ],
    ]
    rounds = [[in_new_process(*route)[0] for route in routes] for _ in range(9)]
    fastest, usual, from_xml, from_xmile, from_vectors = map(min, zip(*rounds, strict=True))
    yield Figure("Towns, cold; Simlin's `simulate` and `run_to_end`", from_xml, fastest, most=1.5)
    yield Figure("Towns, cold, from XMILE; the same", from_xmile, fastest, most=1.5)
    yield Figure("Towns as vectors, cold; the same", from_vectors, fastest, most=1.5)
    yield Figure("Towns, cold; Simlin's `run`", from_xml, usual, most=1.5)


def python_back_end(folder: Path, files: list[Path]) -> Iterator[Figure]:
    models = []
    for file in files:
        try:
            with warnings.catch_warnings(action="ignore", category=sf.StockflowWarning):
                (model := sf.load(file)).run(backend="python")
            models.append(model)
        except sf.StockflowError:
            continue
    copies = [saved(model, folder / f"{n}.InsightMaker") for n, model in enumerate(models)]
    theirs = [one["seconds"] for one in insight_maker(copies, seconds=0.2)]
    ours = [
        best_times(lambda m=m: m.run(backend="python"), rounds=2, seconds=0.02)[0] for m in models
    ]
    middle = statistics.median_low((b / a, a, b) for a, b in zip(ours, theirs, strict=True))
    yield Figure(
        f"Python back end, median of {len(models)} models; Insight Maker", *middle[1:], least=1
    )


def draws(folder: Path) -> Iterator[Figure]:
    for how, stop, formula in (
        ("one a step", 10_000, "RandGamma(2, 3)"),
        ("1,000 a step", 30, "Sum(Repeat(RandGamma(2, 3), 1000))"),
    ):
        model = sf.Model(stop=stop)
        model.variable("x", formula)
        file, run = (
            saved(model, folder / "draws.InsightMaker"),
            partial(model.run, backend="python"),
        )
        turns = [
            (*best_times(run, rounds=20), insight_maker([file])[0]["seconds"]) for _ in range(4)
        ]
        measure = f"Python back end, `RandGamma`, {how}; Insight Maker"
        yield Figure(measure, *map(min, zip(*turns, strict=True)), least=1)
