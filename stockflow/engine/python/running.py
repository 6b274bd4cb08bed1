"""Runs the python back end from start to finish."""

import sys
import time

import numpy as np

from stockflow.engine.cache import RunSpec
from stockflow.engine.python.recorder import Recorder
from stockflow.engine.series import Outcome
from stockflow.language.failure import deep_stack

_FEWEST_ROWS = 4
"""The first are slow, and the collector may hold up any one."""


class PythonRun:
    """A run that can be made a stretch at a time, so that "auto" can still choose to compile."""

    def __init__(self, spec: RunSpec, seed: float) -> None:
        self._recorder = Recorder(spec.compiled.plan, spec.nodes, spec.clock.rows, spec.every)
        with deep_stack:
            self._simulation = spec.compiled.simulation(spec.clock, spec.numbers, seed)
            self._simulation.begin()

    @property
    def finished(self) -> bool:
        return self._simulation.finished

    @property
    def rows_done(self) -> int:
        return self._recorder.count

    def go_on(self, seconds: float) -> float:
        """Make rows for about so long, ever more at a time, and say how long a usual one took."""
        began = now = time.perf_counter()
        spans: list[float] = []
        with deep_stack:
            while not self.finished and (now - began < seconds or len(spans) < _FEWEST_ROWS):
                before, rows = now, 1 + len(spans) // _FEWEST_ROWS
                self._simulation.advance(self._recorder, rows)
                now = time.perf_counter()
                spans.append((now - before) / rows)
        spans.sort()
        return spans[(len(spans) - 1) // 2] if spans else 0.0

    def finish(self) -> Outcome:
        simulation, recorder = self._simulation, self._recorder
        with deep_stack:
            simulation.advance(recorder, sys.maxsize)
            return recorder.series(), np.array(recorder.times)
