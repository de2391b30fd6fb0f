"""Turn an assignment's ``notebook.md`` into nbgrader's master notebook for a term."""

from __future__ import annotations

import ast
import hashlib
import itertools
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import jupytext
import nbformat
import numpy as np
from nbformat import NotebookNode

from autograder.assignment import Assignment

FORMAT = 1

_IMPORT = "from autograder.v1 import check"
_INSTRUCTIONS = """\
**How this works.** Replace each `YOUR CODE HERE` and `YOUR ANSWER HERE`, and keep the names and
arguments of the functions. You may add cells and helpers of your own. Keep `checks.json` beside
this notebook: the cell after each function tries it and explains what it finds. Hand in the
notebook alone.

Marking tries further cases, the same for everyone, and each function is marked on its own: it
earns its points if it passes them all. You may return lists for arrays.

- Take random numbers from the `rng` that you are given, in any order you like. A function that
  seeds its own generator, and so repeats its draws from call to call, earns nothing.
- Plain loops are fine, and slow code is given shorter runs. Only code that needs more than
  {seconds} seconds for the shortest loses its points, and the check warns you of that.
- You may import the standard library and {packages}. Marking may have nothing else.
- Use `mclib` to check your results. An answer that calls its version of the method, or its private
  functions, earns nothing."""
_POINTS = re.compile(r"(?m)^(#*)(.*?)\{\{ points \}\}")
_SOLUTION = "### BEGIN SOLUTION"
_STRING_OR_NOT_FINITE = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\b(nan|inf)\b""")


def master_notebook(assignment: Assignment, seed: int) -> NotebookNode:
    """The notebook with solutions and this term's data. The same seed gives the same bytes.

    Each cell's ``metadata.mccourse.role`` is ``text``, ``setup``, ``answer``, ``test``,
    ``written`` or ``explore``.
    """
    path = assignment.folder / "notebook.md"
    written = jupytext.reads(path.read_text(encoding="utf-8"), fmt="md:myst")
    try:
        cells = list(_cells(written.cells, assignment, seed))
        _validate(cells, assignment)
        _fill_in(cells, assignment)
    except (ValueError, SyntaxError, OSError) as error:
        raise ValueError(f"{path}: {error}") from error
    metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "language_info": {"name": "python"},
        "mccourse": {"format": FORMAT, "assignment": assignment.name},
    }
    return nbformat.v4.new_notebook(cells=cells, metadata=metadata)


def run_answers(notebook: NotebookNode) -> dict[str, Any]:
    """Run the set-up and answer cells of the instructor's own notebook here; return its globals."""
    namespace: dict[str, Any] = {"__name__": "notebook"}
    for cell in notebook.cells:
        if cell.metadata.mccourse.role in ("setup", "answer"):
            exec(compile(cell.source, "<notebook>", "exec", dont_inherit=True), namespace)
    return namespace


def _cells(cells: list[NotebookNode], assignment: Assignment, seed: int) -> Iterator[NotebookNode]:
    counts: Counter[str] = Counter()

    def numbered(role: str, source: str) -> NotebookNode:
        counts[role] += 1
        return _cell(role, f"{role}-{counts[role]}", source)

    for cell in cells:
        tags, source = cell.metadata.get("tags", []), cell.source
        if "load" in cell.metadata:
            source = (assignment.folder / cell.metadata.load).read_text(encoding="utf-8").strip()
        if "written" in cell.metadata:
            if not cell.metadata.get("points", 0) > 0:
                raise ValueError(f"the written question {cell.metadata.written} needs points")
            source = f"{_SOLUTION}\n{source}\n### END SOLUTION"
            yield _cell("written", cell.metadata.written, source, cell.metadata.points)
        elif cell.cell_type != "code":
            yield numbered("text", source)
        elif "data" in tags:
            lines = [_literal(name, value) for name, value in assignment.data(seed).items()]
            data = _cell("setup", "data", "\n".join([source, *lines]).strip())
            if data.source.count("\n") > 15:
                data.metadata.jupyter = {"source_hidden": True}
            yield data
        elif "setup" in tags:
            yield numbered("setup", source)
        elif "answer" in tags:
            defined = [n.name for n in ast.parse(source).body if isinstance(n, ast.FunctionDef)]
            names = [name for name in defined if name in assignment.questions]
            if len(names) != 1 or _SOLUTION not in source:
                raise ValueError(
                    f"the answer cell that defines {defined} must define exactly one of the "
                    f"questions in checks.py, and mark its solution with {_SOLUTION}"
                )
            question = assignment.questions[names[0]]
            yield _cell("answer", question.name, source)
            test = f'{_IMPORT}\n\ncheck("{question.name}", {question.name})'
            yield _cell("test", question.test_id, test, question.points)
        else:
            yield numbered("explore", source)


def _fill_in(cells: list[NotebookNode], assignment: Assignment) -> None:
    """Write the instructions and the points into the text."""
    limits = sorted({question.seconds for question in assignment.questions.values()})
    *packages, last = (f"`{name}`" for name in assignment.packages)
    instructions = _INSTRUCTIONS.format(
        seconds=f"{limits[0]:g}" + f" to {limits[-1]:g}" * (len(limits) > 1),
        packages=f"{', '.join(packages)} and {last}",
    )
    code, written = (sum(_points(cells, role)) for role in ("test", "written"))
    total = f"{_spelt([code + written])}: {code:g} for code and {written:g} for written answers"
    for place, cell in enumerate(cells):
        if cell.metadata.mccourse.role == "text":
            text = _POINTS.sub(partial(_worth, cells[place + 1 :]), cell.source)
            cell.source = text.replace("{{ total }}", total)
            cell.source = cell.source.replace("{{ instructions }}", instructions)


def _worth(later: list[NotebookNode], line: re.Match[str]) -> str:
    """A heading stands for the functions under it, and any other line for the next question."""
    if line[1]:
        points = _points(itertools.takewhile(lambda cell: not _has_heading(cell), later), "test")
    else:
        points = _points(later, "test", "written")[:1]
    if not points:
        raise ValueError(f"no question follows {line[0]!r}")
    return line[1] + line[2] + _spelt(points)


def _has_heading(cell: NotebookNode) -> bool:
    return cell.metadata.mccourse.role == "text" and bool(re.search(r"(?m)^#+ ", cell.source))


def _points(cells: Iterable[NotebookNode], *roles: str) -> list[float]:
    return [cell.metadata.nbgrader.points for cell in cells if cell.metadata.mccourse.role in roles]


def _spelt(points: list[float]) -> str:
    return " + ".join(f"{each:g}" for each in points) + (" point" if points == [1] else " points")


def _cell(role: str, grade_id: str, source: str, points: float | None = None) -> NotebookNode:
    solution = role in ("answer", "written")
    nbgrader = {
        "schema_version": 3,
        "grade_id": grade_id,
        "grade": points is not None,
        "solution": solution,
        "locked": not solution,
        "task": False,
    } | ({} if points is None else {"points": points})
    new = (
        nbformat.v4.new_markdown_cell if role in ("text", "written") else nbformat.v4.new_code_cell
    )
    return new(
        source,
        id=hashlib.sha256(grade_id.encode()).hexdigest()[:12],
        metadata={"nbgrader": nbgrader, "mccourse": {"role": role}},
    )


def _literal(name: str, value: Any) -> str:
    array = np.asarray(value)

    def spell(match: re.Match[str]) -> str:
        if not match[1]:  # a string: hide its spaces, so that no line breaks inside it
            return match[0].replace(" ", "\0")
        return f"np.{match[1]}" if array.ndim else f'float("{match[1]}")'

    text = _STRING_OR_NOT_FINITE.sub(spell, repr(array.tolist()))
    if array.ndim:
        body = textwrap.fill(text[1:-1], 92, break_long_words=False, break_on_hyphens=False)
        text = f"np.array([\n{textwrap.indent(body, '    ')}\n])"
    return f"{name} = {text}".replace("\0", " ")


def _validate(cells: list[NotebookNode], assignment: Assignment) -> None:
    ids = Counter(cell.metadata.nbgrader.grade_id for cell in cells)
    if twice := [name for name, count in ids.items() if count > 1]:
        raise ValueError(f"more than one cell is called {twice[0]}")
    if missing := [name for name in assignment.questions if name not in ids]:
        raise ValueError(f"no cell tagged `answer` defines {missing[0]}")
    if assignment.make_data and "data" not in ids:
        raise ValueError("checks.py makes data, but no cell is tagged `data`")
    for cell in cells:
        if _SOLUTION in cell.source and not cell.metadata.nbgrader.solution:
            raise ValueError(f"a cell with {_SOLUTION} is not tagged `answer`: {cell.source[:60]}")
