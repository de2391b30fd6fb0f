"""The Gibbs sampler: update one block of coordinates at a time, given the newest of the rest.

A block is updated by a draw from its full conditional, or by any move that leaves that conditional
unchanged. Those moves are in `gibbs_updates`. Grouping is a matter of ``blocks``; to collapse
a coordinate, leave it out of the state and write the conditionals without it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.calling import Callback, addresses, pick
from mclib._core.chaining import chain_starts, record, run_chains
from mclib._core.draws import index
from mclib._core.kernels import kernel
from mclib._core.restarting import restartable
from mclib._core.states import assign
from mclib._core.streams import Seed
from mclib.chains import Chains
from mclib.markov.gibbs_updates import Site, Update, bind

__all__ = ["gibbs"]


@kernel
def _advance(
    like: Callback,
    updates: np.ndarray,
    random_scan: bool,
    state: np.ndarray,
    draws: np.ndarray,
    first: int,
    last: int,
    thin: int,
    rng: np.random.Generator,
) -> tuple[float, int]:
    x, spare = state.copy(), state.copy()
    blocks = len(updates)
    accepted = 0.0
    for t in range(first, last):
        for k in range(blocks):
            block = index(blocks, rng) if random_scan else k
            update = pick(like, updates[block])
            moved = update(x, spare, rng)  # changes that block of x, given the rest
            accepted += moved if t >= 0 else 0
        record(draws, t, thin, x)
    assign(state, x)
    return accepted / blocks, 0


@restartable
def gibbs(
    conditionals: Callable[..., Any] | Update | Sequence[Callable[..., Any] | Update],
    x0: ArrayLike,
    n: int,
    *,
    blocks: Sequence[int | Sequence[int]] | None = None,
    scan: str = "systematic",
    chains: int = 1,
    burn_in: int = 0,
    thin: int = 1,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> Chains:
    """Sample a joint distribution through its full conditionals.

    Parameters
    ----------
    conditionals : sequence, callable or update
        For each block, either ``draw(x, rng, *args)``, which returns new values for the block given
        the whole state x, or a `MetropolisUpdate`, `RejectionUpdate`, `AdlerUpdate` or
        `OrderedUpdate`. One function or update may serve every block: its ``draw`` or ``moments``
        is then also given the block's number, as in ``draw(x, k, rng, *args)``.
    x0 : array_like
        The start, a vector. A 2-d array holds one start for each chain. States are floats, so use
        ``int(x[i])`` where a coordinate is a label.
    n : int
        The number of sweeps kept from each chain. A sweep is as many updates as there are blocks.
    blocks : sequence, optional
        The coordinates that each update changes, such as ``[0, (1, 2)]``. The default is one each.
    scan : {"systematic", "random"}
        Take the blocks in turn, or choose each one uniformly.
    chains, burn_in, thin, args, rng, threads, progress
        As for `metropolis`.

    Returns
    -------
    Chains
        The acceptance rate is over all updates; only a `MetropolisUpdate` ever rejects.

    References
    ----------
    Geman and Geman (1984). IEEE Trans. Pattern Analysis and Machine Intelligence 6, 721–741.
    Gelfand and Smith (1990). J. Amer. Statist. Assoc. 85, 398–409.

    Examples
    --------
    A bivariate normal with correlation 0.6:

    >>> import mclib
    >>> def draw(x, k, rng):
    ...     return rng.normal(0.6 * x[1 - k], 0.8)
    >>> result = mclib.gibbs(draw, [10, 10], 100_000, burn_in=20, rng=1)
    >>> round(result.expect(lambda x: x[0] * x[1]).value, 1)
    0.6
    """
    checks.floats(x0, "x0", (1, 2))
    space, starts = chain_starts(x0, chains, per_chain=False)
    random_scan = checks.choice(scan, "scan", ("systematic", "random")) == "random"
    indices = _blocks(blocks, space.size)
    moves = (
        list(conditionals) if isinstance(conditionals, Sequence) else [conditionals] * len(indices)
    )
    if len(moves) != len(indices):
        raise ValueError(f"there are {len(moves)} conditionals for {len(indices)} blocks")
    shared = not isinstance(conditionals, Sequence)
    updates = [
        bind(move, Site(space, starts, block, (k,) if shared else (), checks.arguments(args), k))
        for k, (move, block) in enumerate(zip(moves, indices, strict=True))
    ]
    outer = [update for update, _ in updates]
    return run_chains(
        _advance,
        (outer[0], addresses(outer), random_scan),
        [users for _, users in updates],
        space,
        starts,
        n,
        burn_in=burn_in,
        thin=thin,
        rng=rng,
        threads=threads,
        progress=progress,
    )


def _blocks(blocks: Sequence[int | Sequence[int]] | None, size: int) -> list[np.ndarray]:
    indices = [np.ravel(block) for block in (range(size) if blocks is None else blocks)]
    for block in indices:
        whole = block.dtype.kind in "iu" and len(set(block)) == len(block)
        if not (whole and block.min() >= 0 and block.max() < size):
            raise ValueError(f"a block must hold distinct indices below {size}, but is {block}")
    if missing := set(range(size)).difference(*(block.tolist() for block in indices)):
        raise ValueError(f"coordinate {min(missing)} is in no block, so it would never move")
    return [block.astype(np.int64) for block in indices]
