"""A mass on a spring, with a single degree of freedom: m x'' + c x' + k x = f(t).

The mass starts at rest and the force is held constant over each time step, so the motion is
computed exactly. There are two problems:

* `random_peak_accelerations`: m, c, k and the force are all random. What is ``E max|x''|``?
* `simulate`, `log_posterior` and `posterior`: m = 1 and c = 0.1 are known, the stiffness k has the
  prior N(1, 0.1²), and x'' is recorded with standard normal noise. What is k?
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.kernels import inner, kernel
from mclib._core.running import run
from mclib._core.streams import Seed, generator

__all__ = [
    "Posterior",
    "Response",
    "log_posterior",
    "peak_displacement",
    "posterior",
    "random_peak_accelerations",
    "response",
    "simulate",
]

MASS, DAMPING, STEP = 1.0, 0.1, 0.25
PRIOR_MEAN, PRIOR_SD = 1.0, 0.1


class Response(NamedTuple):
    """The displacement, velocity and acceleration at the start of each time step."""

    displacement: np.ndarray
    velocity: np.ndarray
    acceleration: np.ndarray


@inner
def _one_step(m: float, c: float, k: float, dt: float) -> tuple[float, ...]:
    """How (x, v) after `dt` depends on (x, v, f) before it: a matrix exponential.

    A Taylor series over a short time, doubled until it spans `dt`, serves for every m, c and k,
    where the closed form needs a case each for k ≤ 0 and for light, critical and heavy damping.
    """
    doublings = max(0, math.frexp(4 * dt * (abs(c / m) + math.sqrt(abs(k / m))))[1])
    h = math.ldexp(dt, -doublings)
    x, v, area = 0.0, 1.0, 0.0  # the motion after a unit kick, and the integral of its x
    term_x, term_v = x, v
    for j in range(1, 14):
        area += term_x * h / j
        term_x, term_v = term_v * h / j, -(k * term_x + c * term_v) / m * h / j
        x, v = x + term_x, v + term_v
    xx, xv, xf, vx, vv, vf = 1 - k / m * area, x, area / m, -k / m * x, v, x / m
    for _ in range(doublings):
        xf, vf = xx * xf + xv * vf + xf, vx * xf + vv * vf + vf
        xx, xv, vx, vv = xx * xx + xv * vx, (xx + vv) * xv, (xx + vv) * vx, vv * vv + xv * vx
    return xx, xv, xf, vx, vv, vf


@kernel
def _motion(force: np.ndarray, m: float, c: float, k: float, dt: float) -> np.ndarray:
    xx, xv, xf, vx, vv, vf = _one_step(m, c, k, dt)
    out = np.empty((3, len(force)))
    x = v = 0.0
    for t in range(len(force)):
        f = force[t]
        out[0, t], out[1, t], out[2, t] = x, v, (f - c * v - k * x) / m
        x, v = xx * x + (xv * v + xf * f), vv * v + (vx * x + vf * f)
    return out


@inner
def _largest(values: np.ndarray) -> float:
    """max|values|, which is infinite if an unstable oscillator has overflowed."""
    peak = 0.0
    for value in values:
        peak = max(peak, abs(value))
    return peak if math.isfinite(values[-1]) else math.inf


@kernel
def _misfit(k: float, force: np.ndarray, observed: np.ndarray, dt: float) -> float:
    """The sum of squared differences between the record and the acceleration at stiffness `k`."""
    if len(force) != len(observed):
        raise ValueError("force and observed must have the same length")
    acceleration = _motion(force, MASS, DAMPING, k, dt)[2]
    squares = 0.0
    for t in range(len(force)):
        if math.isnan(observed[t] + force[t]):
            raise ValueError("force and observed must not hold a NaN")
        squares += (observed[t] - acceleration[t]) ** 2
    return math.inf if math.isnan(squares) else squares


def response(
    k: float, force: ArrayLike, dt: float = STEP, *, m: float = MASS, c: float = DAMPING
) -> Response:
    """The motion from rest under `force`, each value of which acts for a time `dt`.

    Examples
    --------
    A steady force f stretches the spring to f / k in the end.

    >>> import numpy as np
    >>> from mclib.models import sdof
    >>> round(float(sdof.response(0.8, np.ones(2000)).displacement[-1]), 6)
    1.25
    """
    m, c, k = checks.positive(m, "m"), checks.real(c, "c"), checks.real(k, "k")
    return Response(*_motion(checks.floats(force, "force", 1), m, c, k, checks.positive(dt, "dt")))


def simulate(
    k: float = 0.8, n: int = 1000, dt: float = STEP, *, rng: Seed = None
) -> tuple[np.ndarray, np.ndarray]:
    """A record ``(force, observed)``: `n` standard normal forces, and the noisy accelerations.

    With the defaults the posterior variance of k is typically about 2.2e-5.

    Examples
    --------
    >>> from mclib.models import sdof
    >>> force, observed = sdof.simulate(rng=1)
    >>> force.shape, observed.shape
    ((1000,), (1000,))
    """
    force, noise = generator(rng).standard_normal((2, checks.length(n, "n")))
    return force, response(k, force, dt).acceleration + noise


def log_posterior(k: float, force: np.ndarray, observed: np.ndarray, dt: float = STEP) -> float:
    """The log of prior times likelihood. Pass ``args=(force, observed)`` to a sampler.

    Both factors keep their constants, so the integral over k is the evidence p(observed).

    Examples
    --------
    >>> from mclib.models import sdof
    >>> record = sdof.simulate(0.8, rng=1)
    >>> sdof.log_posterior(0.8, *record) > sdof.log_posterior(1.0, *record) + 100
    True
    """
    misfit = _misfit(float(k), np.asarray(force), np.asarray(observed), float(dt))
    squares = misfit + ((k - PRIOR_MEAN) / PRIOR_SD) ** 2
    return float(-(squares + (len(force) + 1) * math.log(2 * math.pi)) / 2 - math.log(PRIOR_SD))


def peak_displacement(k: float, force: np.ndarray, dt: float = STEP) -> float:
    """The largest ``abs(x)`` at stiffness `k`. Pass it to ``expect`` with ``args=(force,)``.

    Examples
    --------
    A sudden steady force overshoots the resting point, here 1, by most of that distance again.

    >>> import numpy as np
    >>> from mclib.models import sdof
    >>> round(sdof.peak_displacement(1.0, np.ones(100)), 1)
    1.8
    """
    if len(force) == 0 or math.isnan(k + np.sum(np.asarray(force))):
        raise ValueError("force is empty, or it or k holds a NaN")
    return _largest(_motion(np.asarray(force), MASS, DAMPING, float(k), float(dt))[0])


@dataclass(frozen=True, repr=False, eq=False)
class Posterior:
    """The posterior of the stiffness, by quadrature.

    Attributes
    ----------
    mean, variance : float
        E[k | D] and Var[k | D].
    peak_displacement : float
        The posterior mean of the largest ``abs(x)``.
    log_evidence : float
        The log of the integral of ``exp(log_posterior)``.
    grid, density : ndarray
        Evenly spaced stiffnesses that span the posterior, and its density at each.
    """

    mean: float
    variance: float
    peak_displacement: float
    log_evidence: float
    grid: np.ndarray
    density: np.ndarray

    def pdf(self, k: ArrayLike) -> Any:
        """The density at `k`, interpolated."""
        return np.interp(np.asarray(k), self.grid, self.density, left=0, right=0)

    def cdf(self, k: ArrayLike) -> Any:
        """The probability below `k`, interpolated."""
        below = (np.cumsum(self.density) - self.density / 2) / self.density.sum()
        return np.interp(np.asarray(k), self.grid, below, left=0, right=1)

    def __repr__(self) -> str:
        return (
            f"Posterior(mean={self.mean:.6f}, variance={self.variance:.4g}, "
            f"peak_displacement={self.peak_displacement:.5g}, log_evidence={self.log_evidence:.4f})"
        )


def posterior(force: ArrayLike, observed: ArrayLike, dt: float = STEP) -> Posterior:
    """The exact posterior of k: a scan of -1 < k < 5 finds it, and a fine grid integrates it.

    Examples
    --------
    >>> from mclib.models import sdof
    >>> exact = sdof.posterior(*sdof.simulate(0.8, rng=1))
    >>> round(exact.mean, 1), 1e-5 < exact.variance < 5e-5
    (0.8, True)
    """
    force, observed = checks.floats(force, "force", 1), checks.floats(observed, "observed", 1)
    dt = checks.positive(dt, "dt")
    low, high = -1.0, 5.0
    while True:
        grid, spacing = np.linspace(low, high, 2001, retstep=True)
        log_f = np.array([log_posterior(k, force, observed, dt) for k in grid])
        first, last = np.flatnonzero(log_f >= log_f.max() - 40)[[0, -1]]
        if first == 0 or last == len(grid) - 1:
            raise ValueError(f"the posterior of k reaches beyond the scan of {low:g} to {high:g}")
        if last - first > 1000:
            break
        low, high = grid[first] - 2 * spacing, grid[last] + 2 * spacing
    f = np.exp(log_f - log_f.max())
    mass = f / f.sum()
    mean = float(mass @ grid)
    peak = sum(p * peak_displacement(k, force, dt) for k, p in zip(grid, mass, strict=True) if p)
    log_evidence = float(log_f.max() + np.log(f.sum() * spacing))
    variance = float(mass @ (grid - mean) ** 2)
    return Posterior(mean, variance, float(peak), log_evidence, grid, mass / spacing)


@kernel
def _random_peaks(out: np.ndarray, steps: int, dt: float, rng: np.random.Generator) -> None:
    for i in range(len(out)):
        m, c, k = rng.normal(1, 0.05), rng.normal(0.1, 0.03), rng.normal(1, 0.1)
        out[i] = _largest(_motion(rng.standard_normal(steps), m, c, k, dt)[2])


def random_peak_accelerations(
    n: int, *, steps: int = 1000, dt: float = 0.01, rng: Seed = None, progress: bool = True
) -> np.ndarray:
    """The largest ``abs(x'')`` of `n` oscillators, each under `steps` standard normal forces.

    Each has its own m ~ N(1, 0.05²), c ~ N(0.1, 0.03²) and k ~ N(1, 0.1²).

    Examples
    --------
    >>> from mclib.models import sdof
    >>> round(float(sdof.random_peak_accelerations(10_000, rng=1).mean()), 1)
    3.5
    """
    out, stream = np.empty(checks.length(n, "n")), generator(rng)
    steps, dt = checks.length(steps, "steps"), checks.positive(dt, "dt")
    run(lambda a, b: _random_peaks(out[a:b], steps, dt, stream), len(out), progress=progress)
    return out
