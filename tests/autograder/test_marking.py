"""Which code runs before a question is asked, and how a notebook is put back together."""

import copy
from dataclasses import replace

import nbformat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.grading import NAME, SANDBOX, paper, shared_term

from autograder.grading import marking
from autograder.grading.kit import Kit, released_notebook
from autograder.grading.program import Program
from autograder.grading.rebuild import grade_id, rebuild, role
from autograder.intake.notebooks import read_notebook
from autograder.sandbox.kernel import Isolation


def read(mine):
    return read_notebook(mine.text().encode(), "hw.ipynb")


def rebuilt(mine):
    return rebuild(released_notebook(shared_term(), NAME), read(mine))


def with_cells(*sources):
    mine = paper()
    mine.cell("fit_rate")["source"] = sources[-1]
    for source in sources[:-1]:
        mine.add(source, "fit_rate")
    return mine


@pytest.fixture(scope="module")
def kit():
    return Kit.pack(shared_term(), NAME, Isolation(SANDBOX))


@pytest.mark.parametrize(
    ("line", "is_run"),
    [
        ("table = {}", True),
        ("table[1] = 2", True),
        ("table.update(a=1)", True),
        ("for i in range(3): table[i] = i", True),
        ("fill()", True),
        ("fill_in(table)", True),
        ("from math import *", True),
        ("print(table)", False),
        ("local = slow()", False),
        ("result = fit_rate(waits)", False),
        ("plt.plot(table[1])", False),
        ("np.save('a', waits)", False),
        ("import pandas", False),
    ],
)
def test_only_what_a_function_needs_is_run(line, is_run):
    helpers = "def fill():\n    table[0] = 1\ndef fill_in(t):\n    t[0] = 1"
    answer = "def fit_rate(waits):\n    local = np.sum(waits)\n    return table[local]"
    program = Program(rebuilt(with_cells(helpers, line, answer)).notebook)
    needed = program.needs("fit_rate", "test_fit_rate").statements
    assert (line in map(program.first_line, needed)) == is_run


def test_a_name_reused_further_down_does_not_spoil_an_earlier_answer(kit):
    mine = with_cells("from numpy import mean", "def fit_rate(waits): return 1 / mean(waits)")
    mine.add("mean = 3.0", "draw_waits")
    mine.cell("draw_waits")["source"] += "\nprint(f'{d['from a newer Python']} $ }')"
    mine.cell("setup-1")["source"] += "\nfrom math import sqrt\nnp = None"
    mine.cell("gelman_rubin")["source"] = mine.cell("gelman_rubin")["source"].replace("np.sq", "sq")
    outcome, _ = marking.grade_notebook(kit, "ann", read(mine))
    assert ([mark.points for mark in outcome.marks], outcome.flags) == ([1, 2, 4], [])


def test_code_that_the_text_does_not_reveal_is_run_on_a_second_try(kit):
    helper = "%%writefile helper.py\ndef total(x): return sum(x)"
    answer = "from helper import total\ndef fit_rate(waits): return size(waits) / total(waits)"
    outcome, _ = marking.grade_notebook(
        kit, "a", read(with_cells(helper, "exec('size=len')", answer))
    )
    assert ([mark.points for mark in outcome.marks], outcome.flags) == ([1, 2, 4], [])


@pytest.mark.parametrize(
    ("above", "total", "below", "waits_for_it"),
    [
        ("pass", "sum", "sum = 0", False),
        ("from math import *", "fsum", "fsum = 0", False),
        ("pass", "total", "total = sum", True),
    ],
)
def test_a_name_that_already_has_a_meaning_is_not_sought_further_down(
    above, total, below, waits_for_it
):
    mine = with_cells(above, f"def fit_rate(waits): return len(waits) / {total}(waits)")
    mine.add(below, "gelman_rubin")
    program = Program(rebuilt(mine).notebook)
    needed = program.needs("fit_rate", "test_fit_rate").statements
    assert (below in map(program.first_line, needed)) == waits_for_it


def test_a_late_star_import_and_state_set_indirectly_are_found_on_a_second_try(kit):
    mine = with_cells("def fit_rate(waits): return len(waits) / fsum(waits)")
    mine.add("class Sign:\n    of = 1\nalias = Sign\nalias.of = -1", "draw_waits")
    mine.cell("draw_waits")["source"] = (
        "def draw_waits(rate, n, rng): return Sign.of * np.log(rng.random(n)) / rate"
    )
    mine.add("from math import *", "gelman_rubin")
    outcome, _ = marking.grade_notebook(kit, "ann", read(mine))
    assert ([mark.points for mark in outcome.marks], outcome.flags) == ([1, 2, 4], [])


@pytest.mark.parametrize(
    ("line", "is_kept"),
    [
        ("table['a'] = 1", True),
        ("table.update(a=np.pi)", True),
        ("try:\n    import numba, numpy as np\nexcept ImportError:\n    numba = None", True),
        ("np = None", False),
        ("np.sum = None", False),
    ],
)
def test_additions_to_a_set_up_cell_are_kept_unless_they_change_it(line, is_kept):
    mine = paper()
    mine.cell("setup-1")["source"] += f"\n{line}"
    own = [cell for cell in rebuilt(mine).notebook.cells if role(cell) == "own"]
    assert any(not cell.source.startswith("#") for cell in own) == is_kept


def test_marks_lost_to_something_around_the_function_are_flagged(kit, monkeypatch):
    monkeypatch.setattr(marking, "STATEMENT_SECONDS", 0.3)
    mine = with_cells("while True: scale = 1", "def fit_rate(waits): return scale / waits.mean()")
    mine.cell("draw_waits")["source"] = "def draw_waits(rate, n, rng)\n    return 1"
    mine.cell("gelman_rubin")["source"] = "import absent\ndef gelman_rubin(c): return absent.r(c)"
    outcome, _ = marking.grade_notebook(kit, "ann", read(mine))
    causes = ["code stopped", "syntax error", "missing module or file"]
    assert [cause for cause, _ in outcome.flags] == causes
    assert "while True: scale = 1" in outcome.marks[0].advice


def test_numba_with_its_cache_works_and_its_endless_loop_costs_one_question(kit):
    mine = paper()
    mine.cell("fit_rate")["source"] = (
        "from numba import njit\n@njit('f8(f8[:])', cache=True)\ndef fit_rate(waits):\n"
        "    while waits[0] > 0:\n        waits[0] += 1\n    return waits[0]"
    )
    outcome, _ = marking.grade_notebook(kit, "ann", read(mine))
    assert [mark.mistake for mark in outcome.marks] == ["timed-out", "", ""]


def test_a_worker_with_other_code_gives_no_marks(kit):
    outcome, _ = marking.grade_notebook(replace(kit, code="older"), "ann", read(paper()))
    assert (outcome.marks, "another version" in outcome.failure) == ([], True)


def test_a_stub_pasted_below_the_answer_is_noticed():
    mine = paper()
    mine.add(mine.stubs["fit_rate"], "test_fit_rate")
    assert Program(rebuilt(mine).notebook).is_overwritten_by_stub("fit_rate")
    assert not Program(rebuilt(paper("blank")).notebook).is_overwritten_by_stub("fit_rate")


def test_other_data_are_flagged_and_restored():
    mine = paper()
    mine.cell("data")["source"] = "waits = np.array([1.0])"
    result = rebuilt(mine)
    assert [cause for cause, _ in result.flags] == ["other data"]
    assert not any("[1.0]" in cell.source for cell in result.notebook.cells)


@pytest.mark.parametrize("where", ["nowhere", "next cell", "question", "code cell"])
def test_a_written_answer_is_zero_only_if_it_is_surely_blank(where):
    mine = paper()
    place = mine.place("why_uniform")
    mine.cells[place]["source"] = "YOUR ANSWER HERE"
    if where == "next cell":
        mine.cells.insert(place + 1, dict(nbformat.v4.new_markdown_cell("By symmetry.")))
    elif where == "question":
        mine.cells[place - 1]["source"] += "\n\nBy symmetry."
    elif where == "code cell":
        mine.cells[place].update(cell_type="code", source="By symmetry.")
    result = rebuilt(mine)
    assert result.blank == ["why_uniform"] * (where == "nowhere")
    assert any("By symmetry." in c.source for c in result.notebook.cells) == (where != "nowhere")


@given(st.data())
def test_any_shuffle_of_copies_and_deletions_rebuilds_to_each_released_cell_once(data):
    mine = paper()
    cells = data.draw(st.lists(st.sampled_from(mine.cells), max_size=25))
    mine.notebook["cells"] = [copy.deepcopy(cell) for cell in cells]
    for cell in mine.cells:
        if data.draw(st.booleans()):
            cell.update(metadata={}, id="")
    notebook = rebuilt(mine).notebook
    nbformat.validate(notebook)
    released = released_notebook(shared_term(), NAME).cells
    kept = [grade_id(cell) for cell in notebook.cells if role(cell) != "own"]
    assert sorted(kept) == sorted(map(grade_id, released))
    assert kept.index("fit_rate") < kept.index("test_fit_rate")
    first_answer = min(kept.index(name) for name in mine.stubs)
    assert kept.index("setup-1") < kept.index("data") < first_answer
    text = "\n".join(cell.source for cell in notebook.cells)
    assert all(c["source"] in text for c in cells if c["metadata"]["nbgrader"]["solution"])
