"""Many small least-squares problems at once, so that each step of them all is one ensemble."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stockflow.analysis.space import Space
from stockflow.analysis.trials import Array

Residuals = Callable[[Array, NDArray[np.intp]], Array]
"""From rows of unit points, and the number of the problem of each, to rows of residuals."""

_MOST_STEPS = 60
_DAMPINGS = np.array([0.03, 1, 30])


def refit(
    residuals: Residuals,
    space: Space,
    starts: Array,
    rough: bool,
    free: NDArray[np.bool_] | None = None,
    precision: float = 0.0,
) -> tuple[Array, Array]:
    """The unit point and cost that each problem descends to, by Levenberg and Marquardt's method.

    Only a problem's `free` parameters move. A problem whose runs fail has an infinite cost.
    Steps that are all below `precision`, as a share of each value, are the last, and go untried.
    """
    points, size = starts.copy(), len(space)
    free = np.ones(points.shape, dtype=bool) if free is None else free
    active, damping = np.arange(len(points)), np.full(len(points), 1e-3)
    found = residuals(points, active)
    costs = _costs(found)
    active = active[np.isfinite(costs) & free.any(axis=1)]
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        here, own = points[active], found[active]
        nudges, nudged = _nudged(space, here, rough)
        beside = residuals(nudged.reshape(-1, size), np.repeat(active, size))
        slopes = (beside.reshape(len(here), size, -1) - own[:, np.newaxis]) / nudges[..., None]
        slopes = np.nan_to_num(slopes, nan=0, posinf=0, neginf=0)
        gradient = np.einsum("kpn,kn->kp", slopes, own)
        blocked = ((here <= 0) & (gradient > 0)) | ((here >= 1) & (gradient < 0))
        slopes *= (free[active] & ~blocked)[..., np.newaxis]
        dampings = damping[active, np.newaxis] * _DAMPINGS
        tried = np.clip(here[:, np.newaxis] + _steps(slopes, own, dampings), 0, 1)
        if precision and damping.max() < 1 and _is_slight(space, here, tried[:, 0], precision):
            points[active] = tried[:, 0]
            break
        reached = residuals(tried.reshape(-1, size), np.repeat(active, len(_DAMPINGS)))
        reached = reached.reshape(*dampings.shape, -1)
        best = np.arange(len(here)), _costs(reached).argmin(axis=1)
        gain = costs[active] - _costs(reached[best])
        better = gain > 0
        points[active[better]], found[active[better]] = tried[best][better], reached[best][better]
        costs = _costs(found)
        damping[active] = np.where(better, dampings[best].clip(1e-12), damping[active] * 1e3)
        active = active[np.where(better, gain > 1e-7 * costs[active], damping[active] < 1e4)]
    return points, costs


def _is_slight(space: Space, before: Array, after: Array, share: float) -> bool:
    old, new = space.points(np.stack([before, after]))
    return bool((np.abs(new - old) <= share * np.abs(old)).all())


def _nudged(space: Space, points: Array, rough: bool) -> tuple[Array, Array]:
    """The steps of each point's finite differences, and the points that they lead to."""
    scales = (np.abs(space.points(points)) / space.scales(points)).clip(1e-3, 1)
    nudges = scales * (2e-2 if rough else 1e-6) * np.where(points > 0.5, -1, 1)
    return nudges, points[:, np.newaxis] + nudges[:, np.newaxis] * np.eye(len(space))


def looking_ahead(residuals: Callable[[Array], Array], space: Space) -> Residuals:
    """For `refit` of one smooth problem: each batch also runs its points' finite differences.

    That halves the number of batches, which pays where they have lanes to spare.
    """
    known: dict[bytes, Array] = {}

    def recalled(points: Array, _: object) -> Array:
        if (found := known.get(points.tobytes())) is None:
            nudged = _nudged(space, points, False)[1]
            both = residuals(np.concatenate([points, *nudged]))
            found, beside = both[: len(points)], both[len(points) :]
            by_point = beside.reshape(*nudged.shape[:2], -1)
            known.update(zip((one.tobytes() for one in nudged), by_point, strict=True))
        return found

    return recalled


def _steps(slopes: Array, residuals: Array, dampings: Array) -> Array:
    """(problems, dampings, parameters), from `slopes` of (problems, parameters, residuals)."""
    sizes = np.linalg.norm(slopes, axis=2)
    sizes[sizes == 0] = 1
    scaled = slopes / sizes[..., np.newaxis]
    curvature = (scaled @ scaled.transpose(0, 2, 1))[:, np.newaxis]
    damped = curvature + dampings[..., np.newaxis, np.newaxis] * np.eye(slopes.shape[1])
    gradient = (scaled @ residuals[..., np.newaxis])[:, np.newaxis]
    return np.asarray(-np.linalg.solve(damped, gradient)[..., 0] / sizes[:, np.newaxis])


def _costs(residuals: Array) -> Array:
    with np.errstate(all="ignore"):
        costs = np.sum(residuals**2, axis=-1)
    return np.where(np.isnan(costs), np.inf, costs)
