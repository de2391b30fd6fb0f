"""Calibration on mutants, and on the power of statistical checks."""

import ast
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from autograder import RNG, Case, Close, Follows, Near, Unbiased, question
from autograder.calibration import Report
from autograder.mutation import mutants
from autograder.power import measure
from autograder.survivors import hunt
from mccourse.cli import main

SQUARED = "def squared(x):\n    return x ** 2"


def squared(x):
    return x**2


def multiplied(x):
    return x * x


RIGHT = {"model": squared, "other": multiplied}


def hunted(asked, cell):
    exec(cell, namespace := {"np": np})
    return hunt(asked, {"model": namespace[asked.name]}, cell, 0)


@pytest.mark.parametrize(
    "change",
    [
        "x[i] - 2 * y",
        "x[i] + 3 * y",
        "x[i + 1] + 2 * y",
        "x[i] + 2 * i",
        "pass\n",
        "):\n    z = ",
    ],
    ids=["operator", "constant", "index", "name", "dropped line", "swapped lines"],
)
def test_each_kind_of_change_is_made(change):
    (tree,) = ast.parse("def f(x, i, y):\n  y = y / 7\n  z = x[i] + 2 * y\n  return z").body
    assert any(change in source for source in mutants(tree))


def test_a_survivor_is_listed_until_a_case_tells_it_apart():
    def hunt_with(fixed):
        @question(points=1)
        def power(rng):
            x = fixed or rng.uniform(3, 4)
            yield Case("a number", (x,), {"y": ()}, [Close("y", x**2)])

        return hunt(power, RIGHT, SQUARED, 0)

    assert "model: `return x ** 2` to `return x * 2`" in hunt_with(2.0).missed
    assert hunt_with(None).missed == []


@question(points=1)
def waits(rng):
    yield Case("draws", (5000, RNG), {"x": (5000,)}, [Follows("x", lambda x: -np.expm1(-x))])


def test_a_mirrored_draw_agrees_and_a_helper_is_mutated_too():
    cell = "def gap(u): return -np.log(u)\ndef waits(n, rng): return gap(1 - rng.random(n))"
    found = hunted(waits, cell)
    assert (found.missed, found.agree) == ([], 1)
    assert hunted(waits, cell.replace("-np.log(u)", "-np.log(u) + 0 * u")).agree > 1


def test_a_mutant_that_hangs_is_stopped():
    @question(points=1)
    def count(rng):
        yield Case("three", (3,), {"total": ()}, [Close("total", 3)])

    found = hunted(count, "def count(n):\n  i = 0\n  while i < n:\n    i += 1\n  return i")
    assert found.crashed >= 3
    assert found.missed == []


def test_a_mutant_that_would_fill_the_memory_is_stopped():
    @question(points=1)
    def steps(rng):
        yield Case("forty", (40,), {"x": (40,)}, [Close("x", np.arange(40))])

    cell = "def steps(n):\n  out = []\n  for i in range(n):\n    out.append(i)\n  return out"
    assert hunted(steps, cell).missed == []
    exec(cell.replace("append(i)", "append(out)"), namespace := {})
    assert "holds itself" in steps.try_function(namespace["steps"], 0).seen


def test_a_line_that_no_case_runs_is_listed():
    @question(points=1)
    def size(rng):
        yield Case("positive", (3.0,), {"y": ()}, [Close("y", 3)])

    cell = "def size(x):\n  if x < 0:\n    return -x\n  return (\n    x)"
    assert hunted(size, cell).unreached == ["`return -x`"]


@pytest.mark.parametrize(("atol", "listed"), [(100, [False]), (1e-3, [])])
def test_a_tolerance_that_admits_anything_is_objected_to(atol, listed):
    @question(points=1)
    def third(rng):
        yield Case("seven", (7,), {"x": ()}, [Close("x", 7 / 3, atol=atol)])

    assert [row.met for row in measure(third, lambda n: n / 3, 0)] == listed


def test_an_estimate_from_a_seed_of_its_own_earns_nothing_and_other_generators_pass():
    @question(points=1)
    def mean(rng):
        yield Case("many", (10_000, RNG), {"x": ()}, [Near("x", 0.5, 0.02)], repeats=12)

    def verdict(source):
        return mean.try_function(lambda n, rng: source().random(n).mean(), 0)

    assert verdict(lambda: np.random.default_rng(0)).mistake == "ignores-rng"
    assert verdict(lambda: np.random).passed


def test_a_mistakes_name_on_a_different_mutant_is_counted():
    @question(points=1)
    def squared(rng):
        yield Case("two", (2.0,), {"y": ()}, [Close("y", 4)])

    squared.mistakes = {"returns-two": lambda x: 2.0}
    misnamed = hunt(squared, RIGHT, SQUARED, 0).misnamed
    assert "model: `return x ** 2` to `return x`, called returns-two" in misnamed


@pytest.mark.parametrize(("repeats", "objects"), [(50, True), (3000, False)])
def test_a_check_that_can_hardly_fail_is_objected_to(repeats, objects):
    @question(points=1)
    def pi(rng):
        yield Case("π", (RNG,), {"pi": ()}, [Unbiased("pi", math.pi)], repeats=repeats)

    (power,) = measure(pi, lambda rng: 4 * rng.binomial(200, math.pi / 4) / 200, 0)
    assert (
        any("can hardly fail" in each for each in Report([], [], [power]).objections()) == objects
    )

    def passes(bias):
        return pi.try_function(lambda rng: (1 + bias) * rng.normal(math.pi, 0.1), 1).passed

    if not objects:
        assert passes(0.7 * power.best) or passes(-0.7 * power.best)
        assert not passes(1.3 * power.best)
        assert not passes(-1.3 * power.best)


def test_the_command_reports_on_an_instructors_assignment(tmp_path, monkeypatch, capsys):
    shutil.copytree(Path(__file__).parent / "example", tmp_path / "assignments")
    (tmp_path / "_toc.yml").touch()
    for folder in ("book", "docs"):
        (tmp_path / folder).mkdir()
    (tmp_path / "docs" / "calibration.md").write_text("# Calibration\n\n")
    monkeypatch.chdir(tmp_path)
    assert main(["calibrate", "--runs", "3", "--jobs", "1", "--save"]) == 0
    assert "`draw_waits`: `Follows(waits)`" in capsys.readouterr().out
    report = Report.load(tmp_path / "assignments" / "waiting_times" / "calibration.json")
    assert report.totals.caught >= 30
    assert report.power[0].met
    assert "| `waiting_times` | " in (tmp_path / "docs" / "calibration.md").read_text()


def test_a_record_without_mutants_still_loads(tmp_path):
    path = tmp_path / "calibration.json"
    path.write_text('[{"question": "f", "variant": "model", "right": true, "random": false}]')
    assert [row.variant for row in Report.load(path).answers] == ["model"]
