"""The notebook that Formgrader shows: the student's work, with each verdict under its test."""

import copy
import re

from nbformat import NotebookNode, v4

from autograder.grading.outcome import Mark, Outcome
from autograder.grading.rebuild import grade_id, role
from autograder.intake.pictures import ATTACHED

# Formgrader puts Markdown's raw HTML and links into a page that can run commands as the
# instructor. A character slipped in after each opening leaves them as text.
_OPENING = re.compile(r"<(?=[A-Za-z/!?])|\](?=\((?!https?://)|:)|\\(?=href\b)")
_MATHS = re.compile(r"(\$\$.+?\$\$|\$[^$\n]+\$)", re.DOTALL)
_BY_ADDRESS = ("image/gif", "image/webp", "image/avif", "image/bmp")  # nbconvert drops such outputs


def annotate(rebuilt: NotebookNode, outcome: Outcome) -> NotebookNode:
    notebook = copy.deepcopy(rebuilt)
    marks = {f"test_{mark.question}": mark for mark in outcome.marks}
    for cell in notebook.cells:
        if role(cell) == "test":
            cell.outputs = _outputs(marks.get(grade_id(cell)), outcome.failure)
        elif cell.cell_type != "code" and role(cell) != "text":
            if role(cell) == "written":
                cell.metadata.mccourse.as_typed = cell.source
            cell.cell_type, cell.source = "markdown", _shown(cell)
        for output in cell.get("outputs", ()):
            for kind in set(_BY_ADDRESS).intersection(output.get("data", ())):
                output.data["text/html"] = _picture(kind, output.data[kind])
    return notebook


def _shown(cell: NotebookNode) -> str:
    """A cell's text, made harmless, round its pictures. Markdown's own syntax refuses an SVG."""
    parts = ATTACHED.split(cell.source)  # text, description, name, text, ...
    shown = [as_text(parts[0])]
    for name, text in zip(parts[2::3], parts[3::3], strict=True):
        for kind, data in cell.get("attachments", {}).get(name, {}).items():
            plain = kind in ("image/png", "image/jpeg")
            shown.append(f"![](attachment:{name})" if plain else f"\u200b{_picture(kind, data)}")
        shown.append(as_text(text))
    return "".join(shown)


def _picture(kind: str, data: str) -> str:
    return f'<img src="data:{kind};base64,{data}">'


def as_text(markdown: str) -> str:
    """Markdown that looks the same, but holds no HTML and links only to the web."""
    return "".join(
        _OPENING.sub("\\g<0> " if number % 2 else "\\g<0>\u200b", part)
        for number, part in enumerate(_MATHS.split(markdown))
    )


def _outputs(mark: Mark | None, failure: str) -> list[NotebookNode]:
    if mark is None:
        return [v4.new_output("stream", name="stderr", text=f"Not graded: {failure}")]
    stream = "stderr" if mark.mistake else "stdout"
    outputs = [v4.new_output("stream", name=stream, text=str(mark))]
    if mark.plot:
        outputs.append(v4.new_output("display_data", data={"image/png": mark.plot}))
    return outputs
