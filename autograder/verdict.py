"""What the judge says: a failed check, its plot, and the verdict on a question."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass
from html import escape

from numpy.typing import ArrayLike

ADVICE = {
    "not-answered": "The function is missing, or still raises NotImplementedError.",
    "raised-error": "The function stopped with an error.",
    "no-evidence": "The function gave no result that could be read.",
    "calls-library": "The answer hands the work to mclib. Write the method yourself.",
    "wrong-shape": "The result is not laid out as the docstring asks.",
    "not-finite": "Some results are NaN, infinite or huge. Look for overflow, 0/0 or the log of "
    "zero, and keep densities and weights as logs.",
    "ignores-rng": "Every call gives the same result, and none draws from the rng that is passed "
    "in. Use that one, and seed no generator inside the function.",
    "wrong-value": "Work through a small example by hand and compare it line by line.",
    "wrong-centre": "The draws do not follow the target. It shows most in their centre.",
    "wrong-spread": "The draws do not follow the target. It shows most in their spread.",
    "wrong-distribution": "The draws do not follow the target.",
    "outside-support": "Some draws are values that the target never takes, or all but never.",
    "repeats-draws": "Values recur, which independent continuous draws never do.",
    "not-independent": "The draws depend on one another, or have been put in order.",
    "wrong-frequencies": "Some values are drawn too often and others too seldom.",
    "wrong-weights": "Each log weight must be log target minus log trial density at its point.",
    "biased": "The estimates are off on average, by more than chance allows.",
    "inaccurate": "Run after run misses the exact answer by more than Monte Carlo error allows.",
    "error-too-small": "The reported standard error is smaller than the real one.",
    "error-too-large": "The reported standard error is larger than the real one.",
    "drops-rejections": "Rejected steps are missing from the chain. After a rejection the current "
    "state is recorded again.",
    "ignores-start": "The first draw is neither x0 nor one step from it.",
    "wrong-moves": "The moves are not those of Metropolis with this Gaussian step. The fault may "
    "lie in the proposal or in the test that accepts it.",
    "wrong-acceptance": "The chain holds a move that the Metropolis rule would have refused.",
    "never-moves": "The chain stays where it is at every step.",
    "never-rejects": "The chain moves at every step.",
    "not-invariant": "The chain does not leave the target unchanged. Go through the proposal, the "
    "acceptance ratio, and what is stored after each step.",
    "wrong-count": "The reported count does not match what the function did.",
    "wrong-rate": "The reported rate does not match what the sampler did.",
}
"""What to tell a student about each failure of a check. It says what was seen, not why."""


@dataclass(frozen=True, eq=False)
class Plot:
    """What was seen beside what was expected, as curves over one axis."""

    xlabel: str
    ylabel: str
    x: ArrayLike
    seen: ArrayLike
    expected: ArrayLike

    def png(self) -> bytes:
        """Draw the plot, leaving pyplot's state alone."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(5.5, 2.8), layout="constrained")
        axes = figure.subplots()
        axes.plot(self.x, self.expected, color="0.25", linestyle="--", label="expected")
        axes.plot(self.x, self.seen, color="#D55E00", marker=".", label="yours")
        axes.set(xlabel=self.xlabel, ylabel=self.ylabel)
        axes.legend(frameon=False)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100)
        return image.getvalue()


class Failure(Exception):
    """Raised by a check: a short name for the fault, what was seen and what was expected."""

    def __init__(self, mistake: str, seen: str, expected: str, plot: Plot | None = None) -> None:
        super().__init__(mistake, seen, expected)
        self.mistake, self.seen, self.expected, self.plot = mistake, seen, expected, plot


@dataclass(frozen=True)
class Finding:
    """The mark for one question. The text fields are empty when it passed.

    ``seen`` can quote a student's error message, so it must be escaped wherever it is shown.
    """

    question: str
    points: float
    max_points: float
    mistake: str = ""
    advice: str = ""
    case: str = ""
    seen: str = ""
    expected: str = ""
    link: str = ""

    @property
    def passed(self) -> bool:
        return not self.mistake

    @property
    def rows(self) -> list[tuple[str, str]]:
        """The diagnosis, as labelled lines."""
        rows = {"Tried": self.case, "Seen": self.seen, "Expected": self.expected}
        return [row for row in {**rows, "Advice": self.advice}.items() if row[1]]

    def _headline(self) -> str:
        return f"{self.question}: {'passed' if self.passed else f'failed ({self.mistake})'}"

    def __str__(self) -> str:
        rows = [*self.rows, ("Read", self.link)]
        return "\n".join([self._headline(), *(f"  {k}: {v}" for k, v in rows if v)])


@dataclass(frozen=True)
class Verdict(Finding):
    """A finding as the judge gives it, with a plot that is not yet drawn.

    `skipped` has the titles of the optional cases that were left out, and `seconds` is the time
    that the answer took, if it was run in this process.
    """

    plot: Plot | None = None
    skipped: tuple[str, ...] = ()
    seconds: float = 0.0

    def html(self) -> str:
        """The verdict as a self-contained fragment of HTML, with its text escaped."""
        parts = [f"<strong>{escape(self._headline())}</strong>"]
        parts += [f"<em>{name}:</em> {escape(text)}" for name, text in self.rows]
        if self.link:
            parts.append(f'<a href="{escape(self.link)}">Read about this in the book</a>')
        if self.plot:
            image = base64.b64encode(self.plot.png()).decode()
            label = escape(f"Your {self.plot.ylabel} beside the expected one")
            parts.append(f'<img alt="{label}" src="data:image/png;base64,{image}">')
        colour = "#009E73" if self.passed else "#D55E00"
        style = f"border-left: 4px solid {colour}; padding: 0.3em 0.8em"
        return f'<div style="{style}">{"<br>".join(parts)}</div>'
