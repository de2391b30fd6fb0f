"""Questions and their cases, and how the evidence on them becomes a verdict."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import itertools
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from autograder import diagnosis, evidence
from autograder.evidence import Outputs, Shape
from autograder.gather import run
from autograder.pacing import Record, paced
from autograder.verdict import ADVICE, Failure, Verdict
from autograder.wire import RNG, Portable, encode

FALSE_FAILURE = 1e-6
"""The chance that a right answer fails a question, shared equally among its random checks."""

BOOK_URL = "http://localhost:8000/"
"""Where ``mccourse serve`` shows the book."""

Check = Callable[[Outputs, float], None]
"""Takes the named outputs and its allowance for a false alarm; raises `Failure` to object."""


def derive_seed(seed: int, *purpose: str) -> int:
    """A 128-bit seed for one purpose, by a one-way hash of the term's seed."""
    digest = hashlib.sha256(json.dumps([hex(seed), *purpose]).encode()).digest()
    return int.from_bytes(digest[:16], "big")


@dataclass(eq=False)
class Case:
    """Inputs for a student's function, and the checks that its results must pass.

    Parameters
    ----------
    title
        What is tried, in words that the student will see.
    args
        A tuple of arguments, or a list of such tuples for several calls.
    returns
        The name and shape of each thing returned, in order. None in a shape is any length, and
        None for a shape ignores that result.
    checks
        Applied in order. With several calls, each output gains a first axis that counts them.
    repeats
        How many times each call is made.
    visible
        Whether students get this case, on public inputs, as a check in their notebook.
    given
        Right versions of earlier answers, by name, which stand in for the student's own.
    optional
        Whether this is a longer version of the case before it, to be left out for an answer that is
        too slow for it.
    work
        How long the case takes beside the question's others, in any unit. By default each call
        counts as its largest whole-number argument or longest array.
    spy
        The position among `args` of a function of numbers or arrays. The output ``spied`` then has
        a row for each point at which it was evaluated: the number of the call, and the arguments.
    """

    title: str
    args: tuple[Any, ...] | list[tuple[Any, ...]]
    returns: Mapping[str, Shape | None]
    checks: Sequence[Check]
    _: KW_ONLY
    repeats: int = 1
    visible: bool = False
    given: Mapping[str, Portable] = field(default_factory=dict)
    optional: bool = False
    work: float = 0
    spy: int | None = None

    def __post_init__(self) -> None:
        if self.visible and self.optional:
            raise ValueError(f"the case {self.title!r} cannot be both visible and optional")
        if not self.work:
            sizes = (max([1, *map(_size, args)]) for args in self.calls)
            self.work = self.repeats * sum(sizes)

    @property
    def calls(self) -> list[tuple[Any, ...]]:
        return self.args if isinstance(self.args, list) else [self.args]

    @property
    def random(self) -> bool:
        return any(item is RNG for args in self.calls for item in args)

    def outputs(self, record: Record) -> Outputs:
        count = len(self.calls) * self.repeats
        outputs = evidence.outputs(record, self.returns, count)
        return outputs if self.spy is None else {**outputs, "spied": evidence.spied(record, count)}


def _size(item: Any) -> int:
    return item if isinstance(item, int) else item.size if isinstance(item, np.ndarray) else 1


@dataclass(eq=False)
class Question:
    """A graded function. Its name is the ``grade_id`` of its answer cell."""

    name: str
    cases: Callable[..., Iterable[Case]]
    points: float
    section: str
    forbidden: tuple[str, ...] = ()
    seconds: float = 30
    mistakes: dict[str, Callable[..., Any]] = field(default_factory=dict)
    advice: dict[str, str] = field(default_factory=dict)
    book_url: str = BOOK_URL
    data: Callable[[int], dict[str, Any]] = field(default=lambda seed: {})
    _plans: dict[int, dict[Case, dict[str, Any]]] = field(default_factory=dict, init=False)
    _lookalikes: dict[Case, dict[str, Outputs]] = field(default_factory=dict, init=False)

    @property
    def test_id(self) -> str:
        """The ``grade_id`` of the cell that carries the points."""
        return f"test_{self.name}"

    @property
    def link(self) -> str:
        if "://" in self.section or not self.section:
            return self.section
        page, mark, label = self.section.partition("#")
        return f"{self.book_url.rstrip('/')}/book/{page}.html{mark}{label}"

    def draw(self, seed: int, purpose: str = "inputs") -> list[Case]:
        """The cases of the term with this seed, which are the same for every student."""
        rng = np.random.default_rng(derive_seed(seed, purpose, self.name))
        wanted = inspect.signature(self.cases).parameters.values()
        takes_data = sum(each.default is each.empty for each in wanted) == 2
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # cases are extreme
            cases = list(self.cases(rng, self.data(seed)) if takes_data else self.cases(rng))
        if not cases or not all(case.checks for case in cases):
            raise ValueError(f"question {self.name} needs a case, and each case a check")
        if cases[0].optional:
            raise ValueError(f"the first case of {self.name} cannot be optional")
        return cases

    def request(self, seed: int, *, seconds: float | None = None) -> str:
        """The inputs for `autograder.gather.gather`. They hold neither `seed` nor any answer.

        The optional cases are fitted to `seconds`, which by default is the question's limit.
        """
        jobs = [job | {"given": dict(case.given)} for case, job in self.plan(seed).items()]
        seconds = self.seconds if seconds is None else seconds
        return json.dumps(encode({"function": self.name, "jobs": jobs, "seconds": seconds}))

    def judge(self, seed: int, gathered: str | bytes | None) -> Verdict:
        """Mark what a kernel handed back for ``request(seed)``, whatever that is."""
        return self._decide(list(self.plan(seed)), iter(evidence.parse(gathered)))

    def try_function(self, function: Any, seed: int) -> Verdict:
        """Gather and judge in this process, running no more cases than the verdict needs."""
        plan, durations = self.plan(seed), []

        def records() -> Iterator[Record]:
            for record, took in paced(plan.values(), partial(run, function), self.seconds):
                durations.append(took)
                yield record

        verdict = self._decide(list(plan), records())
        return replace(verdict, seconds=sum(durations))

    def plan(self, seed: int) -> dict[Case, dict[str, Any]]:
        """Each case with its job for `autograder.pacing.paced`, the optional ones last."""
        if seed not in self._plans:
            self._plans, self._lookalikes = {seed: self._plan(seed)}, {}
        return self._plans[seed]

    def _plan(self, seed: int) -> dict[Case, dict[str, Any]]:
        drawn = self.draw(seed)
        rungs = itertools.accumulate((case.optional for case in drawn), lambda n, up: up * (n + 1))
        cases = sorted(drawn, key=dict(zip(drawn, rungs, strict=True)).__getitem__)
        before = {case: base for base, case in itertools.pairwise(drawn) if case.optional}
        probe = next(filter(diagnosis.never_repeats, cases), None)
        return {
            case: {
                "calls": case.calls,
                "repeats": case.repeats,
                "seed": derive_seed(seed, "draws", self.name, str(index)),
                "forbidden": self.forbidden if index == 0 else None,
                "twice": case is probe and case.repeats == 1,
                "spy": case.spy,
                "extends": (base := before.get(case))
                and (cases.index(base), max(1, case.work / base.work)),
            }
            for index, case in enumerate(cases)
        }

    def lookalikes(self, case: Case) -> dict[str, Outputs]:
        """What each classic mistake returns for a case that draws no random numbers."""
        if case in self._lookalikes:
            return self._lookalikes[case]
        found = {}
        for name, function in ({} if case.random else self.mistakes).items():
            with np.errstate(all="ignore"), contextlib.suppress(Failure):
                found[name] = case.outputs(run(function, case.calls, 0, repeats=case.repeats))
        self._lookalikes[case] = found
        return found

    def _decide(self, cases: list[Case], records: Iterator[Record]) -> Verdict:
        alpha = false_alarm(cases)
        seen: list[tuple[Case, Record]] = []
        pending = ((case, next(records, {})) for case in cases)
        skipped = []
        with np.errstate(all="ignore"):
            for case, record in pending:
                if case.optional and "skipped" in record:
                    skipped.append(case.title)
                    continue
                try:
                    outputs = case.outputs(record)
                    for check in case.checks:
                        check(outputs, alpha)
                    diagnosis.require_fresh_draws(case, record)
                except Failure as failure:
                    telling = [i for i, each in enumerate(cases) if diagnosis.can_tell(each)]
                    more = max(0, max(telling, default=0) - cases.index(case))
                    others = itertools.chain(seen, itertools.islice(pending, more))
                    name = diagnosis.recognise(self, case, record, others)
                    return self._refuse(case, failure, name or failure.mistake)
                seen.append((case, record))
            try:
                diagnosis.require_varied_repeats(seen)
            except Failure as failure:
                case = next(case for case in cases if case.random and case.repeats > 1)
                return self._refuse(case, failure, failure.mistake)
        return Verdict(self.name, self.points, self.points, skipped=tuple(skipped))

    def _refuse(self, case: Case, failure: Failure, mistake: str) -> Verdict:
        return Verdict(
            self.name,
            0,
            self.points,
            mistake,
            advice=self.advice.get(mistake) or ADVICE.get(mistake, ""),
            case="" if mistake in ("not-answered", "no-evidence") else case.title,
            seen=failure.seen,
            expected=failure.expected,
            link=self.link,
            plot=failure.plot,
        )


def false_alarm(cases: Iterable[Case]) -> float:
    """The chance with which each check of a question with these cases may fail a right answer."""
    return FALSE_FAILURE / max(1, sum(len(case.checks) for case in cases if case.random))


def question(
    *,
    points: float,
    section: str = "",
    forbidden: Sequence[str] = (),
    seconds: float = 30,
) -> Callable[[Callable[..., Iterable[Case]]], Question]:
    """Make a question of a generator of cases, named like the function that it grades.

    The generator takes a ``numpy.random.Generator`` and, if it has a second parameter, the term's
    data as a dict.

    Parameters
    ----------
    points
        Earned in full when every case passes.
    section
        ``"page#label"`` in the book, or a whole URL, for feedback to link to.
    forbidden
        Bare names of the mclib functions that an answer may not call.
    seconds
        The time limit for the cases that are not optional.
    """
    if not points > 0:
        raise ValueError(f"points must be positive, not {points}")
    return lambda cases: Question(cases.__name__, cases, points, section, tuple(forbidden), seconds)
