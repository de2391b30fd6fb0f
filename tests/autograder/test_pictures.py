"""Whatever a student handed in reaches the marker as a picture, or as a notice with a flag."""

import base64
import json

import nbformat
import pytest
from bs4 import BeautifulSoup
from hypothesis import given
from hypothesis import strategies as st
from nbconvert import HTMLExporter
from support.damage import zipped
from support.grading import NAME, paper, shared_term

from autograder.grading.formgrader import annotate
from autograder.grading.kit import expected
from autograder.grading.outcome import Outcome
from autograder.grading.rebuild import rebuild
from autograder.intake import pictures
from autograder.intake.choose import choose
from autograder.intake.files import open_download
from autograder.intake.notebooks import read_notebook
from autograder.intake.students import group_by_student

PNG, OTHER, GIF = b"\x89PNG mine", b"\x89PNG another", b"GIF89a moving"
SVG = '<svg xmlns="http://www.w3.org/2000/svg"><circle r="5" transform="scale(2)"/></svg>'
PLOTLY = {"application/vnd.plotly.v1+json": {"data": []}, "text/html": "<div></div>"}


def b64(data):
    return base64.b64encode(data if isinstance(data, bytes) else data.encode()).decode()


def writes(source, **attachments):
    mine = paper()
    cell = mine.cell("why_uniform")
    cell["source"] = source
    cell["attachments"] = {name: {"image/png": b64(data)} for name, data in attachments.items()}
    return mine


def plots(data):
    mine = paper()
    output = {"output_type": "display_data", "data": data, "metadata": {}}
    mine.add("plot()", "why_uniform")["outputs"] = [output]
    return mine


@pytest.fixture(scope="module")
def exporter():
    return HTMLExporter(template_name="classic")  # which Formgrader's template extends


@pytest.fixture
def marker(tmp_path, exporter):
    def sees(mine, files=None, home="ann/"):
        """The pictures on the marker's page, its text, and the rebuilt submission."""
        files = {
            home + name: data for name, data in {"hw.ipynb": mine.text(), **(files or {})}.items()
        }
        (tmp_path / "in.zip").write_bytes(zipped(files))
        wanted = expected(shared_term(), NAME)
        with open_download(tmp_path / "in.zip") as found:
            (upload,) = group_by_student(found)
            notebook = choose(upload, wanted)[1]
        assert read_notebook(nbformat.writes(notebook).encode(), "a") == notebook
        rebuilt = rebuild(wanted.released, notebook)
        shown = nbformat.reads(nbformat.writes(annotate(rebuilt.notebook, Outcome())), 4)
        page = BeautifulSoup(exporter.from_notebook_node(shown)[0], "html.parser").body
        assert not page.select("#notebook script, svg, iframe, [onerror], [onload]")
        images = [base64.b64decode(img["src"].partition(",")[2]) for img in page("img")]
        return images, page.get_text().replace("\u200b", ""), rebuilt

    return sees


@pytest.mark.parametrize(
    ("mine", "files", "picture"),
    [
        (lambda: writes("![a](attachment:p)", p=PNG), {}, PNG),
        (lambda: writes('<img src="attachment:p" width=300>', p=PNG), {}, PNG),
        (lambda: writes("![](attachment:my%20p)", **{"my p": PNG}), {}, PNG),
        (lambda: writes("Attached.", p=PNG), {}, PNG),
        (lambda: writes(f"![a](data:image/png;base64,{b64(PNG)})"), {}, PNG),
        (lambda: writes(f"![][1]\n\n[1]: <data:image/gif;base64,{b64(GIF)}>"), {}, GIF),
        (lambda: writes(f"<img\nsrc='data:image/svg+xml;base64,{b64(SVG)}'/>"), {}, SVG.encode()),
        (lambda: writes(SVG), {}, SVG.encode()),
        (lambda: writes('![](./figs/P (1).png "mine")'), {"figs/p (1).png": PNG}, PNG),
        (lambda: writes("See [my plot](p.svg)."), {"p.svg": SVG}, SVG.encode()),
        (lambda: writes(r"![](C:\Users\me\p.png)"), {"hw.zip": zipped({"p.png": PNG})}, PNG),
        (lambda: writes("It is in the scan."), {"scan.png": PNG}, PNG),
        (lambda: plots({"image/svg+xml": SVG.splitlines()}), {}, SVG.encode()),
        (lambda: plots({"image/gif": b64(GIF)}), {}, GIF),
        (lambda: plots({"text/html": f'<img src="data:image/png;base64,{b64(PNG)}">'}), {}, PNG),
        (lambda: plots(PLOTLY | {"image/png": b64(PNG)}), {}, PNG),
    ],
)
def test_a_picture_is_shown(marker, mine, files, picture):
    images, text, rebuilt = marker(mine(), files)
    assert (images, rebuilt.flags) == ([picture], [])
    assert "base64" not in text


@pytest.mark.parametrize(
    ("mine", "files", "words"),
    [
        (lambda: writes("![](p.png)"), {}, "p.png was not handed in"),
        (lambda: writes("![](attachment:gone.png)"), {}, "gone.png was not handed in"),
        (lambda: writes("![](https://example.org/p.png)"), {}, "is on the web"),
        (lambda: writes("![](p.tif)"), {"p.tif": b"II*\0"}, "browsers do not show"),
        (lambda: writes(SVG.replace("r=", "onload=")), {}, "SVG with a script"),
        (lambda: writes('<iframe src="p.html"></iframe>'), {}, "embedded iframe"),
        (lambda: writes("See my notes."), {"notes.pdf": b"%PDF"}, "notes.pdf"),
        (lambda: plots(PLOTLY), {}, "interactive plot"),
        (lambda: plots({"text/html": "<script>vegaEmbed()</script>"}), {}, "interactive plot"),
        (lambda: plots({"image/png": b64("junk")}), {}, "is damaged"),
    ],
)
def test_what_cannot_be_shown_leaves_a_notice_and_a_flag(marker, mine, files, words):
    images, text, rebuilt = marker(mine(), files)
    ((cause, said),) = rebuilt.flags
    assert (images, cause, words in said, words in text) == ([], "not shown", True, True)


def test_text_tables_and_printouts_raise_no_flag(marker):
    mine = plots({"text/html": "<table><td>7</td></table>", "text/plain": "mean 7"})
    mine.cell("why_uniform")["source"] = (
        "`![](p.png)` $x[1](y)$ <b onerror=x>[a](https://b.org/c.pdf)"
    )
    _, text, rebuilt = marker(mine, {"hw.pdf": b"%PDF", "hw.html": b"<html>", "README.md": b"#"})
    assert rebuilt.flags == []
    assert "mean 7" in text
    assert "![](p.png)" in text


def test_a_link_finds_the_right_one_of_several_files(marker):
    files = {"a/p.png": OTHER, "b/p.png": PNG}
    assert marker(writes("![](b/p.png)"), files)[0] == [PNG, OTHER]  # the other comes at the end
    files = {"my_p.png": OTHER, "p.png": PNG}
    assert marker(writes("![](p.png)"), files, home="leeann_1_2_")[0] == [PNG, OTHER]


def test_pictures_of_one_name_stay_apart_when_cells_are_merged(marker):
    mine = paper()
    mine.cells.remove(mine.cell("why_uniform"))
    for data in (PNG, OTHER):
        cell = nbformat.v4.new_markdown_cell("![](attachment:image.png)")
        mine.cells.append(cell | {"attachments": {"image.png": {"image/png": b64(data)}}})
    assert marker(mine)[0] == [PNG, OTHER]


def test_an_answer_turned_into_code_keeps_its_plot(marker):
    mine = paper()
    output = {"output_type": "display_data", "data": {"image/png": b64(PNG)}, "metadata": {}}
    mine.cell("why_uniform").update(cell_type="code", source="plot()", outputs=[output])
    assert marker(mine)[0] == [PNG]


def test_an_untouched_answer_is_no_zero_if_a_scan_came_with_it(marker):
    assert marker(writes("YOUR ANSWER HERE"))[2].blank == ["why_uniform"]
    assert marker(writes("YOUR ANSWER HERE"), {"scan.png": PNG})[2].blank == []


def test_pictures_past_the_limit_leave_a_notice(marker, monkeypatch):
    monkeypatch.setattr(pictures, "MAX_PICTURES", len(PNG))
    images, text, _ = marker(writes("![](attachment:a)![](attachment:b)", a=PNG, b=OTHER))
    assert (images, "past the limit" in text) == ([PNG], True)


PIECES = ["![a]", "[a]", "(p.png)", "(attachment:p)", ": p.png", "<img src=p>", SVG, "`", "\n", "$"]


@given(st.lists(st.sampled_from(PIECES), max_size=8))
def test_no_markdown_leaves_a_link_to_an_attachment_that_is_not_there(pieces):
    cell = {"cell_type": "markdown", "source": "".join(pieces)}
    cell["attachments"] = {"p": {"image/png": b64(PNG)}}
    shown = annotate(read_notebook(json.dumps({"cells": [cell]}).encode(), "a"), Outcome()).cells[0]
    assert "<svg" not in shown.source
    assert {name for _, name in pictures.ATTACHED.findall(shown.source)} <= set(shown.attachments)
    assert "p" in shown.attachments
