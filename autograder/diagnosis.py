"""Name the mistake behind a failed case, but only when all the evidence points to it alone."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from autograder import evidence
from autograder.checks import Close, Follows, Near, RandomWalk, Unbiased
from autograder.evidence import Outputs
from autograder.pacing import Record
from autograder.verdict import Failure

if TYPE_CHECKING:
    from autograder.questions import Case, Question

_NEARER = 0.01  # results fit a mistake if they are this much nearer to it than it is to the truth


def never_repeats(case: Case) -> bool:
    """Whether a right answer gives continuous draws or estimates here, which never recur."""
    continuous = any(
        isinstance(check, Follows | Near | RandomWalk | Unbiased) for check in case.checks
    )
    return continuous and case.random and len(case.calls) == 1


def can_tell(case: Case) -> bool:
    """Whether a known mistake could be ruled out here. If not, a diagnosis need not run it."""
    return not case.random or any(getattr(check, "mistakes", None) for check in case.checks)


def require_fresh_draws(case: Case, record: Record) -> None:
    """Refuse an answer that left rng alone and gave the same draws on a second call."""
    if _repeats_itself(case, record):
        raise Failure("ignores-rng", "the same draws from two calls", "new ones from each")


def require_varied_repeats(seen: list[tuple[Case, Record]]) -> None:
    """Refuse an answer that never drew from rng, and whose repeats were alike in every case.

    One case is not enough, since an estimator may have no variance there.
    """
    random = [(case, record) for case, record in seen if case.random]
    repeated = [
        runs
        for case, record in random
        if case.repeats >= 5 and len(case.calls) == 1
        for runs in map(case.outputs(record).get, _keys(case))
        if runs is not None
    ]
    continuous = any(np.mod(runs, 1).any() for runs in repeated)
    alike = all((runs == runs[0]).all() for runs in repeated)
    if continuous and alike and all("undrawn" in record for _, record in random):
        raise Failure("ignores-rng", "the same result from every repeat", "a new one from each")


def recognise(
    question: Question, case: Case, record: Record, others: Iterable[tuple[Case, Record]]
) -> str | None:
    """The one known mistake that fits the failed `case`, and that no other case rules out."""
    try:
        outputs = case.outputs(record)
    except Failure:
        return None
    if case.random and "undrawn" in record:
        same = case.repeats >= 50 and all(
            (outputs[key] == outputs[key][0]).all() for key in _keys(case)
        )
        if same or _repeats_itself(case, record):
            return "ignores-rng"
    suspects = {name for name, fits in _fits(question, case, outputs).items() if fits}
    if not suspects:
        return None
    for other, result in others:
        try:
            fits = _fits(question, other, other.outputs(result))
        except Failure:
            continue
        suspects = {name for name in suspects if fits.get(name, True)}
        if not suspects:
            break
    return suspects.pop() if len(suspects) == 1 else None


def _keys(case: Case) -> list[str]:
    return [name for name, shape in case.returns.items() if shape is not None]


def _repeats_itself(case: Case, record: Record) -> bool:
    if not never_repeats(case) or "undrawn" not in record:
        return False
    try:
        results = [*record["results"], *record["undrawn"]][:2]
        both = evidence.outputs({"results": results}, case.returns, 2).values()
    except (Failure, TypeError):
        return False
    # A few numbers can recur honestly: a chain that stays put, or an estimator with no variance.
    varied = any(np.unique(first).size >= 10 for first, _ in both)
    return varied and all(np.array_equal(first, second) for first, second in both)


def _fits(question: Question, case: Case, outputs: Outputs) -> dict[str, bool]:
    """For each mistake whose effect on this case is known, whether the outputs show that effect."""
    # A mistake that gives no result here is not that of an answer which does.
    fits = dict.fromkeys(() if case.random else question.advice, False) | {
        name: all(_alike(case, key, outputs[key], wrong[key]) for key in _keys(case))
        for name, wrong in question.lookalikes(case).items()
    }
    for check in case.checks:
        for name, fit in (check.fits(outputs) if hasattr(check, "fits") else {}).items():
            fits[name] = fit and fits.get(name, True)
    return fits


def _alike(case: Case, key: str, seen: np.ndarray, wrong: np.ndarray) -> bool:
    if seen.shape != wrong.shape:
        return False
    for check in case.checks:
        if isinstance(check, Close) and check.output == key and check.takes(seen):
            (seen, right), (wrong, _) = check.aligned(seen), check.aligned(wrong)
            spared = check.agrees(wrong, right)
            gap = np.nan_to_num(np.abs(wrong - right), posinf=0)
            near = (seen == wrong) | (np.abs(seen - wrong) <= _NEARER * np.minimum(gap, abs(wrong)))
            return bool((near | (spared & check.agrees(seen, right))).all())
    return bool(np.allclose(seen, wrong, rtol=1e-6, atol=0))
