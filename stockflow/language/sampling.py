"""Drawing from distributions, in arithmetic that both back ends carry out alike.

Each sampler takes a key, and makes its uniforms by hashing that with a count. So a draw depends on
nothing but its key: not on other draws, lanes or threads.
"""

import math
from collections.abc import Callable
from typing import Any

from stockflow.language.runtime import Runtime, Sampler
from stockflow.language.terms import (
    COS,
    EXP,
    FLOOR,
    LOG,
    LOG_GAMMA,
    MIX,
    NOT,
    POWER,
    SMALLER,
    SQRT,
    divide,
    where,
)

_MOST_TRIES = 1000.0
"""Far more than chance needs. It ends the search where a parameter is not finite."""
_SEARCH_BELOW = 10.0
"""Below this mean, counts are found by searching the distribution; above it, by rejection."""


def uniform(runtime: Runtime, key: Any) -> Any:
    return key


def normal(runtime: Runtime, key: Any) -> Any:
    """Box and Muller (1958)."""
    return SQRT(-2.0 * LOG(MIX(key, 0.0))) * COS(2.0 * math.pi * MIX(key, 1.0))


def _hashed(runtime: Runtime, key: Any, count: float) -> Any:
    return MIX(key, count)


def _two_uniforms(runtime: Runtime, key: Any, tries: Any) -> tuple[Any, Any]:
    key = MIX(key, tries)
    return MIX(key, 0.0) - 0.5, MIX(key, 1.0)


def _normal_and_uniform(runtime: Runtime, key: Any, tries: Any) -> tuple[Any, Any]:
    key = MIX(key, tries)
    return normal(runtime, key), MIX(key, 2.0)


def _until_accepted(
    runtime: Runtime, key: Any, propose: Sampler, judge: Callable[..., tuple[Any, Any]]
) -> Any:
    """Rejection sampling. `judge` says whether a proposal is accepted, and what it then gives.

    A proposal does not depend on the distribution's parameters, so a run can make it ahead.
    """
    if type(key) is float:
        accepted, value = judge(*runtime.sampled(key, propose, 0.0))
        if accepted is True:
            return value

    def iteration(tries: Any, accepted: Any, value: Any) -> tuple[Any, ...]:
        return tries + 1.0, *judge(*propose(runtime, key, tries))

    def again(tries: Any, accepted: Any, value: Any) -> Any:
        return NOT(accepted) & (tries < _MOST_TRIES)

    return runtime.iterate(again, iteration, 0.0, False, 0.0)[2]


def gamma(runtime: Runtime, key: Any, shape: Any) -> Any:
    """Marsaglia and Tsang (2000), with scale 1. A shape below 1 is drawn as one more, and cut."""
    d = where(shape < 1.0, shape + 1.0, shape) - 1.0 / 3.0
    c = divide(1.0, SQRT(9.0 * d))

    def judge(x: Any, u: Any) -> tuple[Any, Any]:
        root, square = 1.0 + c * x, x * x
        v = root * root * root
        drawn = d * v

        def full_test() -> Any:
            return (v > 0.0) & (LOG(u) < 0.5 * square + d - drawn + d * LOG(v))

        # The margin outweighs the full test's rounding, so the squeeze never overrules that test.
        squeezed = u < (1.0 - 1e-12 * d) - 0.0331 * square * square
        return runtime.branch(squeezed, lambda: True, full_test), drawn

    def cut() -> Any:
        return POWER(runtime.sampled(key, _hashed, -1.0), divide(1.0, shape))

    drawn = _until_accepted(runtime, key, _normal_and_uniform, judge)
    return drawn * runtime.branch(shape < 1.0, cut, lambda: 1.0)


def _searched(runtime: Runtime, key: Any, first: Any, ratio: Any) -> Any:
    """The count whose cumulative probability first passes a uniform."""

    def iteration(k: Any, chance: Any, left: Any) -> tuple[Any, ...]:
        return k + 1.0, chance * ratio(k), left - chance

    def again(k: Any, chance: Any, left: Any) -> Any:
        return (left > chance) & (chance * ratio(k) > 0.0)

    return runtime.iterate(again, iteration, 0.0, first, runtime.sampled(key, _hashed, 0.0))[0]


def poisson(runtime: Runtime, key: Any, mean: Any) -> Any:
    """For a large mean, Hörmann's transformed rejection, PTRS (1993)."""

    def judge(u: Any, v: Any) -> tuple[Any, Any]:
        b = 0.931 + 2.53 * SQRT(mean)
        a = -0.059 + 0.02483 * b
        edge = 0.5 - abs(u)
        k = FLOOR((2.0 * a / edge + b) * u + mean + 0.43)
        height = LOG(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b))
        squeezed = (edge >= 0.07) & (v <= 0.9277 - 3.6224 / (b - 2.0))
        return squeezed | ((k >= 0.0) & (height <= k * LOG(mean) - mean - LOG_GAMMA(k + 1.0))), k

    return runtime.branch(
        mean < _SEARCH_BELOW,
        lambda: _searched(runtime, key, EXP(-mean), lambda k: mean / (k + 1.0)),
        lambda: _until_accepted(runtime, key, _two_uniforms, judge),
    )


def binomial(runtime: Runtime, key: Any, n: Any, chance: Any) -> Any:
    """For a large mean, Hörmann's transformed rejection, BTRS (1993)."""
    p = SMALLER(chance, 1.0 - chance)
    q = 1.0 - p

    def judge(u: Any, v: Any) -> tuple[Any, Any]:
        spread, mode = SQRT(n * p * q), FLOOR((n + 1.0) * p)
        b = 1.15 + 2.53 * spread
        a = -0.0873 + 0.0248 * b + 0.01 * p
        edge = 0.5 - abs(u)
        k = FLOOR((2.0 * a / edge + b) * u + n * p + 0.5)
        height = LOG(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b))
        peak = LOG_GAMMA(mode + 1.0) + LOG_GAMMA(n - mode + 1.0)
        bound = peak - LOG_GAMMA(k + 1.0) - LOG_GAMMA(n - k + 1.0) + (k - mode) * LOG(p / q)
        squeezed = (edge >= 0.07) & (v <= 0.92 - 4.2 / b)
        return (k >= 0.0) & (k <= n) & (squeezed | (height <= bound)), k

    rarer = runtime.branch(
        n * p < _SEARCH_BELOW,
        lambda: _searched(runtime, key, POWER(q, n), lambda k: (n - k) / (k + 1.0) * p / q),
        lambda: _until_accepted(runtime, key, _two_uniforms, judge),
    )
    return where(chance > 0.5, n - rarer, rarer)
