"""Checks of an estimator over many repeats: its bias, and the error that it reports."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from scipy import special

from autograder.checks.bounds import drift_p_value
from autograder.evidence import Outputs
from autograder.verdict import Failure, Plot


@dataclass(eq=False)
class Unbiased:
    """The repeats are independent, non-negative estimates whose mean is `exact`.

    The reported standard error plays no part. The test is exact for every right estimator whose
    excess over `cap` times `exact` makes up at most the share `tail` of its mean. Some such limit
    is needed: no test can tell an estimator that is too low from one whose mean is made up by
    values too rare to be seen. For heavier tails the cap is doubled, up to three times, while
    any estimate lies beyond it.

    With `log`, the output and `exact` are logarithms. `mistakes` maps a mistake's name to the
    mean that it would give.
    """

    output: str
    exact: float
    _: KW_ONLY
    cap: float = 3.0
    tail: float = 0.01
    log: bool = False
    mistakes: dict[str, float] = field(default_factory=dict)

    def __call__(self, outputs: Outputs, alpha: float) -> None:
        estimates = outputs[self.output].ravel()
        ratios = self._ratios(estimates, self.exact)
        if ratios.min() < 0:
            raise Failure("biased", f"an estimate of {estimates.min():.5g}", "none below zero")
        if self._p_value(ratios) >= alpha:
            return
        count = np.arange(1, ratios.size + 1)
        shown = slice(None, None, max(1, ratios.size // 100))
        running = (ratios.cumsum() / count)[shown]
        subject = f"exp({self.output})" if self.log else self.output
        raise Failure(
            "biased",
            f"over {ratios.size} calls, {subject} averages {ratios.mean():.3g} times the truth",
            f"a ratio of 1 (the exact {self.output} is {self.exact:.6g})",
            Plot("calls", "average / exact value", count[shown], running, np.ones(running.size)),
        )

    def fits(self, outputs: Outputs) -> dict[str, bool]:
        """Whether the average is within four of its standard errors of each of the `mistakes`."""
        found = {}
        for name, mean in self.mistakes.items():
            ratios = self._ratios(outputs[self.output].ravel(), mean)
            error = min(ratios.std() / np.sqrt(ratios.size), 0.1)
            found[name] = bool(abs(ratios.mean() - 1) <= 4 * error + 1e-9)
        return found

    def _ratios(self, estimates: np.ndarray, exact: float) -> np.ndarray:
        return np.exp(np.minimum(estimates - exact, 200)) if self.log else estimates / exact

    def _p_value(self, ratios: np.ndarray) -> float:
        caps = self.cap * np.array([1, 2, 4, 8])
        cap = caps[np.searchsorted(caps[:-1], ratios.max())]
        centre = 1 - self.tail / 2
        terms = np.minimum(ratios, cap) - centre
        return caps.size * drift_p_value(terms, -centre, cap - centre, slack=self.tail / 2)


@dataclass(eq=False)
class HonestError:
    """Over the repeats, the reported standard errors match the scatter of the estimates.

    Each estimate must be a mean of ten or more independent terms. Mean squares are compared, so
    a rare huge term swells both sides alike. The limits are chi-squared ones, made conservative
    by `margin` on the variance and by sparing the answer its three worst repeats. Differences
    below `floor` times the estimate are ignored, which lets a zero-variance estimator pass.
    """

    estimate: str
    error: str
    _: KW_ONLY
    margin: float = 1.15
    floor: float = 0.003

    def __call__(self, outputs: Outputs, alpha: float) -> None:
        estimates, errors = outputs[self.estimate].ravel(), outputs[self.error].ravel()
        if errors.min() < 0:
            raise Failure("error-too-small", f"a standard error of {errors.min():.3g}", "0 or more")
        free = estimates.size - 1
        real = np.sort(np.square(estimates - estimates.mean())) / free
        claimed = np.sort(np.square(errors)) / errors.size
        high = self.margin * special.chdtri(free, alpha / 2) / free
        low = special.chdtri(free, 1 - alpha / 2) / free / self.margin
        negligible = (self.floor * estimates.mean()) ** 2
        too_small = not real[:-3].sum() <= high * claimed.sum() + negligible
        if too_small or not low * claimed[:-3].sum() <= real.sum() + negligible:
            raise Failure(
                "error-too-small" if too_small else "error-too-large",
                f"a reported standard error of typically {np.sqrt(claimed.sum()):.3g}",
                f"{np.sqrt(real.sum()):.3g}, the scatter of your estimates over {free + 1} calls",
            )
