"""Population control: prune the light members of a weighted population and split the heavy ones.

Every member keeps its expected weight, so a properly weighted population stays properly weighted.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.kernels import inner, kernel
from mclib._core.streams import Seed, generator
from mclib._core.sweeps import exponentiate

__all__ = ["control_population"]

_MOST_MEMBERS = 1e9


class Limits(NamedTuple):
    """The settings of APEPCS, as kernels take them."""

    size: int
    freedom: float
    max_size: int


def limits(size: int, freedom: float, max_size: int | None) -> Limits:
    """The checked settings of `control_population`."""
    size = checks.length(size, "size", 2)
    most = 5 * size if max_size is None else checks.count(max_size, "max_size", 2 * size)
    return Limits(size, checks.real(freedom, "freedom", 2, 1e250), most)


def control_population(
    log_weights: ArrayLike,
    *,
    size: int = 200,
    freedom: float = 2.5,
    max_size: int | None = None,
    rng: Seed = None,
) -> tuple[np.ndarray, np.ndarray]:
    """One step of the adaptive pruned-enriched population control scheme, APEPCS.

    With total weight S, the bounds are W_up = S / `size` and W_low = W_up / `freedom`, both doubled
    for as long as they would leave more than `max_size` members. A weight w below W_low survives
    with chance w / W_low, at weight W_low. One above W_up splits into ⌊w / W_up + 1⌋ equal copies.

    Parameters
    ----------
    log_weights : array_like
        Unnormalised log weights. A member whose log weight is ``-inf`` never survives.
    size : int
        N_low, about the least size of the new population. Its size is at most
        N_up = `freedom` × `size`.
    freedom : float
        The ratio W_up / W_low that the new weights may span; at least 2.
    max_size : int, optional
        N_max, a strict limit on the new size: at least twice `size`, and by default five times.
    rng : None, int or numpy.random.Generator
        The source of randomness.

    Returns
    -------
    parents : ndarray of int
        For each new member, the index of the old one that it copies.
    log_weights : ndarray
        The new log weights, on the scale of the old.

    Notes
    -----
    The survivors are chosen with one shared uniform, as in systematic resampling, so the new size
    is known to within one beforehand. No draw is ever repeated for giving the wrong size, which
    would favour some outcomes and bias the weights.

    References
    ----------
    Grassberger (1997). Phys. Rev. E 56, 3682–3693.
    Liang (2002). J. Amer. Statist. Assoc. 97, 807–821.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> parents, log_weights = mclib.control_population(np.log([1e-9, 2, 7]), size=3, rng=1)
    >>> parents, np.exp(log_weights).round(2)
    (array([1, 2, 2, 2]), array([2.  , 2.33, 2.33, 2.33]))
    """
    settings = limits(size, freedom, max_size)
    parents, new, _ = apepcs(checks.log_weights(log_weights), settings, generator(rng))
    return parents, new


@kernel
def apepcs(
    log_w: np.ndarray, limits: Limits, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """Parents, their new log weights, and log W_up. Some weight must be above zero."""
    log_unit, w = log_w.max(), np.empty(len(log_w))
    exponentiate(w, log_w, log_unit)
    up = w.sum() / limits.size
    room = limits.freedom * limits.size  # no new weight is under W_low
    while room > limits.max_size:
        room = _expected_size(w, up / limits.freedom, up)
        if room > limits.max_size:
            up *= 2
    parents, new = _branch(log_w, w, up / limits.freedom, up, log_unit, room, rng.random())
    return parents, new, log_unit + math.log(up)


@kernel
def prune_enrich(
    log_w: np.ndarray, log_low: float, log_up: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Parents and their new log weights, for given finite bounds. There may be no survivor."""
    w, low = np.exp(log_w - log_up), math.exp(log_low - log_up)
    room = _expected_size(w, low, 1.0)
    if not room < _MOST_MEMBERS:
        raise ValueError("the population would pass a billion members: raise the weight bounds")
    return _branch(log_w, w, low, 1.0, log_up, room, rng.random())


@inner
def _expected_size(w: np.ndarray, low: float, up: float) -> float:
    size = 0.0
    for weight in w:
        size += np.floor(weight / up) + 1 if weight > up else min(1.0, weight / low)
    return size


@kernel
def _branch(
    log_w: np.ndarray, w: np.ndarray, low: float, up: float, log_unit: float, room: float, u: float
) -> tuple[np.ndarray, np.ndarray]:
    """Prune and enrich, into at most `room` members. `w`, `low` and `up` share one unit."""
    parents, new = np.empty(int(room) + 2, np.int64), np.empty(int(room) + 2)
    log_low = log_unit + math.log(low)
    n = 0
    for i in range(len(w)):
        if w[i] < low:  # prune: u passes 1 with chance w / low
            u += w[i] / low
            copies, log_share = int(u), log_low
            u -= copies
        elif w[i] > up:  # enrich
            copies = int(w[i] / up) + 1
            log_share = log_w[i] - math.log(copies)
        else:
            copies, log_share = 1, log_w[i]
        for _ in range(copies):
            parents[n], new[n] = i, log_share
            n += 1
    return parents[:n], new[:n]
