"""How many ancestors a filter's particles have, as far back as the state remembers.

Resampling restores the effective sample size, but the copies are new particles only once the
transition's noise has parted them. A slow or static state can rest on one ancestor while its
weights look even.
"""

from typing import NamedTuple

import numpy as np

from mclib._core.kernels import kernel

_MEMORY = 2.0  # how often noise must have renewed each coordinate's variance to erase an ancestor


class Lineage(NamedTuple):
    """Each particle's ancestor, at the last time that the state has since forgotten."""

    ancestors: np.ndarray
    spare: np.ndarray
    generations: np.ndarray  # one number: the resamplings since that time
    watched: np.ndarray  # a few particles, before the transition
    renewed: np.ndarray  # for each coordinate, the sum of 1 - ρ² over the transitions since then
    families: np.ndarray  # the effective number of ancestors, at each time that it was counted


def new_lineage(n: int, d: int, times: int) -> Lineage:
    """The lineage of `n` particles of `d` coordinates that are their own ancestors."""
    watched = np.zeros((min(n, max(8, min(64, n // 8))), d))
    ancestors, spare, generations = (np.zeros(size, np.int64) for size in (n, n, 1))
    return Lineage(ancestors, spare, generations, watched, np.zeros(d), np.full(times, np.inf))


@kernel
def inherit(lineage: Lineage, parents: np.ndarray, t: int) -> None:
    """Pass the ancestors on through a resampling, and count their families."""
    ancestors, spare, n = lineage.ancestors, lineage.spare, len(parents)
    lineage.generations[0] += 1
    if lineage.generations[0] == 1:  # the effective sample size has judged this one
        for i in range(n):
            ancestors[i] = parents[i]
        return
    for i in range(n):
        spare[i] = ancestors[np.uint64(parents[i])]
    pairs, run = 0, 0
    for i in range(n):  # parents come in order, so a family is a run
        ancestors[i] = spare[i]
        run = run * (spare[i] == spare[max(i - 1, 0)]) + 1
        pairs += 2 * run - 1
    lineage.families[t] = n * n / pairs


@kernel
def watch(lineage: Lineage, x: np.ndarray) -> None:
    """Note a few particles before a transition."""
    count, d = lineage.watched.shape
    stride = len(lineage.ancestors) // count * d
    for i in range(count):
        for j in range(d):
            lineage.watched[i, j] = x[i * stride + j]


@kernel
def forget(lineage: Lineage, x: np.ndarray) -> None:
    """Measure how much of each coordinate the transition renewed, and start afresh if enough."""
    before, renewed = lineage.watched, lineage.renewed
    count, d = before.shape
    stride, least = len(lineage.ancestors) // count * d, np.inf
    for j in range(d):
        a = b = aa = bb = ab = 0.0
        for i in range(count):
            u, v = before[i, j] - before[0, j], float(x[i * stride + j] - x[j])
            a, b, aa, bb, ab = a + u, b + v, aa + u * u, bb + v * v, ab + u * v
        spreads = (aa - a * a / count) * (bb - b * b / count)
        renewed[j] += 1 - (ab - a * b / count) ** 2 / spreads if spreads > 0 else 1.0
        least = min(least, renewed[j])
    if least >= _MEMORY:
        renewed[:] = 0.0
        lineage.generations[0] = 0
