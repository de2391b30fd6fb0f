"""A chapter is executed again when, and only when, something that it depends on changes."""

import asyncio
import json
import shutil

import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook, new_output
from support.books import REPOSITORY, small_course, write_chapter

from mccourse.site.execute import execute
from mccourse.site.stage import is_strict, output_faults


def test_only_a_change_to_what_was_loaded_executes_again(tmp_path, monkeypatch):
    root = small_course(tmp_path)
    shutil.copytree(REPOSITORY / "mclib", root / "mclib", ignore=shutil.ignore_patterns("__pyc*"))
    monkeypatch.setenv("PYTHONPATH", str(root))
    cell = "import mclib.exceptions as m; print(getattr(m, 'MARK', 0))"
    chapter = write_chapter(root, "01_a", cell)

    def outcome():
        notebook, seconds = execute(chapter, root)
        return notebook.cells[1].outputs[0].text.strip(), seconds is not None

    def append(module):
        with next(root.glob(f"mclib/**/{module}")).open("a") as file:
            file.write("MARK = 1\n")

    assert outcome() == ("0", True)
    write_chapter(root, "01_a", cell, prose="# Other prose")
    append("diagnostics.py")
    assert outcome() == ("0", False)
    append("exceptions.py")
    assert outcome() == ("1", True)
    write_chapter(root, "01_a", cell.replace("0))", "0) + 1)"))
    assert outcome() == ("2", True)


def test_a_new_result_file_or_a_damaged_cache_executes_again(tmp_path):
    root = small_course(tmp_path)
    result = root / "benchmarks" / "results" / "trial.json"
    result.parent.mkdir(parents=True)
    chapter = write_chapter(
        root, "01_a", "from mccourse.book import *\nprint(load_result('trial'))"
    )
    entry = root / "_build" / "cache" / "01_a.json"
    for value in "12":
        result.write_text(value)
        assert execute(chapter, root)[0].cells[1].outputs[0].text.strip() == value
    tracked = json.loads(entry.read_text())["files"]
    assert str(REPOSITORY / "mccourse" / "book" / "_figures.py") in tracked
    entry.write_text('{"key": ')
    assert execute(chapter, root)[1] is not None


def test_a_bare_figure_and_a_live_widget_are_faults():
    outputs = [
        new_output("display_data", {"image/png": ""}),
        new_output("display_data", {"application/vnd.jupyter.widget-view+json": {}}),
        new_output("stream", name="stdout", text="fine"),
    ]
    figure, widget = output_faults(new_notebook(cells=[new_code_cell(outputs=outputs)]))
    assert "no alt text" in figure
    assert "explore" in widget


def test_only_a_strict_course_fails_on_a_reliability_warning(tmp_path):
    def faults(text, strict):
        cell = new_code_cell(outputs=[new_output("stream", name="stderr", text=text)])
        return list(output_faults(new_notebook(cells=[cell]), strict=strict))

    doubt = "/tmp/1.py:3: ReliabilityWarning: R-hat is 2\n  chains.expect()\n"
    assert faults(doubt, True) and not faults(doubt * 2, False)
    assert not faults(doubt.replace("Reliability", "Compilation"), False)
    assert faults(doubt + "/tmp/1.py:4: RuntimeWarning: overflow\n", False)
    for text, strict in ("title: A", False), ("mccourse: {strict: true}", True):
        (tmp_path / "_config.yml").write_text(text)
        assert is_strict(tmp_path) == strict


def test_outputs_that_never_arrive_are_an_error(tmp_path, monkeypatch):
    async def never(*args):
        await asyncio.Event().wait()

    def impatient(*args, **options):
        return NotebookClient(*args, **options | {"iopub_timeout": 0})

    monkeypatch.setattr(NotebookClient, "_async_poll_output_msg", never)
    monkeypatch.setattr("autograder.execution.NotebookClient", impatient)
    root = small_course(tmp_path)
    with pytest.raises(ValueError, match=r"(?s)01_a.md failed in code cell 1.*IOPub"):
        execute(write_chapter(root, "01_a", "print(1)"), root)
