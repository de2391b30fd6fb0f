"""Checks of draws, plain or weighted, against a distribution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from autograder.checks.bounds import FITS, counts_p_value, drift_p_value, uniform_p_values
from autograder.evidence import Outputs
from autograder.verdict import Failure, Plot


@dataclass(eq=False)
class Follows:
    """The output holds independent draws from the continuous distribution with this `cdf`.

    30,000 draws show up a mean that is off by a twentieth of a standard deviation, or a variance
    that is off by a fifth. `mistakes` maps a mistake's name to the cdf that it would give.
    """

    output: str
    cdf: Callable[[Any], Any]
    _: KW_ONLY
    mistakes: dict[str, Callable[[Any], Any]] = field(default_factory=dict)

    def __call__(self, outputs: Outputs, alpha: float) -> None:
        draws = np.sort(outputs[self.output].ravel())
        n = draws.size
        u = np.asarray(self.cdf(draws), float)
        share = (np.arange(n) + 0.5) / n
        shown = np.linspace(0.005 * n, 0.995 * n - 1, 60).astype(int)
        plot = Plot(self.output, "share below", draws[shown], share[shown], u[shown])
        outside = ~((u > 0) & (u < 1))
        if outside.sum() > 1 or np.isnan(u).any():
            seen = f"{outside.sum()} of {n} draws in places such as {draws[outside][0]:.6g}"
            raise Failure("outside-support", seen, "none so far out", plot)
        # Single precision makes some ties by itself.
        ties = int((draws[1:] == draws[:-1]).sum())
        if ties > 10 + n / 20 + n**2 / 1e7:
            raise Failure("repeats-draws", f"{ties} repeats among {n} draws", "no repeats")
        p_values = uniform_p_values(u)
        worst = min(p_values, key=p_values.__getitem__)
        if p_values[worst] < alpha / len(p_values):
            at = int(np.abs(u - share).argmax())
            raise Failure(
                f"wrong-{worst}",
                f"{(at + 1) / n:.2%} of {n} draws up to {draws[at]:.5g} "
                f"(mean {draws.mean():.5g}, standard deviation {draws.std():.4g})",
                f"{u[at]:.2%} up to it",
                plot,
            )

    def fits(self, outputs: Outputs) -> dict[str, bool]:
        """Whether the draws could have come from each of the `mistakes`."""
        draws = outputs[self.output].ravel()
        return {
            name: all(p > FITS for p in uniform_p_values(cdf(draws)).values())
            for name, cdf in self.mistakes.items()
        }


@dataclass(eq=False)
class Independent:
    """The order of the draws in each call tells nothing, as with independent ones.

    Given the values, every order is then equally likely, so each draw's rank has the mean of the
    ranks that are still to come. The check bets against that from the position, from the draws
    just before, and from the draw half a sample before, where an antithetic partner would be.
    """

    output: str

    def __call__(self, outputs: Outputs, alpha: float) -> None:
        draws = np.atleast_2d(outputs[self.output])
        n = draws.shape[1]
        _, which, counts = np.unique(draws, return_inverse=True, return_counts=True)
        ranks = ((2 * counts.cumsum() - counts) / draws.size - 1)[which].reshape(draws.shape)
        lags = sorted({1, 2, 3, n // 2} & {*range(1, n)})
        for scores in (ranks, 2 * np.abs(ranks) - 1):
            to_come = scores[:, ::-1].cumsum(axis=1)[:, ::-1] / np.arange(n, 0, -1)
            surprises = (scores - to_come) / 2
            bets = {"where they stand": surprises * np.linspace(-1, 1, n)}
            for lag in lags:
                bets[f"the draw {lag} before"] = surprises[:, lag:] * scores[:, :-lag]
            for clue, terms in bets.items():
                if drift_p_value(terms, -1, 1) < alpha / (2 * len(bets)):
                    seen = f"draws that can be foretold from {clue}"
                    raise Failure("not-independent", seen, "independent draws, in the order drawn")


@dataclass(eq=False)
class Frequencies:
    """The output holds draws from the distinct `values`, with these `probabilities`.

    Independent draws pass, and so does every unbiased resampler that varies less than they do.
    If `values` is 2-d, each row is one outcome. `mistakes` maps a mistake's name to the
    probabilities that it would give.
    """

    output: str
    values: ArrayLike
    probabilities: ArrayLike
    _: KW_ONLY
    mistakes: dict[str, ArrayLike] = field(default_factory=dict)

    def __call__(self, outputs: Outputs, alpha: float) -> None:
        expected = np.asarray(self.probabilities, float)
        values, counts, strays = self._tally(outputs)
        if len(strays):
            seen_text = f"the value {_text(strays[0])}"
            raise Failure("outside-support", seen_text, f"one such as {_text(values[0])}")
        if counts_p_value(counts, expected) < alpha:
            seen = counts / counts.sum()
            at = int(np.argmax(np.abs(seen - expected) / np.sqrt(expected + 1e-12)))
            raise Failure(
                "wrong-frequencies",
                f"the value {_text(values[at])} in {seen[at]:.2%} of {counts.sum()} draws",
                f"{expected[at]:.2%}",
                Plot("outcome", "frequency", np.arange(expected.size), seen, expected),
            )

    def fits(self, outputs: Outputs) -> dict[str, bool]:
        """Whether the draws could have come from each of the `mistakes`."""
        _, counts, strays = self._tally(outputs)
        return {
            name: not len(strays) and counts_p_value(counts, wrong) > FITS
            for name, wrong in self.mistakes.items()
        }

    def _tally(self, outputs: Outputs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The outcomes as rows, how often each was drawn, and the draws that are none of them."""
        values = np.asarray(self.values, float).reshape(np.size(self.probabilities), -1)
        draws = outputs[self.output].reshape(-1, values.shape[1])
        counts, known = np.zeros(len(values), int), np.zeros(len(draws), bool)
        for index, value in enumerate(values):
            match = (draws == value).all(axis=1)
            counts[index] = match.sum()
            known |= match
        return values, counts, draws[~known]


@dataclass(eq=False)
class ProperlyWeighted:
    """Independent points carry weights whose mean over each bin is the target's mass there.

    Any trial density passes, provided that no log weight exceeds `log_bound`. `log_masses` holds
    the log of the integral of the unnormalised target between each pair of `edges`.
    """

    points: str
    log_weights: str
    edges: ArrayLike
    log_masses: ArrayLike
    log_bound: float

    def __call__(self, outputs: Outputs, alpha: float) -> None:
        points, log_weights = outputs[self.points].ravel(), outputs[self.log_weights].ravel()
        if log_weights.max() > self.log_bound:
            seen = f"a log weight of {log_weights.max():.6g}"
            raise Failure("wrong-weights", seen, f"at most {self.log_bound:.6g}")
        edges = np.asarray(self.edges, float)
        masses = np.exp(np.asarray(self.log_masses) - self.log_bound)
        inside = (edges[:-1, None] <= points) & (points < edges[1:, None])
        terms = inside * np.exp(log_weights - self.log_bound)
        # Each bin, then each run of bins from either end, for errors that are spread thinly.
        for sums, totals in (
            (terms, masses),
            (terms.cumsum(axis=0), masses.cumsum()),
            (terms[::-1].cumsum(axis=0), masses[::-1].cumsum()),
        ):
            for row, mass in zip(sums, totals, strict=True):
                if drift_p_value(row - mass, -mass, 1 - mass) < alpha / (3 * masses.size):
                    means, scale = terms.mean(axis=1), masses.sum()
                    raise Failure(
                        "wrong-weights",
                        f"a mean weight {row.mean() / mass:.3g} times the target's mass in a range",
                        "a ratio of 1",
                        Plot("bin", "mass", np.arange(masses.size), means / scale, masses / scale),
                    )


def _text(row: np.ndarray) -> str:
    text = ", ".join(f"{value:.6g}" for value in row)
    return text if row.size == 1 else f"({text})"
