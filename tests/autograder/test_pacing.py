"""Optional cases are fitted to an answer's speed, and `check` warns of code that is too slow.

Time here is a number that the answers advance themselves, so no test depends on the machine.
"""

import json
import re
import sys
from time import sleep
from types import ModuleType, SimpleNamespace

import pytest
from support.grading import SANDBOX

from autograder import RNG, Case, Follows, pacing, portable, question, visible
from autograder.gather import gather
from autograder.sandbox.kernel import Isolation, start_kernel
from autograder.v1 import check


@portable
def uniform_cdf():
    return lambda x: x


@question(points=1)
def uniforms(rng):
    for n in (100, 1000, 10_000, 300):
        checks = [Follows("x", uniform_cdf())]
        yield Case(f"{n}", (n, RNG), {"x": (n,)}, checks, visible=n == 100, optional=n >= 1000)


@pytest.fixture
def time(monkeypatch):
    time = SimpleNamespace(now=0.0)
    monkeypatch.setattr(pacing, "clock", lambda: time.now)
    return time


@pytest.fixture
def taking(time):
    def make(seconds, draw=lambda n, rng: rng.random(n)):
        def answer(n, rng):
            time.now += seconds(n)
            return draw(n, rng)

        return answer

    return make


def mark(answer):
    return uniforms.judge(1, gather(uniforms.request(1), {"uniforms": answer}))


@pytest.mark.parametrize(
    ("seconds", "skipped"),
    [
        (lambda n: 1e-5 * n, ()),
        (lambda n: 2e-3 * n, ("10000",)),
        (lambda n: 4e-2 * n, ("1000", "10000")),
        (lambda n: 5e-7 * n**2, ("10000",)),
    ],
)
def test_a_slow_answer_passes_on_what_fits(seconds, skipped, taking):
    verdict = mark(taking(seconds))
    assert (verdict.points, verdict.skipped) == (1, skipped)


def test_a_slow_wrong_answer_still_fails(taking):
    assert not mark(taking(lambda n: 4e-2 * n, lambda n, rng: rng.random(n) ** 3)).passed


def test_a_fast_answer_is_held_to_the_long_case(taking):
    verdict = mark(taking(lambda n: 0, lambda n, rng: rng.random(n) ** (1 + (n > 5000))))
    assert (verdict.points, verdict.case) == (0, "10000")


@pytest.mark.parametrize(("beyond", "points"), [(5000, 1), (200, 0)])
def test_only_an_optional_case_may_run_out_of_memory(beyond, points, taking):
    def draw(n, rng):
        if n > beyond:
            raise MemoryError
        return rng.random(n)

    assert mark(taking(lambda n: 0, draw)).points == points


def test_a_required_case_cannot_be_claimed_as_skipped():
    assert uniforms.judge(1, json.dumps([{"dict": {"skipped": ""}}] * 4)).mistake == "no-evidence"


def test_an_optional_case_that_overruns_costs_nothing():
    source = b"def uniforms(n, rng):\n    while n > 5000: pass\n    return rng.random(n)"
    with start_kernel(2**30, Isolation(SANDBOX)) as kernel:
        kernel.write({"cell.py": source})
        kernel.run("cell.py", 0, [], 30)
        reply = kernel.ask(uniforms.request(1), 1)
    verdict = uniforms.judge(1, reply["evidence"])
    assert (verdict.points, verdict.skipped) == (1, ("10000",))


@pytest.fixture
def released(tmp_path, monkeypatch):
    assignment = SimpleNamespace(questions={"uniforms": uniforms}, packages=["numpy"])
    (tmp_path / visible.FILE).write_text(visible.freeze(assignment))
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("released")
def test_check_warns_of_slow_code_with_its_time_and_line(time):
    def answer(n, rng):
        time.now = time.now + 0.1 * n
        sleep(0.3)
        return rng.random(n)

    shown = check("uniforms", answer)
    assert shown
    assert re.search(r"too slow .* took \d+ seconds.* goes on `sleep\(0.3\)`", repr(shown))
    assert repr(shown).endswith("uniforms: passed")


@pytest.mark.usefixtures("released")
def test_check_does_not_take_compiling_for_slowness(taking):
    delays = [10]
    answer = taking(lambda n: delays.pop() if delays else 0.01)
    assert repr(check("uniforms", answer)) == "uniforms: passed"


@pytest.mark.usefixtures("released")
@pytest.mark.parametrize(
    "source",
    [
        "def uniforms(n, rng):\n    import statsmodels\n    return rng.random(n)",
        "import statsmodels as sm\nf = lambda: sm\nuniforms = lambda n, rng: f() and rng.random(n)",
    ],
)
def test_check_warns_of_a_package_that_marking_may_lack(source, monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels", ModuleType("statsmodels"))
    exec(source, namespace := {"__name__": "notebook"})
    assert "uses statsmodels, which marking may not have" in repr(
        check("uniforms", namespace["uniforms"])
    )
