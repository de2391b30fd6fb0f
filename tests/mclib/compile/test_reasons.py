"""What falls back names its line and a remedy, and the debugging switch runs plain Python."""

import math
import re
import warnings

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import mclib
from mclib._compile import pipeline

SEEN = []
SMALL = np.array([1, 2], np.int8)
GAPS = pd.Series([1.0, np.nan])
STREAM = np.random.default_rng(1)


def helper(x):
    y = x * x
    return integrate.trapezoid([y, y])


def changes_type(x):
    y = x
    if x > 0:
        y = np.array([x, x])
    return -np.sum(y * y)


def adds_in_place(x):
    counts = np.zeros(2, np.int64)
    if x > 1e9:
        counts += x
    return -x * x


def quiet(x):
    with np.errstate(all="ignore"):
        return -x * x


def imports(x):
    import cmath

    return -cmath.polar(x)[0]


def writes(x, work):
    work[0] = x
    return -(work[0] ** 2)


@pytest.mark.parametrize(
    ("function", "args", "line", "words"),
    [
        (lambda x: -helper(x), (), "return integrate.tr", "integrate.trapezoid.*with a loop"),
        (lambda x: stats.gumbel_l.logpdf(x), (), "gumbel_l", "Write out its formula"),
        (lambda x: stats.cauchy.logsf(x), (), "logsf", r"\.logsf of a scipy.stats.cauchy"),
        (lambda x: -np.polyval([1, 0, 0], x), (), "polyval", "np.polyval, which has no compiled"),
        (lambda x: -np.sort([x, 9], kind="stable")[0], (), "np.sort", r"applies sort to \(a 1-d"),
        (lambda x: SEEN.append(x) or -x * x, (), "SEEN", r"\.append of a list"),
        (lambda x: -x * x * np.sum(SMALL // 2), (), "SMALL", r"int8.*\.astype\(int\)"),
        (lambda x: -x * x * GAPS.sum(), (), "GAPS", r"missing values.*\.dropna"),
        (lambda x: -x * x + 0 * STREAM.random(), (), "STREAM", "passes as rng"),
        (lambda x: print(end="") or -x * x, (), "print", "Take out the print"),
        (lambda x, d: -x * x * d.get("a"), ({"a": 1},), "d.get", r"\.get of a dict"),
        (lambda x, k: -x * x * 2 ** (k - 3), (1,), "k - 3", r"negative power.*2\.0 \*\* k"),
        (lambda x: -x * x + 0 * stats.norm.rvs(), (), "rvs", "Use a method of rng"),
        (lambda x: -x * x * SMALL.max(initial=1), (), "initial", "an option.*with a loop"),
        (lambda x, p: stats.norm.logpdf(x, *p), (np.ones(2),), "*p", "Write out its entries"),
        (adds_in_place, (), "counts += x", "floats into one of integers"),
        (changes_type, (), "np.sum(y * y)", "type changes"),
        (quiet, (), "with np.errstate", "Move it around"),
        (imports, (), "import cmath", "Move the import"),
        (writes, (np.zeros(1),), "work[0] = x", "Write to a copy"),
    ],
)
def test_the_line_and_the_remedy_are_named_once(function, args, line, words):
    with pytest.warns(mclib.CompilationWarning) as caught:
        result = mclib.metropolis(function, 0.5, 20, step=1, args=args)
    (warning,) = (w for w in caught if w.category is mclib.CompilationWarning)
    found = re.search(r"line \d+ of test_reasons.py, `(.*)`, (.*)", str(warning.message))
    assert found, warning.message
    assert line in found[1]
    assert re.search(words, found[2]), found[2]
    assert (warning.filename, result.compiled) == (__file__, False)
    with warnings.catch_warnings(action="error", category=mclib.CompilationWarning):
        mclib.metropolis(function, 0.5, 20, step=1, args=args)


def test_a_generator_expression_falls_back_on_a_python_whose_bytecode_is_unknown(monkeypatch):
    monkeypatch.setattr(pipeline, "_BYTECODES", set())
    with pytest.warns(mclib.CompilationWarning, match="is a generator.*Make a list"):
        mclib.metropolis(lambda x: -sum(x * x for _ in range(2)), 0.5, 20, step=1)


@pytest.mark.filterwarnings("error::mclib.CompilationWarning")
def test_a_result_of_the_wrong_form_is_an_error_without_a_warning():
    with pytest.raises(ValueError, match="must return the pair"):
        mclib.metropolis(lambda x: -x @ x, [0.5], 20, proposal=lambda x, rng: x + rng.normal())


@pytest.mark.filterwarnings("error::mclib.CompilationWarning")
def test_an_overflow_that_python_would_raise_is_told_for_the_run_that_met_it():
    def log_f(x, sd):
        return -((x / sd) ** 2) / 2 - math.log(1 + math.exp(x)) / 1000

    with pytest.warns(mclib.CompilationWarning, match=r"line \d+.*math.exp.*np.logaddexp"):
        assert mclib.metropolis(log_f, 0.0, 500, step=2000.0, args=(1e3,), rng=1).compiled
    mclib.metropolis(log_f, 0.0, 500, step=2.0, args=(1.0,), rng=1)
    mclib.adaptive_rejection(lambda x: x / 99 - math.exp(9 * x), 100, rng=1)  # which looks far out


def test_an_argument_that_cannot_be_held_is_named():
    with pytest.warns(mclib.CompilationWarning, match=r"args\[1\], a set.*in an array"):
        mclib.metropolis(lambda x, a, b: -x * x, 0.5, 20, step=1, args=(1, {2}))


def test_an_integrand_says_why_too():
    with pytest.warns(mclib.CompilationWarning, match=r"h runs as plain Python.*trapezoid"):
        mclib.monte_carlo(helper, stats.norm(), 1000)


def test_the_switch_reaches_decorated_functions_and_ends_with_its_block():
    def log_f(x):
        return -x * x

    with warnings.catch_warnings(action="error", category=mclib.CompilationWarning):
        with pytest.raises(KeyError), mclib.plain_python():
            decorated = numba.njit(log_f)
            assert not mclib.metropolis(decorated, 0.5, 20, step=1).compiled
            assert not decorated.signatures
            raise KeyError
        assert mclib.metropolis(log_f, 0.5, 20, step=1).compiled
