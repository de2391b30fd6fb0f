"""One round of annealing evolutionary SAMC: a fresh population, evolved in stages.

Within a stage the temperature, the steps and the size of the population are fixed, and the
algorithm is the published one. Whatever adapts does so between stages.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from mclib._core.calling import Callback
from mclib._core.draws import index
from mclib._core.kernels import inner, kernel
from mclib._core.states import assign
from mclib.optimisation.genetic_moves import K_POINT, Frame, other, propose
from mclib.optimisation.local_search import energies_at
from mclib.optimisation.searching import (
    COLD,
    CURRENT,
    PROPOSED,
    Ledger,
    Search,
    evaluate_unit,
    goes_on,
)
from mclib.optimisation.shrinking import Bands, new_bands, shrinking_step

SMALLEST = 3  # a difference needs two members besides the one that moves

_STAGES = 20
_SURVIVORS = 5
_PIECE = 2000  # evaluations between chances to interrupt


@dataclass(frozen=True)
class Settings:
    """The checked options of `aesamc`. None is left to the round."""

    additions: frozenset[str]
    menu: np.ndarray  # the cumulative probabilities of the moves
    population: int | None
    temperature: float | None
    aleph: float | None
    band: float | None
    step: float | None
    t0: float
    by_least: bool = False


@kernel
def evolve(
    f: Callback,
    ledger: Ledger,
    bands: Bands,
    frame: Frame,
    menu: np.ndarray,
    members: np.ndarray,
    energies: np.ndarray,
    until: int,
    rng: np.random.Generator,
    by_least: bool = False,
) -> None:
    """Move the population, in place, until the ledger shows `until` evaluations."""
    n, d = members.shape
    y, twin = np.empty(d), np.empty(d)
    ledger.energies[CURRENT] = energies.mean()
    while goes_on(ledger, until):
        ledger.counts[PROPOSED] += 1
        move, u = 0, rng.random()
        while u >= menu[move]:
            move += 1
        i = index(n, rng)
        j = other(n, i, rng)
        log_q_ratio = propose(move, frame, members, energies, i, j, y, rng)
        h_y, h_twin = evaluate_unit(f, ledger, y), energies[j]
        if move == K_POINT and h_y < np.inf:  # the one move that changes two members
            for k in range(d):
                twin[k] = members[j, k] + (members[i, k] - y[k])
            h_twin = evaluate_unit(f, ledger, twin)
        rise = (h_y - energies[i]) + (h_twin - energies[j])
        climb = rise
        if by_least:  # the bands follow the best member, while the density follows the total
            climb = _least_with(energies, i, h_y, j, h_twin) - energies.min()
            log_q_ratio += (climb - rise) / bands.temperature
        if shrinking_step(bands, climb, log_q_ratio, rng):
            assign(members[i], y)
            if move == K_POINT:
                assign(members[j], twin)
            energies[i], energies[j] = h_y, h_twin
            ledger.energies[CURRENT] += rise / n


@inner
def _least_with(energies: np.ndarray, i: int, h_i: float, j: int, h_j: float) -> float:
    """The least energy, if members `i` and `j` had these."""
    least = min(h_i, h_j)
    for k in range(len(energies)):
        if k != i and k != j:
            least = min(least, energies[k])
    return least


def one_round(
    search: Search, settings: Settings, allowance: int, axes: np.ndarray, rng: np.random.Generator
) -> Generator[None, None, tuple[np.ndarray, float]]:
    """Spend up to `allowance` evaluations, yielding now and then. Return the best member."""
    adapt, cull = "adapt" in settings.additions, "cull" in settings.additions
    begin, d = search.used, len(axes)
    crowd = max(8, int(min(allowance / 30, 0.7 * np.sqrt(allowance))))
    size = settings.population or (crowd if cull else _SURVIVORS)
    members, energies = yield from _founders(search, size, allowance, rng)
    if energies[0] == np.inf:
        return members[0], np.inf
    stages = int(np.clip(allowance / size / 2, 3, _STAGES)) if adapt or cull else 1
    learnt, box = (axes, np.linalg.inv(axes).T.copy()), (np.eye(d), np.eye(d))
    for stage in range(stages):
        if cull:
            n = _SURVIVORS + round((size - _SURVIVORS) * (1 - stage / stages) ** 2)
            kept = np.argsort(energies)[:n]
            members, energies = members[kept], energies[kept]
        frame = _frame(settings, members, *(box if stage % 4 == 3 else learnt))
        temperature = settings.temperature or (_temperature(energies, d) if adapt else 1.0)
        if adapt and stage and frame.steps.max() < (1e-5 if temperature == COLD else 1e-9):
            break  # the population has shrunk to a point
        aleph = settings.aleph or 5 * (settings.band or temperature)
        bands = new_bands(settings.band or aleph / 5, aleph, temperature, settings.t0)
        end = begin + allowance * (stage + 1) // stages
        while search.left and search.used < end:
            state = bands, frame, settings.menu, members, energies
            until = min(end, search.used + _PIECE)
            evolve(search.f, search.ledger, *state, until, rng, settings.by_least)
            yield
    return members[energies.argmin()], energies.min()


def _founders(
    search: Search, size: int, allowance: int, rng: np.random.Generator
) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
    """Uniform draws where H is finite. If those are rare, the few that were found are copied."""
    members, energies = np.empty((0, search.space.size)), np.empty(0)
    begin = search.used
    while True:
        draws = rng.random((size, search.space.size))
        found = energies_at(search.f, search.ledger, draws)
        members = np.concatenate([members, draws[found < np.inf]])
        energies = np.concatenate([energies, found[found < np.inf]])
        yield
        patience = allowance / 2 if len(members) else allowance
        if len(members) >= size or search.used - begin >= patience or not search.left:
            break
    if not len(members):
        return draws, found
    kept = np.arange(size) % len(members)
    return members[kept], energies[kept]


def _frame(settings: Settings, members: np.ndarray, axes: np.ndarray, duals: np.ndarray) -> Frame:
    n, d = members.shape
    if "adapt" not in settings.additions:
        return Frame(axes, duals, np.full(d, settings.step or 0.1), 0.0, np.full(d, 0.5))
    mean = members.sum(axis=0) / n
    if settings.step:
        return Frame(axes, duals, np.full(d, settings.step), 0.0, mean)
    spread = np.sqrt(np.square((members - mean) @ duals.T).sum(axis=0) / n)
    return Frame(axes, duals, np.maximum(spread, 1e-15), 0.4, mean)


def _temperature(energies: np.ndarray, d: int) -> float:
    """A small share of the temperature that would sustain this spread of energies in a bowl."""
    ranked = np.sort(energies)
    spread = ranked[len(ranked) // 2] - ranked[0] or ranked[-1] - ranked[0]
    return max(COLD, 0.05 * float(spread) / d**0.5)
