"""The smallest error that each statistical check detects, found by spoiling right results."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from autograder import checks
from autograder.evidence import Outputs
from autograder.gather import run
from autograder.questions import Question, derive_seed, false_alarm
from autograder.verdict import Failure

_SIZES = np.geomspace(1e-3, 100, 101).tolist()
_RUNS = 3


@dataclass
class Power:
    """The smallest `fault` that a check found: in the `required` cases, and in the `best` of all.

    Each is the median of three runs, in the harder direction, or None if none was found.
    """

    question: str
    check: str
    fault: str
    required: float | None
    best: float | None
    limit: float

    @property
    def met(self) -> bool:
        return self.best is not None and self.best <= self.limit


def _shift(check: Any, outputs: Outputs, size: float) -> Outputs:
    return {check.output: outputs[check.output] + size * outputs[check.output].std()}


def _miss(check: Any, outputs: Outputs, size: float) -> Outputs:
    runs = outputs[check.output]
    scatter = runs.std(axis=0)  # an estimate that does not vary is measured against its own size
    return {check.output: runs + size * np.where(scatter > 0, scatter, np.abs(check.expected))}


def _bias(check: Any, outputs: Outputs, size: float) -> Outputs:
    values, factor = outputs[check.output], max(1 + size, 1e-300)
    return {check.output: values + math.log(factor) if check.log else values * factor}


def _scale(check: Any, outputs: Outputs, size: float) -> Outputs:
    values = outputs[check.output]
    return {check.output: np.where(values == 0, size, values * (1 + size))}


def _boast(check: Any, outputs: Outputs, size: float) -> Outputs:
    return {check.error: outputs[check.error] * max(1 + size, 0)}


def _overweigh(check: Any, outputs: Outputs, size: float) -> Outputs:
    return {check.log_weights: outputs[check.log_weights] + math.log(max(1 + size, 1e-300))}


def _favour(check: Any, outputs: Outputs, size: float) -> Outputs:
    values = np.reshape(check.values, (np.size(check.probabilities), -1))
    draws = outputs[check.output].reshape(-1, values.shape[1]).copy()
    order = np.random.default_rng(0).permutation(len(draws))
    draws[order[: round(abs(size) * len(draws))]] = values[np.argmax(check.probabilities)]
    return {check.output: draws}


def _sort(check: Any, outputs: Outputs, size: float) -> Outputs:
    draws = np.atleast_2d(outputs[check.output]).copy()
    chosen = np.random.default_rng(0).random(draws.shape[1]) < abs(size)
    draws[:, chosen] = np.sort(draws[:, chosen])
    return {check.output: draws}


Spoil = Callable[[Any, Outputs, float], Outputs]

# Each kind of check has a fault, and the size of it beyond which the check can hardly fail.
_FAULTS: dict[type, tuple[str, Spoil, float]] = {
    checks.Close: ("relative error", _scale, 0.25),
    checks.Follows: ("shift, of the standard deviation", _shift, 0.5),
    checks.RandomWalk: ("shift, of the standard deviation", _shift, 0.5),
    checks.Near: ("shift, of the scatter between runs", _miss, 20),
    checks.Unbiased: ("bias", _bias, 0.25),
    checks.HonestError: ("error in the standard error", _boast, 0.5),
    checks.ProperlyWeighted: ("error in the weights", _overweigh, 0.25),
    checks.Frequencies: ("draws moved to the commonest value", _favour, 0.25),
    checks.Independent: ("draws put in order", _sort, 0.5),
}


def measure(question: Question, function: Callable[..., Any], seed: int) -> list[Power]:
    """The power of each kind of check on each output, for this right answer.

    `Close` is not statistical, and is listed only if it can hardly fail.
    """
    runs = [_run(question, function, derive_seed(seed, "power", str(i))) for i in range(_RUNS)]
    found = []
    for key in (key for key in runs[0] if all(key in each for each in runs)):
        required, best = np.median([each[key] for each in runs], axis=0).tolist()
        kind, output = key
        sizes = [float(f"{size:.2g}") if size < math.inf else None for size in (required, best)]
        fault, _, limit = _FAULTS[kind]
        found.append(
            Power(question.name, f"{kind.__name__}({output})", fault, sizes[0], sizes[1], limit)
        )
    return [row for row in found if not (row.met and row.check.startswith("Close("))]


def _run(
    question: Question, function: Callable[..., Any], seed: int
) -> dict[tuple[type, str], tuple[float, float]]:
    plan = question.plan(seed)
    alpha, found = false_alarm(plan), dict[tuple[type, str], tuple[float, float]]()
    for case, job in plan.items():  # the required ones come first
        if not (known := [check for check in case.checks if type(check) in _FAULTS]):
            continue
        try:
            outputs = case.outputs(run(function, case.calls, job["seed"], repeats=case.repeats))
        except Failure:  # the runs of the right answers report this
            continue
        for check in known:
            key = type(check), next(iter(vars(check).values()))
            required, best = found.get(key, (math.inf, math.inf))
            best = _smallest(check, outputs, alpha, best)
            found[key] = required if case.optional else best, best
    return found


def _smallest(check: Any, outputs: Outputs, alpha: float, so_far: float) -> float:
    def fails(size: float) -> bool:
        try:
            with np.errstate(all="ignore"):
                check({**outputs, **_FAULTS[type(check)][1](check, outputs, size)}, alpha)
        except Failure:
            return True
        return False

    sizes = [size for size in _SIZES if size < so_far]
    place = bisect.bisect_left(sizes, True, key=lambda size: fails(size) and fails(-size))
    return sizes[place] if place < len(sizes) else so_far
