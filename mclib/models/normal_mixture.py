"""Three well separated normal densities in the plane, mixed in equal parts.

The centres are (-8, -8), (6, 6) and (0, 0), the variances are all 1, and the correlations are
0.9, -0.9 and 0. The density is normalised, and its energy is never below 2.1.

Examples
--------
>>> import numpy as np
>>> from mclib.models import normal_mixture
>>> exact = normal_mixture.region_probabilities(np.arange(1, 45) / 2)
>>> (100 * exact[3:10]).round(1).tolist()
[0.0, 21.7, 19.7, 23.0, 14.0, 8.5, 5.1]
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.streams import Seed, generator
from mclib.approximation.region_weights import checked_cuts

__all__ = ["energy", "log_density", "mean", "region_probabilities", "sample"]

_CENTRES = (-8.0, 6.0, 0.0)  # each lies on the diagonal
_CORRELATIONS = (0.9, -0.9, 0.0)


def _log_part(x: np.ndarray, centre: float, rho: float) -> float:
    u, v = x[0] - centre, x[1] - centre
    form = (u * u - 2 * rho * u * v + v * v) * (0.5 / (1 - rho * rho))
    return -form - math.log(6 * math.pi * math.sqrt(1 - rho * rho))


def log_density(x: np.ndarray) -> float:
    """The log-density at a point, or at many if the first axis of `x` holds the coordinates."""
    a = _log_part(x, _CENTRES[0], _CORRELATIONS[0])
    b = _log_part(x, _CENTRES[1], _CORRELATIONS[1])
    c = _log_part(x, _CENTRES[2], _CORRELATIONS[2])
    top = np.maximum(a, np.maximum(b, c))
    return top + np.log(np.exp(a - top) + np.exp(b - top) + np.exp(c - top))


def energy(x: np.ndarray) -> float:
    """Minus `log_density`."""
    return -log_density(x)


def mean() -> np.ndarray:
    """The exact mean, (-2/3, -2/3)."""
    return np.full(2, np.mean(_CENTRES))


def _coloured(u: np.ndarray, v: np.ndarray, centre: ArrayLike, rho: ArrayLike) -> np.ndarray:
    """Standard normal coordinates, moved to a component."""
    return np.add(centre, [u, np.multiply(rho, u) + np.sqrt(1 - np.square(rho)) * v])


def sample(n: int, *, rng: Seed = None) -> np.ndarray:
    """Exact independent draws, shaped (n, 2)."""
    rng = generator(rng)
    part = rng.integers(3, size=checks.length(n, "n"))
    u, v = rng.standard_normal((2, len(part)))
    return _coloured(u, v, np.take(_CENTRES, part), np.take(_CORRELATIONS, part)).T.copy()


def region_probabilities(cuts: ArrayLike) -> np.ndarray:
    """The probability of each band of energy, by quadrature; one more than there are `cuts`.

    Each component is integrated along rays from its centre. On a ray s = r²/2 is exponential and
    the energy is nearly linear in s, so even a band far in the tail is good to about 0.1%.
    """
    cuts = checked_cuts(cuts)
    s = np.linspace(0, max(cuts[-1], 0) + 20, 500)[:, None]
    angle = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    u, v = np.sqrt(2 * s) * np.cos(angle), np.sqrt(2 * s) * np.sin(angle)
    beyond = np.exp(-s)
    above = np.zeros(len(cuts))
    for centre, rho in zip(_CENTRES, _CORRELATIONS, strict=True):
        h = np.asarray(energy(_coloured(u, v, centre, rho)))
        for i, cut in enumerate(cuts):
            # Add the mass beyond each upward crossing, and take off that beyond each downward one.
            high = h > cut
            j, ray = np.nonzero(high[1:] != high[:-1])
            part = (cut - h[j, ray]) / (h[j + 1, ray] - h[j, ray])
            mass = beyond[j, 0] * np.exp(-part * s[1, 0])
            above[i] += high[0].sum() + np.where(high[j, ray], -mass, mass).sum()
    return -np.diff(above / (3 * len(angle)), prepend=1.0, append=0.0) + 0.0
