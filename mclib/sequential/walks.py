"""Self-avoiding walks, grown one step at a time by the Rosenbluths' method."""

import math
from typing import Any

import numpy as np

from mclib._core import checks
from mclib._core.adapters import INT, INTS, RNG
from mclib._core.callbacks import builtin
from mclib._core.draws import index
from mclib._core.kernels import inner
from mclib._core.packing import unpack
from mclib._core.states import Space
from mclib._core.streams import Seed
from mclib.sequential.sampling import SequentialSample, grow_sample

__all__ = ["self_avoiding_walks"]

_MOST_DIMENSIONS = 30  # so that the directions fit the bits of one integer


@inner
def _blocked(path: np.ndarray, t: int, d: int) -> int:
    """A bit for each direction from site t that leads to an earlier site."""
    bits, s = 0, t - 1
    while s >= 0:
        distance = direction = 0
        for j in range(d):
            gap = path[s * d + j] - path[t * d + j]
            distance += abs(gap)
            direction += (gap != 0) * (2 * j + (gap > 0))
        if distance == 1:
            bits |= 1 << direction
        s -= max(2, distance - 1)  # no site in between can be a neighbour
    return bits


@inner
def _rosenbluth_step(_: None, packed: Any, path: np.ndarray, t: int, rng: Any) -> float:
    """Step to a free neighbour, chosen uniformly. The weight grows by the number of them."""
    (d,) = unpack(packed)
    blocked, free = _blocked(path, t, d), 0
    for direction in range(2 * d):
        free += 1 - (blocked >> direction & 1)
    if free == 0:
        return -math.inf
    direction, skip = -1, index(free, rng)
    while skip >= 0:
        direction += 1
        skip -= 1 - (blocked >> direction & 1)
    for j in range(d):
        path[(t + 1) * d + j] = path[t * d + j]
    path[(t + 1) * d + direction // 2] += 1 if direction % 2 else -1
    return math.log(free)


def self_avoiding_walks(
    length: int,
    n: int,
    *,
    dimension: int = 2,
    prune_below: float | None = None,
    enrich_above: float | None = None,
    rng: Seed = None,
    progress: bool = True,
) -> SequentialSample:
    """Grow walks that never revisit a site, weighted so that all such walks count equally.

    Parameters
    ----------
    length : int
        The number of steps in a walk.
    n : int
        The number of walks started.
    dimension : int
        Of the lattice: 2 is square and 3 is cubic.
    prune_below, enrich_above : float, optional
        As in `sequential_importance_sample`. Give both, say 0.5 and 2, for the pruned-enriched
        Rosenbluth method, which reaches far longer walks.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    SequentialSample
        Its points are paths from the origin, shaped (length + 1, dimension). Its `evidence` is the
        number of self-avoiding walks, and ``log_evidences[t - 1]`` the log of those of t steps.

    References
    ----------
    Rosenbluth and Rosenbluth (1955). J. Chem. Phys. 23, 356–359.
    Grassberger (1997). Phys. Rev. E 56, 3682–3693.

    Examples
    --------
    There are 44100 walks of ten steps on the square lattice.

    >>> import mclib
    >>> round(mclib.self_avoiding_walks(10, 100_000, rng=1).evidence.value, -3)
    44000.0
    """
    length, d = checks.length(length, "length"), checks.count(dimension, "dimension")
    checks.real(d, "dimension", 1, _MOST_DIMENSIONS)
    origin = np.zeros((length + 1, d), dtype=np.int64)
    step = builtin(_rosenbluth_step, (INTS, INT, RNG), (d,), "the Rosenbluth step")
    space = Space(origin.shape, integer=True)
    return grow_sample(
        step, None, space, origin, length, n, prune_below, enrich_above, rng, progress
    )
