"""The check of a Markov chain against the random-walk Metropolis kernel."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import NDArray

from autograder.checks.bounds import FITS, drift_p_value
from autograder.evidence import Outputs
from autograder.verdict import Failure, Plot

Array = NDArray[np.float64]

_NODES = 400
_SLACK = 2e-3  # covers the error of the quadrature, which the tests measure


@dataclass(eq=False)
class RandomWalk:
    """The output is `n` steps of Gaussian random-walk Metropolis from `x0`, with or without `x0`.

    Each step is compared with what the exact kernel expects from the state before it. The
    differences form a martingale, so the test needs neither burn-in nor an estimate of the
    autocorrelation. 320,000 well-tuned steps show up a mean that is off by a twentieth of a
    standard deviation, or a variance that is off by a fifth.

    The density must be continuous, and fall by a factor e^18 or more towards both ends of
    `span`. `rejection_rate` names an output that must agree with the chain. The chains of several
    calls are tested together. `mistakes` maps a mistake's name to the step that it would take.
    """

    output: str
    log_density: Callable[[float], float]
    x0: float
    step: float
    n: int
    span: tuple[float, float]
    _: KW_ONLY
    rejection_rate: str | None = None
    mistakes: dict[str, float] = field(default_factory=dict)

    def __call__(self, outputs: Outputs, alpha: float) -> None:
        chains = np.atleast_2d(outputs[self.output])
        size, stays = chains.shape[1], chains[:, 1:] == chains[:, :-1]
        rates = np.ravel(outputs[self.rejection_rate]) if self.rejection_rate else np.empty(0)
        # No state recurs, and yet the answer owns to rejections that it did not record.
        unrecorded = 1 - size / self.n if size < self.n else rates.mean() if rates.size else 0
        if stays.size >= 100 and not stays.any() and 0.05 < unrecorded < 0.95:
            raise Failure("drops-rejections", f"{size} draws, no two alike", "repeated states")
        if size not in (self.n, self.n + 1):
            raise Failure("wrong-shape", f"{size} draws", f"{self.n} draws")
        for chain in chains:
            if not abs(chain[0] - self.x0) < 7 * self.step:  # a chance of 3e-12
                seen = f"a first draw of {chain[0]:.5g}"
                raise Failure("ignores-start", seen, f"x0 = {self.x0:.5g}, or one step from it")
            self._refuse_plunges(chain)
        if (longest := np.abs(np.diff(chains)).max(initial=0)) > 8.5 * self.step:  # 2e-17 a step
            seen = f"a move of {longest / self.step:.3g} times the step"
            raise Failure("wrong-moves", seen, "none beyond 5 or so")
        if stays.size >= 99:
            self._test_steps(chains, self.step, alpha)
        for reported, stayed in zip(rates, stays.sum(axis=1), strict=False):
            # The first or last proposal may not show in the chain, and x0 may count as a step.
            if not stayed / size - 1e-6 <= reported <= (stayed + 1) / max(self.n - 1, 1) + 1e-6:
                expected = (
                    f"{stayed / max(size - 1, 1):.4f}, the share of your steps that stayed put"
                )
                raise Failure("wrong-rate", f"a rejection rate of {reported:.4f}", expected)

    def fits(self, outputs: Outputs) -> dict[str, bool]:
        """Whether the chain is a right one for the step of each of the `mistakes`."""
        found = dict.fromkeys(self.mistakes, False)
        chains = np.atleast_2d(outputs[self.output])
        # Outside the span the test places no bets, and so would object to nothing.
        inside = np.mean((self.span[0] < chains) & (chains < self.span[1])) > 0.99
        for name, step in self.mistakes.items() if inside and chains.shape[1] >= self.n else ():
            with contextlib.suppress(Failure):
                self._test_steps(chains, step, FITS)
                found[name] = True
        return found

    def _refuse_plunges(self, chain: Array) -> None:
        """A move that costs a factor e^40 in density is as good as never accepted."""
        path = np.concatenate([[self.x0], chain])
        for at in {1, min(2, chain.size), int(path.argmin()), int(path.argmax())} - {0}:
            before, after = (float(x) for x in path[at - 1 : at + 1])
            try:
                drop = self.log_density(before) - self.log_density(after)
            except (OverflowError, ValueError):
                drop = np.inf
            if not drop < 40:
                seen = f"a move from {before:.5g} to {after:.5g}, where the density is next to nil"
                raise Failure("wrong-acceptance", seen, "its rejection")

    def _test_steps(self, chains: Array, step: float, alpha: float) -> None:
        kernel, chain = _Kernel(self.log_density, step, self.span), chains.ravel()
        path = _Path(kernel, chain)
        within = np.arange(1, chain.size) % chains.shape[1] > 0
        failed = []
        features = list(kernel.features(path))
        for kind, seen, table in features:
            drift = (kernel.moves * table).sum(axis=1)
            terms = (path.trusted & within) * (path.moved * seen - path.read(drift)[:-1])
            low, high = min(0, table.min()) - drift.max(), max(0, table.max()) - drift.min()
            if drift_p_value(terms, low, high, slack=_SLACK) < alpha / len(features):
                failed.append(kind)
        if not failed:
            return
        rate, moved = path.read(kernel.moves.sum(axis=1))[:-1][within].mean(), path.moved[within]
        mean = kernel.target @ kernel.x
        sd = np.sqrt(kernel.target @ (kernel.x - mean) ** 2)
        seen_text = (
            f"{moved.mean():.1%} of steps move, and the draws have mean {chain.mean():.5g} "
            f"and standard deviation {chain.std():.4g}"
        )
        edges = np.linspace(mean - 4 * sd, mean + 5 * sd, 46)
        shares = np.histogram(chain, edges)[0] / chain.size
        exact = np.diff(np.interp(edges, kernel.x, kernel.target.cumsum() - kernel.target / 2))
        plain = {0: "never-moves", moved.size: "never-rejects"}
        raise Failure(
            plain.get(int(moved.sum()), failed[0]),
            seen_text,
            f"{rate:.1%} to move; the target has mean {mean:.5g} and standard deviation {sd:.4g}",
            Plot("x", "share of draws", (edges[1:] + edges[:-1]) / 2, shares, exact),
        )


class _Kernel:
    """The exact kernel on a grid: ``moves[i, j]`` is the chance of an accepted move i to j."""

    def __init__(
        self, log_density: Callable[[float], float], step: float, span: tuple[float, float]
    ) -> None:
        self.x, self.spacing = np.linspace(*span, _NODES, retstep=True)
        log_f = np.array([log_density(float(x)) for x in self.x])
        self.log_f = np.maximum(log_f - log_f.max(), -60)
        if max(self.log_f[0], self.log_f[-1]) > -18:
            raise ValueError(f"the density must fall by e^18 towards both ends of the span {span}")
        if step < 10 * self.spacing:
            raise ValueError(f"a step of {step} is too small for the span {span}")
        self.step = step
        self.target = np.exp(self.log_f) / np.exp(self.log_f).sum()
        self.jumps = (self.x - self.x[:, None]) / step
        self.rises = self.log_f - self.log_f[:, None]
        scale = self.spacing / (step * np.sqrt(2 * np.pi))
        self.moves = scale * np.exp(np.minimum(self.rises, 0) - self.jumps**2 / 2)

    def features(self, path: _Path) -> Iterator[tuple[str, Array, Array]]:
        """Bounded functions of a move: what a change in each points to, on the path and grid."""
        centred = self.x - self.target @ self.x
        standard = np.clip(centred / np.sqrt(self.target @ centred**2), -3, 3)
        for h in (standard, standard**2 / 2):
            g = self._solve_poisson(h)
            yield "not-invariant", np.diff(path.read(g)), g - g[:, None]
        rises = np.diff(path.read(self.log_f))
        jumps = np.diff(path.chain) / self.step
        # A fault in the proposal and one in the test can change these alike, so neither is named.
        shapes: list[Callable[[Array, Array], Array]] = [
            lambda z, rise: np.clip(rise, 0, 1),
            lambda z, rise: np.maximum(1 - 2 * np.abs(z), 0),
            lambda z, rise: np.clip(rise / 2, -1, 0),
            lambda z, rise: np.ones_like(z),
            lambda z, rise: np.clip(z, -1, 1),
            lambda z, rise: np.clip(np.abs(z) - 1.5, 0, 1),
        ]
        for shape in shapes:
            yield "wrong-moves", shape(jumps, rises), shape(self.jumps, self.rises)

    def _solve_poisson(self, h: Array) -> Array:
        """g with g - Kg close to h - E h, so that the martingale of g sums h - E h on the path."""
        stay = 1 - self.moves.sum(axis=1)
        term = h - self.target @ h
        g = np.zeros_like(h)
        for _ in range(25):
            g += term
            term = self.moves @ term + stay * term
        return g


class _Path:
    """A chain placed on the kernel's grid."""

    def __init__(self, kernel: _Kernel, chain: Array) -> None:
        self.chain = chain
        place = np.clip((chain - kernel.x[0]) / kernel.spacing, 0, _NODES - 1.000001)
        self.node = place.astype(int)
        self.beyond = place - self.node
        self.moved = chain[1:] != chain[:-1]
        # Far out, moves beyond the grid are not negligible, so no bet is placed there.
        self.trusted = self.read(kernel.log_f)[:-1] > -9

    def read(self, values: Array) -> Array:
        """Interpolate values on the grid at each state."""
        return values[self.node] + self.beyond * np.diff(values)[self.node]
