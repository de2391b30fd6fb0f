"""The step of annealing SAMC: SAMC on the energy bands within ℵ of the best energy so far.

The bands have equal widths and go down for ever, so nobody has to guess the minimum. Only those
from the best energy up to the ceiling are stored. Heights are measured from the floor of the lowest
of them, which keeps the step exact whatever constant is added to the energy.
"""

import math
from typing import NamedTuple

import numpy as np

from mclib._core.kernels import inner
from mclib.approximation.region_weights import (
    RegionWeights,
    gain,
    log_weight,
    region_of,
    update_weights,
    zero_weights,
)
from mclib.markov.metropolis_hastings import accept

NOW, LOWEST, STEPS = 0, 1, 2  # entries of Bands.state

_MOST_BANDS = 10**7


class Bands(NamedTuple):
    """The bands in use and their log weights. Band 0 stands for all those not yet reached."""

    theta: RegionWeights
    cuts: np.ndarray  # 0, width, 2 width, ...
    state: np.ndarray  # the height of the chain, its lowest height so far, and the time t
    aleph: float
    temperature: float
    t0: float
    endless: bool = True  # if not, the cuts are the user's and heights are plain energies


def new_bands(width: float, aleph: float, temperature: float, t0: float, above: float = 0) -> Bands:
    """θ = 0, with the record in the middle of the lowest band, and the chain `above` it."""
    if not aleph <= _MOST_BANDS * width:
        raise ValueError(f"aleph = {aleph:g} spans over {_MOST_BANDS} bands of width {width:g}")
    cuts = width * np.arange(math.ceil(aleph / width) + 2)
    theta = zero_weights(np.full(len(cuts) + 1, 1 / (len(cuts) + 1)))
    return Bands(theta, cuts, np.array([width / 2 + above, width / 2, 0.0]), aleph, temperature, t0)


@inner
def shrinking_step(bands: Bands, rise: float, log_q_ratio: float, rng: np.random.Generator) -> bool:
    """Accept or reject a move that adds `rise` to the energy, and update the weights."""
    theta, cuts, state = bands.theta, bands.cuts, bands.state
    i, j = region_of(state[NOW], cuts), region_of(state[NOW] + rise, cuts)
    ceiling = region_of(state[LOWEST] + bands.aleph, cuts)
    log_ratio = -rise / bands.temperature + log_weight(theta, i) - log_weight(theta, j)
    moved = j <= ceiling and accept(log_ratio + log_q_ratio, rng)
    if moved:
        state[NOW] += rise
        state[LOWEST] = min(state[LOWEST], state[NOW])
        i = j if j > 0 or not bands.endless else _lower_floor(bands)
    state[STEPS] += 1
    update_weights(theta, i, gain(int(state[STEPS]), bands.t0, 1.0))
    return moved


@inner
def _lower_floor(bands: Bands) -> int:
    """Number the bands afresh, so that the chain, which has broken through the floor, is in 1."""
    raised, width, depth = bands.theta.raised, bands.cuts[1], -bands.state[NOW]
    shift = int(min(depth / width, raised.size)) + 1
    for i in range(raised.size - 1, 0, -1):
        raised[i] = raised[i - shift] if i > shift else 0.0
    height = width - depth % width
    bands.state[NOW] = bands.state[LOWEST] = height if depth < np.inf else width / 2
    return 1
