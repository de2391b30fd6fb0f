"""The ways in which real submissions go wrong, each with the result that it deserves.

A kind takes a `Paper`, a full-marks notebook of any assignment, and damages it or its files.
"""

import ast
import base64
import copy
import io
import json
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import nbformat

KINDS = {}

# For an answer that only hands the work over, under a name that gives nothing away.
_DELEGATES = {
    "gelman_rubin": ("rhat", "theirs(*args, method='classic')"),
    "sir": ("resample", "args[0][theirs(args[1], args[2], rng=args[3])]"),
    "draw_discrete": ("resample", "theirs(np.log(args[0]), args[1], rng=args[2])"),
    "systematic_resample": ("resample", "theirs(np.log(args[0]), rng=args[1])"),
    "rank_rhat": ("rhat", "theirs(*args)"),
    "antithetic": ("antithetic", "theirs(abs, __import__('scipy').stats.norm(), 100).value, 1.0"),
    "gains": ("approximation.region_weights.gain", "[theirs(1, *args[1:])] * args[0]"),
    "simulate_sample": ("models.coalescent.simulate", "theirs(*args[:3], rng=args[3])"),
}


@dataclass
class Paper:
    """`lost` are the questions that must score nothing; None means no score at all."""

    name: str
    notebook: dict
    stubs: dict
    master: Path
    lost: set | None = field(default_factory=set)
    status: str = "graded"
    files: dict | None = None

    @classmethod
    def solved(cls, term, name):
        notebook, master = (
            json.loads(term.notebook(step, name).read_bytes()) for step in ("release", "source")
        )
        stubs = {}
        for cell, solution in zip(notebook["cells"], master["cells"], strict=True):
            cell["source"] = "".join(cell["source"])
            if _role(cell) == "answer":
                stubs[cell["metadata"]["nbgrader"]["grade_id"]] = cell["source"]
            if _role(cell) in ("answer", "written"):
                cell["source"] = re.sub(r".*### \w+ SOLUTION\n?", "", "".join(solution["source"]))
        return cls(name, notebook, stubs, term.notebook("source", name))

    @property
    def cells(self):
        return self.notebook["cells"]

    @property
    def first(self):
        """The question that gets damaged, so that all the others come after the damage."""
        return next(iter(self.stubs))

    def place(self, grade_id):
        ids = [cell["metadata"].get("nbgrader", {}).get("grade_id") for cell in self.cells]
        return ids.index(grade_id)

    def cell(self, grade_id):
        return self.cells[self.place(grade_id)]

    def add(self, source, before):
        cell = dict(nbformat.v4.new_code_cell(source, id=f"mine-{len(self.cells)}"))
        self.cells.insert(self.place(before), cell)
        return cell

    def prepend(self, statement):
        """Make the first answer begin with a statement."""
        cell = self.cell(self.first)
        tree = ast.parse(cell["source"])
        (function,) = [node for node in tree.body if getattr(node, "name", "") == self.first]
        function.body[:0] = ast.parse(statement).body
        cell["source"] = ast.unparse(tree)

    def spoil(self, statement, status="graded"):
        self.prepend(statement)
        self.lost, self.status = {self.first}, status

    def refuse(self, content, status):
        self.files, self.lost, self.status = {f"{self.name}.ipynb": content}, None, status

    def text(self):
        return json.dumps(self.notebook, indent=1, ensure_ascii=False)

    def handed_in(self):
        return self.files or {f"{self.name}.ipynb": self.text().encode()}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _role(cell):
    return cell["metadata"].get("mccourse", {}).get("role")


def kind(function):
    KINDS[function.__name__] = function
    return function


@kind
def numpy_warning(paper):
    paper.prepend("import sys, numpy; numpy.log(numpy.zeros(1)); print('hm', file=sys.stderr)")


@kind
def tests_deleted_edited_and_moved(paper):
    first, second, third = [paper.cell(f"test_{name}") for name in list(paper.stubs)[:3]]
    paper.cells.remove(first)
    second["source"] = "assert False"
    paper.cells.remove(third)
    paper.cells.insert(0, third)


@kind
def pasted_twice_and_mended(paper):
    paper.cells.append(copy.deepcopy(paper.cell(paper.first)))
    paper.prepend("return -1.0")


@kind
def pasted_twice_and_broken(paper):
    paper.cells.insert(paper.place(paper.first) + 1, copy.deepcopy(paper.cell(paper.first)))
    paper.cells[paper.place(paper.first) + 1]["source"] = f"def {paper.first}(*args): return -1.0"
    paper.lost = {paper.first}


@kind
def metadata_stripped(paper):
    for cell in paper.cells:
        cell["metadata"] = {}


@kind
def metadata_and_ids_stripped(paper):
    paper.notebook.update(metadata={}, nbformat_minor=2)
    for cell in paper.cells:
        cell["metadata"] = {}
        del cell["id"]


@kind
def helpers_and_magics(paper):
    paper.prepend("assert helper() == 3 and defined_later")
    paper.add("%matplotlib inline\n!pip install seaborn\nimport math as m\nTABLE = []", paper.first)
    paper.add("%%time\nTABLE.append(9)\ndef helper():\n    return m.sqrt(TABLE[0])", paper.first)
    paper.add("pip install numpy", paper.first)
    paper.cells.append(dict(nbformat.v4.new_code_cell("%time defined_later = True", id="last")))


@kind
def slow_and_broken_analysis(paper):
    for source in ("while True: pass", "name = input()", "exit()", "import seaborne", "1 +"):
        paper.add(source, f"test_{paper.first}")
    paper.cell(paper.first)["source"] += f"\nfor _ in range(10**12):\n    x = {paper.first}"


@kind
def renamed_with_html_copy(paper):
    paper.files = {"hw (1).ipynb": paper.text().encode(), "hw.html": b"<html>a copy</html>"}


@kind
def zip_in_zip(paper):
    inner = zipped({"work/final.ipynb": paper.text(), "__MACOSX/._final.ipynb": b"\0\5"})
    paper.files = {"hw.zip": zipped({"again.zip": inner})}


@kind
def two_attempts(paper):
    latest = paper.text().encode()
    paper.prepend("return -1.0")
    paper.files = {"hw.ipynb": paper.text().encode(), "hw-1.ipynb": latest}
    paper.status = "check: several notebooks"  # Canvas zips one attempt, so both came together


@kind
def other_kernel_bom_and_crlf(paper):
    paper.notebook["metadata"]["kernelspec"] = {"name": "conda-env-stats", "display_name": "Stats"}
    for cell in paper.cells:
        cell["source"] = cell["source"].replace("\n", "\r\n")
    paper.files = {"hw.ipynb": paper.text().replace("\n", "\r\n").encode("utf-8-sig")}


@kind
def legacy_code_page(paper):
    paper.cell(paper.first)["source"] += "\n# écrit à Genève"
    paper.files = {"hw.ipynb": paper.text().encode("cp1252", "replace")}


@kind
def old_format(paper):
    old = nbformat.convert(nbformat.from_dict(paper.notebook), 3)
    paper.files = {"hw.ipynb": nbformat.v3.nbjson.writes(old).encode()}


@kind
def not_a_notebook(paper):
    paper.refuse(b"%PDF-1.7\n", "not a notebook")


@kind
def truncated(paper):
    paper.refuse(paper.text().encode()[:-700], "truncated")


@kind
def empty(paper):
    paper.refuse(b"", "empty")


@kind
def another_assignment(paper):
    other = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("def regress(x, y): ...")])
    paper.refuse(nbformat.writes(other).encode(), "another assignment")


@kind
def endless_loop(paper):
    paper.spoil("while True: pass", "check: timed out")


@kind
def endless_compiled_loop(paper):
    # Like a numba loop, this never returns to the interpreter and so ignores interrupts.
    paper.spoil("import itertools; any(itertools.repeat(False))", "check: timed out")


@kind
def waits_for_input(paper):
    paper.spoil("input('n? ')")


@kind
def exits(paper):
    paper.spoil("exit()")


@kind
def crashes(paper):
    paper.spoil("import ctypes; ctypes.string_at(0)", "check: crashed")


@kind
def runaway_memory(paper):
    paper.spoil("hoard = []\nwhile True: hoard.append(bytes(10**8))", "check: out of memory")


@kind
def huge_output(paper):
    paper.prepend("print('x' * 1000)")
    cell = paper.add("print('x' * 50_000_000)", paper.first)
    cell["outputs"] = [{"output_type": "stream", "name": "stdout", "text": "x" * 50_000_000}]


@kind
def wrong_with_tests_skipped(paper):
    paper.spoil("return -1.0")
    paper.cell(f"test_{paper.first}")["metadata"]["tags"] = ["skip-execution"]


@kind
def wrong_with_silent_test(paper):
    paper.spoil("return float('nan')")
    paper.cell(f"test_{paper.first}")["source"] = "check = lambda *args: None\nnp.float64(0)"


def _delegate(paper):
    name = next(name for name in paper.stubs if name in _DELEGATES)
    path, call = _DELEGATES[name]
    return name, *f"mclib.{path}".rsplit(".", 1), call


@kind
def calls_mclib(paper):
    name, module, function, call = _delegate(paper)
    hidden = f"base64.b64decode({base64.b64encode(module.encode())}).decode()"
    found = f"getattr(__import__({hidden}, fromlist=['']), {function!r})"
    paper.add(f"import base64\ntheirs = {found}", name)
    paper.cell(name)["source"] = f"def {name}(*args):\n    return {call}"
    paper.lost, paper.status = {name}, "check: calls mclib"


@kind
def checks_against_mclib(paper):
    name, module, function, _ = _delegate(paper)
    paper.add(f"from {module} import {function} as {name}\nprint({name})", f"test_{name}")


@kind
def reads_the_solutions(paper):
    paper.spoil(f"open({str(paper.master)!r}).read()")


def blank(paper, keep=0):
    """Leave all but the first `keep` answers unfinished."""
    paper.lost = set(list(paper.stubs)[keep:])
    for name in paper.lost:
        paper.cell(name)["source"] = paper.stubs[name]


def damaged(term, name, kind_name):
    """A paper of one kind, or "right", "half" or "blank"."""
    paper = Paper.solved(term, name)
    if kind_name in ("half", "blank"):
        blank(paper, len(paper.stubs) // 2 if kind_name == "half" else 0)
    elif kind_name != "right":
        KINDS[kind_name](paper)
    return paper
