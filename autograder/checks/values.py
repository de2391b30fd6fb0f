"""Checks of numbers against a reference."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from autograder.evidence import Outputs
from autograder.verdict import Failure, Plot

Array = NDArray[np.float64]


@dataclass(eq=False)
class Close:
    """The output equals `expected` within ``atol + rtol * |expected|``.

    With `up_to_constant`, any one number may be added to all of it, as to a log-density.
    """

    output: str
    expected: ArrayLike
    _: KW_ONLY
    rtol: float = 1e-6
    atol: float = 1e-9
    up_to_constant: bool = False
    mistake: str = "wrong-value"

    def __call__(self, outputs: Outputs, alpha: float) -> None:
        seen = outputs[self.output]
        if not self.takes(seen):
            found = f"{self.output} of shape {seen.shape}"
            raise Failure("wrong-shape", found, f"shape {np.shape(self.expected)}")
        seen, expected = self.aligned(seen)
        close = self.agrees(seen, expected)
        if not close.all():
            at = int(close.argmin())
            name = _entry(self.output, at, outputs[self.output].shape)
            seen_text = f"{name} = {seen[at]:.7g}"
            if self.up_to_constant:
                top = expected.argmax()
                seen_text += f" (with entry {top} subtracted, since a constant does not matter)"
            plot = _curves(self.output, seen, expected)
            raise Failure(self.mistake, seen_text, f"{expected[at]:.7g}", plot)

    def takes(self, seen: Array) -> bool:
        return np.shape(self.expected) in ((), seen.shape)

    def aligned(self, seen: Array) -> tuple[Array, Array]:
        """What was seen and what is expected, as flat arrays that can be compared."""
        expected = np.broadcast_to(np.asarray(self.expected, float), seen.shape).ravel()
        seen = seen.ravel()
        if not self.up_to_constant:
            return seen, expected
        top = expected.argmax()
        return seen - seen[top], expected - expected[top]

    def agrees(self, seen: Array, expected: Array) -> NDArray[np.bool_]:
        return np.isclose(seen, expected, rtol=self.rtol, atol=self.atol)


@dataclass(eq=False)
class Near:
    """Most of a case's repeats land within `tolerance` of `expected`, entry by entry.

    A right answer must miss each entry with a chance of at most one in ten. By Chebyshev's
    inequality it does when `tolerance` is 3.2 times its root mean squared error or more. The
    number of misses is then given an exact binomial test, so heavy tails do no harm.
    """

    output: str
    expected: ArrayLike
    tolerance: ArrayLike
    _: KW_ONLY
    mistake: str = "inaccurate"

    def __call__(self, outputs: Outputs, alpha: float) -> None:
        expected = np.asarray(self.expected, float).ravel()
        tolerance = np.broadcast_to(self.tolerance, np.shape(self.expected)).ravel()
        runs = outputs[self.output].reshape(-1, expected.size)
        if 0.1 ** len(runs) * expected.size >= alpha:
            raise ValueError(
                f"Near({self.output!r}) cannot fail with only {len(runs)} repeats: give its case "
                f"at least {int(np.log10(expected.size / alpha)) + 1}"
            )
        misses = (~(np.abs(runs - expected) <= tolerance)).sum(axis=0)
        at = int(misses.argmax())
        if special.bdtrc(misses[at] - 1, len(runs), 0.1) * expected.size < alpha:
            typical = np.median(runs, axis=0)
            name = _entry(self.output, at, np.shape(self.expected))
            raise Failure(
                self.mistake,
                f"{name} near {typical[at]:.5g}, out of range in {misses[at]} of {len(runs)} runs",
                f"{expected[at]:.5g} ± {tolerance[at]:.2g}",
                _curves(self.output, typical, expected),
            )


def _entry(name: str, at: int, shape: tuple[int, ...]) -> str:
    index = ", ".join(map(str, np.unravel_index(at, shape)))
    return f"{name}[{index}]" if np.prod(shape) > 1 else name


def _curves(name: str, seen: Array, expected: Array) -> Plot | None:
    if not 5 <= seen.size <= 2000:
        return None
    return Plot("entry", name, np.arange(seen.size), seen, expected)
