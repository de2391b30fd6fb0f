"""Send the mutants of a question's right answers to the judge, and examine those that pass."""

from __future__ import annotations

import ast
import contextlib
import inspect
import itertools
import signal
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import FrameType
from typing import Any

import numpy as np
import psutil

from autograder.checks import Close
from autograder.evidence import Outputs
from autograder.gather import run
from autograder.mutation import mirrors, mutants
from autograder.questions import Case, Question, derive_seed
from autograder.verdict import ADVICE, Failure

CAUGHT = 0.98
"""The share of the mutants that differ from their original which must be caught."""

MISNAMED = 0.02
"""The share of the mutants with wrong results that may be told of a mistake which is not theirs."""

Answer = Callable[..., Any]

_TERMS, _DISTORTIONS = 3, 6
_SPARE_BYTES = 2 << 30


@dataclass
class Mutants:
    """How the mutants for one question fared.

    Of those `caught`, some `crashed`: they raised an error, hung, or returned the wrong shape.
    Those that passed either `agree` on wider inputs with their original, or with a twin that
    mirrors its random numbers, or are `missed`. The `misnamed` were told of a classic mistake from
    which they differ on wider inputs. No required case runs the model's `unreached` lines, so
    their mutants can only agree.
    """

    question: str
    caught: int = 0
    crashed: int = 0
    agree: int = 0
    missed: list[str] = field(default_factory=list)
    misnamed: list[str] = field(default_factory=list)
    cpu_seconds: float = 0.0
    unreached: list[str] = field(default_factory=list)

    @property
    def differ(self) -> int:
        return self.caught + len(self.missed)

    @property
    def wrong(self) -> int:
        """Those caught by their results, which alone can be given a diagnosis."""
        return self.caught - self.crashed


def hunt(question: Question, right: Mapping[str, Answer], cell: str, seed: int) -> Mutants:
    """Judge the mutants of the model answer in `cell`, and, if the question draws no random
    numbers, those of the other `right` answers that are plain functions."""
    found, start = Mutants(question.name), time.process_time()
    cases = question.plan(seed)
    random = any(case.random for case in cases)
    plain = {name: f for name, f in right.items() if inspect.isfunction(f) and not random}
    wider = _Wider(question, [*plain.values()], seed)
    named = {name for case in cases for c in case.checks for name in getattr(c, "mistakes", ())}
    named |= set() if random else question.mistakes.keys() - ADVICE.keys()
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), _bounded_memory():
        for variant, original in ({"model": right["model"]} | plain).items():
            source = cell if variant == "model" else textwrap.dedent(inspect.getsource(original))
            original = inspect.unwrap(getattr(original, "py_func", original))
            original = _defined(source, original)
            if (allowances := _allowances(question, original, seed)) is None:
                continue  # the runs of the right answers report that it fails
            if variant == "model":
                found.unreached = _unreached(cases, source, original)
            twins = _twins(source, original)
            for change, code, mutant in _built(source, original, mutants):
                mistake = question.try_function(_limited(mutant, allowances), seed).mistake
                label, longest = f"{variant}: {change}", [max(allowances)]
                found.caught += bool(mistake)
                found.crashed += mistake in ("raised-error", "wrong-shape")
                if mistake in named:
                    forms = (_limited(twin, longest) for twin in _twins(code, mutant))
                    if not any(wider.agree(form, question.mistakes.get(mistake)) for form in forms):
                        found.misnamed.append(f"{label}, called {mistake}")
                elif not mistake:
                    if any(wider.agree(_limited(mutant, longest), twin) for twin in twins):
                        found.agree += 1
                    else:
                        found.missed.append(label)
    found.cpu_seconds = round(time.process_time() - start, 1)
    return found


@contextlib.contextmanager
def _bounded_memory() -> Iterator[None]:
    """Let a mutant that asks for gigabytes fail, where the system can enforce that."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    with contextlib.suppress(ValueError, OSError):
        limit = psutil.Process().memory_info().vms + _SPARE_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, before[1]))
    try:
        yield
    finally:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, before)


def _unreached(cases: Iterable[Case], source: str, answer: Answer) -> list[str]:
    statements = [node for each in _definitions(source) for node in ast.walk(each)]
    left = {
        node.lineno: range(node.lineno, (node.end_lineno or node.lineno) + 1)
        for node in statements
        if isinstance(node, ast.Assign | ast.AugAssign | ast.Return | ast.Break | ast.Continue)
    }
    reached = set()

    def note(frame: FrameType, *_: object) -> Any:
        if frame.f_code.co_filename != "<answer>":
            return None
        reached.add(frame.f_lineno)
        return note

    previous = sys.gettrace()
    sys.settrace(note)
    try:
        for case in (case for case in cases if not case.optional):
            run(answer, case.calls, 0, repeats=case.repeats)
    finally:
        sys.settrace(previous)
    lines = source.splitlines()
    return [f"`{lines[i - 1].strip()}`" for i in sorted(left) if reached.isdisjoint(left[i])]


def _twins(source: str, answer: Answer) -> list[Answer]:
    return [answer, *(twin for _, _, twin in _built(source, answer, mirrors))]


def _built(
    source: str, original: Answer, vary: Callable[[ast.FunctionDef], dict[str, str]]
) -> Iterator[tuple[str, str, Answer]]:
    """Each change that `vary` makes to a function in `source`, the new source, and its answer."""
    definitions = _definitions(source)
    parts = [*map(ast.unparse, definitions)]
    for place, definition in enumerate(definitions):
        for varied, change in vary(definition).items():
            code = "\n".join([*parts[:place], varied, *parts[place + 1 :]])
            try:
                yield change, code, _defined(code, original)
            except Exception:  # it is not a function at all
                continue


def _definitions(source: str) -> list[ast.FunctionDef]:
    """The functions, undecorated: compiled code that read out of bounds would crash us."""
    definitions = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    for definition in definitions:
        definition.decorator_list = []
    return definitions


def _defined(source: str, original: Answer) -> Answer:
    namespace = dict(original.__globals__)
    exec(compile(ast.Module([*_definitions(source)], []), "<answer>", "exec"), namespace)
    return namespace[original.__name__]


def _allowances(question: Question, function: Answer, seed: int) -> list[float] | None:
    """The CPU seconds after which a mutant is taken to hang, call by call, if `function` passes."""
    allowances = []

    def timed(*args: Any) -> Any:
        start = time.process_time()
        result = function(*args)
        allowances.append(0.3 + 10 * (time.process_time() - start))
        return result

    return allowances if question.try_function(timed, seed).passed else None


def _limited(function: Answer, allowances: list[float]) -> Answer:
    """The function, made to raise TimeoutError when a call has used up its CPU seconds."""
    seconds = itertools.chain(allowances, itertools.repeat(max(allowances)))

    def stop(*_: object) -> None:
        raise TimeoutError

    def call(*args: Any) -> Any:
        previous = signal.signal(signal.SIGVTALRM, stop)
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, next(seconds))
            return function(*args)
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, previous)

    return call


class _Wider:
    """Inputs beyond a term's cases: other terms' cases, and distortions of them.

    A distorted input may break a promise of the text. It is used only if two or more `judges`,
    the right answers, all agree on it.
    """

    def __init__(self, question: Question, judges: list[Answer], seed: int) -> None:
        self._question, self._seed = question, seed
        self._judges = [_limited(judge, [1]) for judge in judges]
        self._known: dict[tuple[Answer, Case], Outputs | None] = {}

    @cached_property
    def cases(self) -> list[Case]:
        seeds = [derive_seed(self._seed, "wider", str(term)) for term in range(_TERMS)]
        cases = [case for seed in seeds for case in self._question.draw(seed) if not case.optional]
        if len(self._judges) < 2:
            return cases
        rng, (first, *others) = np.random.default_rng(seeds[0]), self._judges
        distorted = [_distorted(case, rng) for case in cases for _ in range(_DISTORTIONS)]
        return cases + [
            case
            for case in distorted
            if (expected := _outputs(first, case))
            and all(_same(case, _outputs(other, case), expected) for other in others)
        ]

    def agree(self, mutant: Answer, reference: Answer | None) -> bool:
        """Whether the two give the same results, from the same random numbers."""
        if reference is None:
            return False
        compared = False
        for case in self.cases:
            if (reference, case) not in self._known:
                self._known[reference, case] = _outputs(
                    _limited(reference, [self._question.seconds]), case
                )
            expected = self._known[reference, case]
            if expected and not _same(case, _outputs(mutant, case), expected):
                return False
            compared |= bool(expected)
        return compared


def _distorted(case: Case, rng: np.random.Generator) -> Case:
    """The case with its arrays cut short, and some arguments rescaled, shuffled or moved by one."""
    length = rng.choice([2, 3, 7, 10**9, 10**9])
    picks = rng.integers(len(case.calls), size=min(len(case.calls), 5))

    def distort(item: Any, change: int) -> Any:
        if isinstance(item, np.ndarray) and item.ndim:
            item = item[:length][:: -1 if change == 0 else 1]
        if np.asarray(item).dtype.kind == "f":
            return item * {1: 0.01, 2: 0.7, 3: 30}.get(change, 1)
        return item + {0: 1, 1: -1}.get(change, 0) if type(item) is int else item

    changes = rng.integers(7, size=max(map(len, case.calls))).tolist()
    calls = [tuple(map(distort, case.calls[i], changes)) for i in picks]
    shapes = {key: shape and (None,) * len(shape) for key, shape in case.returns.items()}
    return replace(case, args=calls, returns=shapes)


def _outputs(function: Answer, case: Case) -> Outputs | None:
    with contextlib.suppress(Failure):
        return case.outputs(run(function, case.calls, 0, repeats=case.repeats))
    return None


def _same(case: Case, seen: Outputs | None, expected: Outputs) -> bool:
    """Whether two results agree as closely as the case's own `Close` checks ask, or to rounding."""
    if seen is None:
        return False
    closes = {c.output: c for c in case.checks if isinstance(c, Close) and not case.random}
    try:
        for key, value in expected.items():
            replace(closes.get(key, Close(key, 0)), expected=value)(seen, 0)
    except Failure:
        return False
    return True
