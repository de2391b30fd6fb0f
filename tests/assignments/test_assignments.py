"""What must hold for every assignment of the course."""

import ast
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.notebooks import student_notebook

from autograder import visible
from autograder.assignment import find_assignments, load_assignment
from autograder.calibration import Report, calibrate
from autograder.gather import gather
from autograder.master import master_notebook, run_answers
from autograder.wire import encode

ROOT = Path(__file__).parents[2]
FOLDERS = find_assignments(ROOT / "assignments")
SEED = 2**70 + 3
DATA = {
    "ar1_mh": -7.33182148,
    "coalescent_sis": -3.81568858,
    "gibbs_hmc": 20.48568397,
    "particle_filter": 20.31031514,
    "rejection_ars": 6.88068064,
    "samc": 2.97491411,
    "sdof_iis": 13.06289752,
    "variance_reduction": 38.00511934,
}


@pytest.fixture(scope="module", params=FOLDERS)
def assignment(request):
    return load_assignment(FOLDERS[request.param])


@pytest.fixture(scope="module")
def master(assignment):
    return master_notebook(assignment, SEED)


@pytest.fixture(scope="module")
def frozen(assignment):
    return visible.freeze(assignment)


def test_right_answers_pass_and_mistakes_fail(assignment):
    rows = calibrate(assignment.folder, runs=3)
    assert [row for row in rows if not row.met] == []
    assert sum(not row.right for row in rows) >= 8
    for name in assignment.questions:
        assert sum(row.right for row in rows if row.question == name) >= 3


def test_the_saved_calibration_covers_every_answer_and_meets_the_targets(assignment):
    others = assignment.variants("right.py")
    names = [
        (name, variant)
        for name, question in assignment.questions.items()
        for variant in ("model", *others[name], *question.mistakes)
    ]
    saved = Report.load(assignment.folder / "calibration.json")
    advice = "run `mccourse calibrate --save`"
    assert [(row.question, row.variant) for row in saved.answers] == names, advice
    assert [row.question for row in saved.mutants] == [*assignment.questions], advice
    assert [*saved.objections()] == []
    assert all(row.right or row.runs >= 100 for row in saved.answers)


@pytest.mark.filterwarnings("error::mclib.ReliabilityWarning")  # our stand-ins must stay quiet
def test_each_model_answer_passes_although_the_others_are_wrong(assignment, master):
    namespace = run_answers(master)
    model = {name: namespace[name] for name in assignment.questions}
    wrong = {name: next(iter(q.mistakes.values())) for name, q in assignment.questions.items()}
    for name, question in assignment.questions.items():
        namespace.update(wrong | {name: model[name]})
        verdict = question.judge(SEED, gather(question.request(SEED), namespace))
        assert verdict.passed, verdict


def test_visible_checks_pass_the_model_and_refuse_the_blank(master, frozen):
    model, blank = run_answers(master), run_answers(student_notebook(master))
    for name, question in visible.thaw(frozen).items():
        assert question.try_function(model[name], 0).passed
        assert question.try_function(blank[name], 0).mistake == "not-answered"


def test_no_line_of_a_solution_reaches_the_student(assignment, master, frozen):
    requests = [question.request(SEED) for question in assignment.questions.values()]
    sent = " ".join([frozen, *requests, *(c.source for c in student_notebook(master).cells)])
    for cell in master.cells:
        for solution in re.findall("BEGIN SOLUTION(.*)### END", cell.source, re.DOTALL):
            lines = [line.strip() for line in solution.splitlines()]
            assert [line for line in lines if len(line) > 45 and line in sent] == []


@pytest.mark.parametrize("value", [0.0, -np.inf, -1e99, 1e99])
def test_absurd_numbers_of_the_right_shape_earn_nothing(assignment, value):
    for question in assignment.questions.values():
        case = next(iter(question.plan(SEED)))
        shapes = [[size or 5000 for size in shape or ()] for shape in case.returns.values()]
        parts = [np.full(shape, value) for shape in shapes]
        results = [parts if len(parts) > 1 else parts[0]] * (len(case.calls) * case.repeats)
        verdict = question.judge(SEED, json.dumps(encode([{"results": results}])))
        assert verdict.points == 0
        assert verdict.mistake not in ("no-evidence", "")
        assert verdict.advice


def test_the_text_gives_the_points_rightly(assignment, master):
    text = " ".join(" ".join(cell.source for cell in master.cells).split())
    written = [
        cell.metadata.nbgrader.points
        for cell in master.cells
        if cell.metadata.mccourse.role == "written"
    ]
    code = assignment.points
    assert f"{code + sum(written)} points: {code} for code and {sum(written)} for written" in text
    assert [int(n) for n in re.findall(r"Written \((\d) points\)", text)] == written
    headings = re.findall(r"## \d\. [^(#`]+\(([\d +]+) points\)", text)
    points = [question.points for question in assignment.questions.values()]
    assert [int(n) for heading in headings for n in heading.split("+")] == points


def test_the_data_change_with_the_seed_and_the_notebook_holds_them(assignment, master):
    namespace = run_answers(master)
    for name, value in assignment.data(SEED).items():
        np.testing.assert_array_equal(namespace[name], value)
    assert repr(assignment.data(SEED)) != repr(assignment.data(0))


def test_the_data_of_a_seed_are_as_they_were_first_released(assignment):
    """A graded term refuses other data, so these may never change."""
    numbers = np.concatenate([np.ravel(value) for value in assignment.data(SEED).values()])
    assert numbers @ np.cos(np.arange(numbers.size)) == pytest.approx(DATA[assignment.name])


def test_the_text_follows_a_change_of_points(assignment, tmp_path):
    folder = shutil.copytree(assignment.folder, tmp_path / assignment.name)
    checks = folder / "checks.py"
    checks.write_text(re.sub(r"points=\d", "points=17", checks.read_text(), count=1))
    changed = load_assignment(folder)
    text = " ".join(cell.source for cell in master_notebook(changed, SEED).cells)
    assert re.search(r"## 1\. [^(]+\(17 ", text)
    assert f": {changed.points} for code" in text
    assert "{{" not in text


def test_links_lead_to_the_book(assignment):
    for question in assignment.questions.values():
        page, _, label = question.section.partition("#")
        text = (ROOT / "book" / f"{page}.md").read_text(encoding="utf-8")
        assert not label or f"({label})=" in text


def test_forbidden_names_are_mclibs(assignment):
    defined = set()
    for path in (ROOT / "mclib").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        defined |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    for question in assignment.questions.values():
        assert set(question.forbidden) <= defined
