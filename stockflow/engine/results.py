"""The data that a run or an ensemble gives. `stockflow.results` adds plotting and saving."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stockflow.engine.series import Series
from stockflow.errors import StockflowError
from stockflow.gc_pause import gc_paused
from stockflow.graph import Graph
from stockflow.graph.calendar import Calendar
from stockflow.names import did_you_mean, name_key

if TYPE_CHECKING:
    import pandas as pd


class Tabular:
    """Results that can be laid out as columns."""

    def _table(self) -> dict[str, Any]:
        raise NotImplementedError


@dataclass(eq=False, repr=False)
class Recording(Tabular):
    """Series over time, by name: what one run and an ensemble have in common."""

    _graph: Graph
    _series: Mapping[str, Series]
    time: NDArray[np.float64]
    backend: str
    """Which back end ran: "native" or "python"."""
    seed: int | None
    """The seed that gives these results again; None for a run that draws no random numbers."""

    @property
    def names(self) -> list[str]:
        """Those of the series. Primitives that share a name are "x", "x (2)", and so on."""
        return list(self._series)

    @property
    def dates(self) -> NDArray[np.datetime64] | None:
        """The date of each time, if the model has a start date."""
        settings = self._graph.settings
        return None if settings.start_date is None else Calendar.of(settings).dates(self.time)

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __contains__(self, name: Any) -> bool:
        try:
            self[name]
        except StockflowError:
            return False
        return True

    def __getitem__(self, name: Any) -> NDArray[Any]:
        """A primitive's values, or with "Name[key]" those of one item of a vector."""
        if isinstance(name, str) and name in self._series:
            return self._series[name].array()
        label, item = label_of(self._graph, name)
        if label not in self._series:
            raise StockflowError(
                f"[{label}] is not among these results, which hold {self._listed()}"
            )
        if item is None:
            return self._series[label].array()
        columns = self._series[label].columns(label)
        wanted = name_key(f"{label}[{','.join(key.strip() for key in item.split(','))}]")
        for column, values in columns.items():
            if name_key(column) == wanted:
                return values
        raise StockflowError(f"[{label}] has no item {item}{did_you_mean(wanted, columns, '{}')}")

    def _listed(self) -> str:
        names = self.names
        return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")

    def _flat(self) -> dict[str, NDArray[Any]]:
        return {k: v for name, one in self._series.items() for k, v in one.columns(name).items()}


# Whatever is public on a result is promised to users, so the other packages use these instead.


def graph_of(recording: Recording) -> Graph:
    return recording._graph


def series_of(recording: Recording) -> Mapping[str, Series]:
    return recording._series


def clock_columns(recording: Recording) -> dict[str, NDArray[Any]]:
    """The times and, if the model has a start date, the dates."""
    dates = recording.dates
    return {"time": recording.time} | ({} if dates is None else {"date": dates})


def time_index(recording: Recording) -> "pd.Index":
    import pandas as pd

    name, values = clock_columns(recording).popitem()
    return pd.Index(values, name=name)


def table_of(results: Tabular) -> dict[str, Any]:
    return results._table()


def _beside(leading: dict[str, Any], results: dict[str, Any]) -> dict[str, Any]:
    """One table, in which a primitive that is itself called "time" keeps a column of its own."""
    taken = {name_key(name) for name in leading}
    return leading | {f"[{k}]" if name_key(k) in taken else k: v for k, v in results.items()}


def label_of(graph: Graph, name: Any) -> tuple[str, str | None]:
    """The name under which a primitive is reported, and the item of a `Name[item]`."""
    name = getattr(name, "name", name)
    try:
        return graph.labels[graph.find(name).id], None
    except StockflowError:
        whole, bracket, item = str(name).rpartition("[")
        if not (whole and bracket and item.endswith("]")):
            raise
        return graph.labels[graph.find(whole).id], item[:-1]


class Run(Recording):
    """One run's series. Each is a numpy array with time first."""

    _owns_time = False

    def __init__(
        self,
        _graph: Graph,
        _series: Mapping[str, Series],
        time: NDArray[np.float64],
        backend: str,
        seed: int | None,
    ) -> None:
        self._graph = _graph
        self._series = _series
        self._time = time
        self.backend = backend
        self.seed = seed

    @property
    def time(self) -> NDArray[np.float64]:
        """The time of each row."""
        if not self._owns_time:  # reruns share one array, and a user may write to this one
            self._time, self._owns_time = self._time.copy(), True
        return self._time

    @time.setter
    def time(self, time: NDArray[np.float64]) -> None:
        self._time, self._owns_time = time, True

    def to_dict(self) -> dict[str, Any]:
        """{"time": [...], "series": {name: [value at each time]}}, in plain Python values."""
        with gc_paused():
            series = {name: one.plain() for name, one in self._series.items()}
        return {"time": self.time.tolist(), "series": series}

    def to_pandas(self) -> "pd.DataFrame":
        """One column for each number, indexed by time, or by date if the model has a start date."""
        import pandas as pd

        return pd.DataFrame(self._flat(), index=time_index(self))

    def _table(self) -> dict[str, NDArray[Any]]:
        return _beside(clock_columns(self), self._flat())


@dataclass(eq=False, repr=False)
class Members(Recording):
    """An ensemble's series: arrays of (members, times), or of (members,) if they were reduced.

    A member that failed is NaN throughout; one that stopped early, from then on.
    """

    parameters: dict[str, NDArray[np.float64]]
    """Each member's value of each parameter that was varied."""
    seeds: NDArray[np.int64] | None
    """For a random model, the seed with which `run` repeats each member."""
    reduce: str | None
    failed: NDArray[np.bool_]
    failures: Mapping[int, StockflowError]
    """Why each member that failed did so, by its number."""

    def __len__(self) -> int:
        return len(self.failed)

    def quantiles(
        self, name: Any, levels: Sequence[float] = (0.025, 0.25, 0.5, 0.75, 0.975)
    ) -> "pd.DataFrame | pd.Series":
        """Over the members that have a value: a column for each level, and a row for each time."""
        import warnings

        import pandas as pd

        values, wanted = self[name], np.atleast_1d(np.asarray(levels, dtype=np.float64))
        if values.ndim > (1 if self.reduce else 2):
            raise StockflowError(f'this is a vector; choose one item, as in "{name}[1]"')
        if not ((wanted >= 0) & (wanted <= 1)).all():
            raise StockflowError(f"the levels of quantiles go from 0 to 1, unlike {levels}")
        values = values[~self.failed] if self.failed.any() and not self.failed.all() else values
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            found = (np.nanquantile if np.isnan(values).any() else np.quantile)(
                values, wanted, axis=0
            )
        if self.reduce:
            return pd.Series(found, index=wanted, name=label_of(self._graph, name)[0])
        return pd.DataFrame(found.T, index=time_index(self), columns=wanted)

    def to_pandas(self) -> "pd.DataFrame":
        """The parameters and results: a row for each member, or for each member and time."""
        import pandas as pd

        members = pd.RangeIndex(len(self), name="member")
        index = members if self.reduce else pd.MultiIndex.from_product([members, time_index(self)])
        return pd.DataFrame(self._values(), index=index)

    def _values(self) -> dict[str, NDArray[Any]]:
        results = {name: values.ravel() for name, values in self._flat().items()}
        given = {}
        for name, values in self.parameters.items():
            column = np.repeat(values, 1 if self.reduce else len(self.time))
            known = ~np.isnan(results.get(name, column))
            if name in results and np.allclose(results[name][known], column[known], 1e-12, 0):
                del results[name]
            # A stock's parameter is its initial value, and so need not equal its result.
            given[f"{name} (given)" if name in results else name] = column
        return given | results

    def _table(self) -> dict[str, NDArray[Any]]:
        rows = 1 if self.reduce else len(self.time)
        leading: dict[str, Any] = {"member": np.repeat(np.arange(len(self)), rows)}
        if self.seeds is not None:
            leading["seed"] = np.repeat(self.seeds, rows)
        if not self.reduce:
            leading |= {name: np.tile(x, len(self)) for name, x in clock_columns(self).items()}
        return _beside(leading, self._values())
