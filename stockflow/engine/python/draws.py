"""Makes a stream's random draws ahead, many at once, since one at a time they are slow in Python.

A draw depends only on the seed, the stream, the moment and a count, so none is changed by this.
"""

from typing import Any

import numpy as np

from stockflow.engine.python.arrays import ArrayRuntime, mixed
from stockflow.language.runtime import Runtime, Sampler
from stockflow.language.terms import MIX

_FEWEST, _MOST = 64, 2048
"""A stream hashes so many keys one by one, and then blocks that grow up to so many."""
_HABIT, _RAREST = 12, 6
"""A sampler is run for the whole block once it has been given the same parameters so often in it,
and for at least one in so many of its draws."""


class Stream:
    """One stream's keys: a block of them for some half steps, each with some draws."""

    def __init__(self, seed: float, stream: float, stride: int) -> None:
        """Successive moments are `stride` half steps apart."""
        self.hash, self.stride = MIX.compute(seed, stream), stride
        self.size = 0
        self.starts: dict[float, int] = {}
        """For each half step in the block, the place that its draw 0 would have."""
        self.first = self.last = self.most = 0.0
        """The counts of the block's draws, and the highest count so far."""
        self.keys: list[float] = []
        self.place = 0
        """Of the latest draw, in `keys`."""
        self.samples: dict[tuple[Any, ...], list[Any]] = {}
        self.uses: dict[tuple[Any, ...], int] = {}
        self.drawn = 0
        """How many of the block's keys have been taken."""

    def key(self, half_step: float, count: float) -> float:
        start = self.starts.get(half_step)
        if start is None or not self.first <= count <= self.last:
            self.most = max(self.most, count)
            if self.size < _FEWEST:
                self.size += 1
                return MIX.compute(MIX.compute(self.hash, half_step), count)  # type: ignore[no-any-return]
            start = self._fill(half_step, count, ran_out=start is not None)
        self.drawn += 1
        self.place = place = start + int(count)
        return self.keys[place]

    def _fill(self, half_step: float, count: float, ran_out: bool) -> int:
        if ran_out:  # a block for the rest of this moment, if it draws half as many again
            size = self.size = width = min(max(int(count) // 2, _FEWEST), _MOST)
        else:
            size = self.size = min(max(self.size * 2, int(self.most)), _MOST)
            width = min(int(self.most), size)
        self.first = count if width == size else 1.0
        self.last = self.first + width - 1
        self.most = max(self.most, self.last)
        moments = half_step + self.stride * np.arange(size // width, dtype=np.float64)
        hashes = mixed(self.hash, moments)[:, np.newaxis]
        self.keys = mixed(hashes, np.arange(self.first, self.last + 1.0)).ravel().tolist()
        self.starts = {at: n * width - int(self.first) for n, at in enumerate(moments.tolist())}
        self.samples, self.uses, self.drawn = {}, {}, 0
        return self.starts[half_step]

    def sampled(self, runtime: Runtime, key: float, recipe: tuple[Any, ...]) -> Any:
        """What a `recipe`, a sampler and its parameters, makes of a key."""
        if self.keys and self.keys[self.place] is key:
            if (samples := self.samples.get(recipe)) is not None:
                return samples[self.place]
            uses = self.uses[recipe] = self.uses.get(recipe, 0) + 1
            if uses >= _HABIT and uses * _RAREST >= self.drawn:
                self.samples[recipe] = _samples(self.keys, *recipe)
                return self.samples[recipe][self.place]
        return recipe[0](runtime, key, *recipe[1:])


def _samples(keys: list[float], sampler: Sampler, *parameters: float) -> list[Any]:
    arrays = ArrayRuntime(len(keys))
    with np.errstate(all="ignore"):
        result = sampler(arrays, arrays.holding(np.array(keys)), *parameters)
    if type(result) is tuple:
        return list(zip(*map(arrays.listed, result), strict=True))
    return arrays.listed(result)
