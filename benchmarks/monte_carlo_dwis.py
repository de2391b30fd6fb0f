"""Monte Carlo DWIS on autologistic lattices, beside Metropolis with the same estimated ratio.

    python benchmarks/monte_carlo_dwis.py

The 8 × 8 lattice has an exact posterior. The 48 × 48 one has none, so two methods are compared at
about equal cost. Metropolis with one simulated data set is the exchange algorithm, which is exact.
The four numbers scored are the means and the variances of α and β. It takes about four minutes.
"""

from typing import Any

import numpy as np
from repeated_runs import repeat, save, score

import mclib
from mclib.models import autologistic
from mclib.models.autologistic import log_likelihood, log_prior, propose, sweep

WARM_UP = 15


def moments(x: np.ndarray, centre: np.ndarray) -> tuple[float, float, float, float]:
    return x[0], x[1], (x[0] - centre[0]) ** 2, (x[1] - centre[1]) ** 2


def known_part(x: np.ndarray, spins: np.ndarray, m: int, root: np.ndarray) -> float:
    return log_prior(x) + log_likelihood(x, spins)


def estimated_walk(
    x: np.ndarray, rng: np.random.Generator, spins: np.ndarray, m: int, root: np.ndarray
) -> tuple[np.ndarray, float]:
    """A random walk that hands Metropolis the estimate of Z(x) / Z(y) as its proposal ratio."""
    y = x + root[:, 0] * rng.standard_normal() + root[:, 1] * rng.standard_normal()
    data, total = spins.copy(), 0.0
    if log_prior(y) == -np.inf:
        return y, 0.0
    for j in range(WARM_UP + m):
        sweep(y, data, rng)
        if j >= WARM_UP:
            total += np.exp(log_likelihood(x, data) - log_likelihood(y, data))
    return y, np.log(total / m)


def weighted(
    spins: np.ndarray, n: int, size: int, seed: int, walk: bool = False, **window: float
) -> Any:
    centre, covariance = autologistic.pseudo_likelihood_fit(spins)
    options: dict[str, Any] = {"m": 3, "warm_up": WARM_UP, "size": size, "burn_in": 20, **window}
    if walk:
        options["step"] = 0.05
    else:
        options |= {"proposal": propose, "args": (centre, 1.3 * np.linalg.cholesky(covariance))}
    model = log_prior, log_likelihood, sweep
    return mclib.mcdwis(*model, spins, centre, n, rng=seed, threads=1, **options)


def plain(spins: np.ndarray, n: int, m: int, scale: float) -> mclib.Chains:
    centre, covariance = autologistic.pseudo_likelihood_fit(spins)
    args = spins, m, scale * np.linalg.cholesky(covariance)
    return mclib.metropolis(
        known_part, centre, n, proposal=estimated_walk, burn_in=500, args=args, rng=m
    )


def table(estimate: mclib.Estimate) -> dict[str, list[float]]:
    return {"value": estimate.value.tolist(), "error": estimate.standard_error.tolist()}


def small_lattice() -> dict[str, Any]:
    spins = autologistic.simulate(0.1, 0.2, (8, 8), rng=4)
    alpha, beta, mass = autologistic.posterior(spins)
    grid = np.array([alpha, beta])
    mean = (grid * mass).sum(axis=(1, 2))
    exact = (np.array(moments(grid, mean)) * mass).sum(axis=(1, 2))

    def study(walk: bool, repeats: int, **window: float) -> dict[str, Any]:
        def experiment(seed: int) -> mclib.Estimate:
            return weighted(spins, 40, 50, seed, walk, **window).expect(moments, args=(mean,))

        estimates, notes = repeat(experiment, repeats)
        return score(estimates, exact) | notes

    found = {"drawn_back": study(False, 40), "drawn_back_narrow": study(False, 40, freedom=2.5)}
    found |= {"walk": study(True, 20), "walk_narrow": study(True, 20, freedom=2.5)}
    found["metropolis"] = {
        str(m): table(plain(spins, 600_000, m, 1.5).expect(moments, args=(mean,))) for m in (1, 3)
    }
    print(found, flush=True)
    return found


def large_lattice() -> dict[str, Any]:
    spins = autologistic.simulate(0.1, 0.2, (48, 48), rng=1)
    (sample,), notes = repeat(lambda seed: weighted(spins, 40, 40, seed, freedom=2.5), 1)
    (chain,), chain_notes = repeat(lambda _: plain(spins, 40_000, 1, 1.0), 1)
    mean = chain.expect().value
    found = {
        "mcdwis": table(sample.expect(moments, args=(mean,))) | notes | {"repr": repr(sample)},
        "exchange": table(chain.expect(moments, args=(mean,))) | chain_notes,
        "mcdwis_draws": sample.resample(400, rng=1).round(5).tolist(),
        "exchange_draws": chain.draws[0, ::100].round(5).tolist(),
    }
    print(found["mcdwis"], found["exchange"], flush=True)
    return found


if __name__ == "__main__":
    save("monte_carlo_dwis", {"small": small_lattice(), "large": large_lattice()})
