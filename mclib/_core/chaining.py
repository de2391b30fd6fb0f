"""What the Markov chain samplers share: starts, burn-in, thinning and one thread for each chain."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.kernels import inner
from mclib._core.running import run_each
from mclib._core.states import Space, assign
from mclib._core.streams import Seed
from mclib.chains import Chains

ACCEPTED, DIVERGED = 0, 1


def chain_starts(
    x0: Any, chains: int, per_chain: bool, proposal: Any = None, args: Any = ()
) -> tuple[Space, np.ndarray]:
    """The space of the states, and a flat start for each chain."""
    chains = checks.length(chains, "chains")
    shape = checks.floats(x0, "x0").shape
    if not per_chain and not (proposal is None and len(shape) == 2):
        space = Space.of(x0, proposal, args)
        return space, np.repeat(space.flat(x0), chains, axis=0)
    if shape[:1] != (chains,):
        raise ValueError(
            f"x0 must hold a start for each of {chains} chain(s), but has shape {shape}"
        )
    space = Space.of(np.asarray(x0)[0], proposal, args)
    return space, space.flat(x0)


@inner
def record(draws: np.ndarray, t: int, thin: int, x: np.ndarray) -> None:
    """Keep the state after step `t` if it is due. Steps of the burn-in have negative `t`."""
    if t >= 0 and (thin == 1 or t % thin == thin - 1):
        assign(draws[t if thin == 1 else t // thin], x)


def run_chains(
    advance: Callable[..., Any],
    settings: tuple[Any, ...],
    callbacks: Sequence[Callback],
    space: Space,
    starts: np.ndarray,
    n: int,
    *,
    burn_in: int,
    thin: int,
    rng: Seed,
    threads: int | None,
    progress: bool,
) -> Chains:
    """Run the kernel ``advance(*settings, state, draws, first, last, thin, rng)`` on each chain.

    It takes the steps from `first` to `last`, calls `record` after each, leaves the last state in
    `state`, and returns how many of the steps from 0 on were accepted and how many diverged.
    """
    n, thin = checks.count(n, "n"), checks.count(thin, "thin")
    burn_in = checks.count(burn_in, "burn_in", 0)
    checks.room(len(starts) * n * space.size, n=n, chains=len(starts))
    draws: np.ndarray = np.empty((len(starts), n, space.size), dtype=space.dtype)
    tallies = np.zeros((len(starts), 2))

    def job(c: int, stream: np.random.Generator) -> Callable[[int, int], None]:
        def piece(start: int, stop: int) -> None:
            span = start - burn_in, stop - burn_in
            tallies[c] += advance(*settings, starts[c], draws[c], *span, thin, stream)

        return piece

    compiled = run_each(job, len(starts), burn_in + n * thin, callbacks, rng, threads, progress)
    rates = tallies[:, ACCEPTED] / (n * thin)
    return Chains(space.restore(draws), rates, compiled, int(tallies[:, DIVERGED].sum()))
