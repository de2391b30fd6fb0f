"""Functions written at random give through mclib what they give in Python."""

import math
import warnings

import numpy as np
import pytest

from mclib._core.pointwise import integrand

DATA = {
    "INTS": np.array([3, -1, 0, 7]),
    "FLOATS": np.array([0.5, -2.0, 1.25, 3.0]),
    "BYTES": np.array([250, 3, 0, 17], np.uint8),
    "SHORT": np.array([4000, -3, 0, 17], np.int16),
    "LIST": [2, 5, 1, 4],
}
# A form's fields are filled with forms of those kinds. The first two of each kind have no fields.
FORMS = {
    "i": "k; 3; -{i}; {i} + {i}; {i} - {i}; {i} * {i}; {i} * 10**12; {i} // {i}; {i} % {i};"
    "{i} ** 2; {i} ** (k % 25); 1 << (k + 6) * 4; abs({i}); int({f}); round({f}); int({b});"
    "min({i}, {i}); {i} if {b} else {i}; LIST[k % 4]; int(np.sum({m})); int(BYTES[k % 4] + 9);"
    "sum(j * {i} for j in range(3)); math.factorial(abs(k) * 2); ~({b}); int(SHORT[k % 4] * 9)",
    "f": "x; 0.5; {f} + {f}; {f} - {i}; {f} * {f}; {i} / 8; {f} // 2; {f} % 2; 2 ** -abs(k);"
    "2 ** (k % 5 - 1); max({f}, {f}); math.sqrt({i}); float(np.clip({f}, -1, 2));"
    "float(np.sum({a})); float(np.mean({a} * {m})); float({a} @ INTS); {f} if {b} else {f}",
    "b": "k > 2; x < 0.7; {i} < {i}; {f} >= {i}; not {b}; {b} and {b}; bool(any({m})); {i} in LIST",
    "a": "FLOATS; INTS * x; {a} + {f}; {a} * {m}; {a} - LIST; np.where({m}, {a}, 1.5);"
    "(SHORT * k - 1) * 0.5; BYTES * 2 + x; INTS ** (k % 4 - 1) * 1.0",
    "m": "INTS > k; FLOATS < x; {a} > {f}; ~{m}; {m} * {m}; {m} + {m}; {m} & {m}; {m} * ({b})",
}
BODIES = [
    "return {f} + {i}",
    "return {i}",
    "if {b}:\n  y = {f}\n elif {b}:\n  y = {i}\n return y",
    "n = 1\n for j in range(abs(k)):\n  n = n * {i} + j\n return n",
    "try:\n  return {i} / {i}\n except ZeroDivisionError:\n  return {f}",
    "a = {a} * 1.0\n a += a[::-1]\n return a[k % 4]",
    "terms = [{i}, 0]\n terms[k % 2] += {f}\n return sum(terms)",
    "t = 0\n for v in {a}:\n  t += v * {f} - ({b})\n return t",
]


class Writer(dict):
    def __init__(self, rng, depth):
        self.rng, self.depth = rng, depth

    def __missing__(self, kind):
        forms = FORMS[kind].split(";")
        form = forms[self.rng.integers(len(forms) if self.depth else 2)].strip()
        return f"({form.format_map(Writer(self.rng, self.depth - 1))})"


def outcome(function, *values):
    with warnings.catch_warnings(action="ignore"):
        try:
            return function(*values)
        except (ArithmeticError, NameError, ValueError) as error:
            return type(error)


@pytest.mark.parametrize("number", range(48))
def test_a_generated_function(number, rng, no_replay):
    body = BODIES[number % len(BODIES)].format_map(Writer(rng, 3))
    source, space = f"def f(k):\n k = int(k)\n x = k / 4\n {body}", {"np": np, "math": math} | DATA
    exec(source, space)
    answers = {k: outcome(space["f"], k) for k in range(-6, 14)}
    errors = {k: answer for k, answer in answers.items() if isinstance(answer, type)}
    good = [k for k in answers if k not in errors and abs(answers[k]) < 1e300]

    def through_mclib(ks):
        return outcome(integrand, space["f"], np.array([ks[0]] * 501 + ks))

    if good:
        found, expected = through_mclib(good), [float(answers[k]) for k in good]
        assert isinstance(found, np.ndarray), source
        np.testing.assert_allclose(found[501:], expected, rtol=1e-9, atol=1e-9, err_msg=source)
    for k, error in errors.items():
        found = through_mclib([*good[:1], k])
        assert isinstance(found, type), f"{source}\nat {k}"
        assert issubclass(found, error), f"{source}\nat {k}"
