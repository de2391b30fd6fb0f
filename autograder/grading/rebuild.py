"""Rebuild a submission from the released notebook plus the student's own cells.

The student's cells keep their order. Set-up, text and test cells are the released ones, put back
where they were deleted or moved, and whatever the student typed into them is kept beside them.
"""

import ast
import copy
import re
from dataclasses import dataclass, field

from nbformat import NotebookNode

from autograder.grading.statements import Statement
from autograder.grading.syntax import parse_cell
from autograder.intake.choose import Notice
from autograder.intake.pictures import NOTICE, OTHER_FILES

_RESTORED = ("setup", "text", "test")


@dataclass
class Rebuilt:
    """`blank` names the written questions that were certainly left unanswered."""

    notebook: NotebookNode
    blank: list[str] = field(default_factory=list)
    flags: list[Notice] = field(default_factory=list)


def role(cell: NotebookNode) -> str:
    """A released cell's role, or "own"."""
    return str(cell.metadata.get("mccourse", {}).get("role", "own"))


def grade_id(cell: NotebookNode) -> str:
    return str(cell.metadata.get("nbgrader", {}).get("grade_id", ""))


def rebuild(released: NotebookNode, submitted: NotebookNode) -> Rebuilt:
    """A notebook with each released cell exactly once, and the released metadata on each."""
    masters = {grade_id(cell): cell for cell in released.cells}
    cells = [copy.deepcopy(cell) for cell in submitted.cells if cell.id != OTHER_FILES]
    others = [_own(copy.deepcopy(cell)) for cell in submitted.cells if cell.id == OTHER_FILES]
    claims = _claims(masters, cells)
    rebuilt = Rebuilt(copy.deepcopy(released))
    holders = {name: _holder(masters[name], group) for name, group in claims.items()}
    if "data" in holders and _data_differ(masters["data"], holders["data"]):
        rebuilt.flags.append(("other data", "The data cell is not this term's. It was restored."))

    owner = {id(cell): name for name, group in claims.items() for cell in group}
    sequence = []
    for cell in cells:
        name = owner.get(id(cell))
        if name is None:
            sequence.append(_own(cell))
        elif role(masters[name]) in _RESTORED:
            sequence += [copy.deepcopy(masters[name])] * (cell is holders[name])
            sequence.append(_additions(masters[name], cell))
        elif cell is not holders[name]:
            sequence.append(_own(cell))
        else:
            sequence.append(_fill(masters[name], cell))
            if cell.cell_type != masters[name].cell_type and _shows_something(cell):
                sequence.append(_own(NotebookNode(cell, source="")))
    sequence = [c for c in sequence if c.source.strip() or _shows_something(c) or role(c) != "own"]

    _put_back(sequence, released.cells)
    for master in released.cells:
        if role(master) == "written" and _settle(sequence, master, grade_id(master) in holders):
            rebuilt.blank += [grade_id(master)] * (not others)  # its answer may be in those
    sequence += others
    if unseen := [what for cell in sequence for what in _unseen(cell)]:
        listed = "; ".join(list(dict.fromkeys(unseen))[:5])
        rebuilt.flags.append(("not shown", f"The marker cannot see this: {listed}."))
    for number, cell in enumerate(sequence):
        if role(cell) == "own":
            cell.id = f"own-{number}"
    rebuilt.notebook.cells = sequence
    return rebuilt


def _unseen(cell: NotebookNode) -> list[str]:
    """What intake left a notice for."""
    texts = [cell.source, *(output.get("text", "") for output in cell.get("outputs", ()))]
    return NOTICE.findall("\n".join(texts))


def _shows_something(cell: NotebookNode) -> bool:
    outputs = cell.get("outputs", ())
    return any("data" in output or NOTICE.match(output.text) for output in outputs)


def _squeeze(text: str) -> str:
    return "".join(text.split())


def _defines(cell: NotebookNode, function: str) -> bool:
    return bool(re.search(rf"(?m)^(def +{function}\b|{function} *=)", cell.source))


def _claims(
    masters: dict[str, NotebookNode], cells: list[NotebookNode]
) -> dict[str, list[NotebookNode]]:
    """The submitted cells that stand for each released one: by grade id, id, text or function."""
    by_id = {master.id: name for name, master in masters.items()}
    by_text = {_squeeze(m.source): name for name, m in masters.items() if role(m) != "written"}
    functions = [name for name, master in masters.items() if role(master) == "answer"]
    claims: dict[str, list[NotebookNode]] = {}
    for cell in cells:
        name = grade_id(cell) if grade_id(cell) in masters else by_id.get(cell.id)
        name = name or by_text.get(_squeeze(cell.source))
        is_code = cell.cell_type == "code"
        if name and is_code and role(masters[name]) == "text":
            name = None  # a copy of a text cell, reused for code
        if name and not is_code and role(masters[name]) in ("setup", "test", "explore"):
            name = None
        if is_code and (name is None or role(masters[name]) == "answer"):
            defined = [function for function in functions if _defines(cell, function)]
            name = name if name in defined or not defined else defined[0]
        if name:
            claims.setdefault(name, []).append(cell)
    return claims


def _holder(master: NotebookNode, copies: list[NotebookNode]) -> NotebookNode:
    """Which copy of a cell takes its place. The others become the student's own."""
    if role(master) in _RESTORED:
        return copies[0]
    if role(master) == "answer":
        code = [cell for cell in copies if cell.cell_type == "code"]
        return ([cell for cell in code if _defines(cell, grade_id(master))] or code or copies)[-1]
    changed = [
        cell for cell in copies if _squeeze(cell.source) not in ("", _squeeze(master.source))
    ]
    return (changed or copies)[-1]


def _own(cell: NotebookNode) -> NotebookNode:
    cell.metadata = NotebookNode()
    return cell


def _fill(master: NotebookNode, cell: NotebookNode) -> NotebookNode:
    """The released cell with the student's content, even if they changed its type."""
    filled = copy.deepcopy(master)
    filled.source = cell.source
    if cell.cell_type == master.cell_type:
        filled.update({key: cell[key] for key in ("outputs", "attachments") if key in cell})
    return filled


def _additions(master: NotebookNode, cell: NotebookNode) -> NotebookNode:
    """What the student added to a locked cell, as a cell of their own."""
    if master.cell_type != "code":
        known = set(map(_squeeze, master.source.split("\n")))
        lines = [line for line in cell.source.split("\n") if _squeeze(line) not in known]
        added = "" if _squeeze(cell.source) == _squeeze(master.source) else "\n".join(lines)
    elif cell.source == master.source:
        added = ""
    else:
        theirs = [Statement(0, 0, node) for node in parse_cell(master.source).body]
        taken = set().union(*(each.binds for each in theirs))
        known = {ast.dump(each.node) for each in theirs}
        added = "\n".join(
            ast.unparse(each.node)
            for each in (Statement(0, 0, node) for node in parse_cell(cell.source).body)
            if ast.dump(each.node) not in known
            and (each.is_import or each.binds or (each.assigns_into | each.passes) - taken)
            and taken.isdisjoint(each.assigns)
        )
    own = _own(NotebookNode(cell, source=added))
    if cell.source == master.source and "outputs" in own:
        own.outputs = []  # they are the released cell's
    return own


def _data_differ(master: NotebookNode, cell: NotebookNode) -> bool:
    wanted, seen = ({*map(ast.dump, parse_cell(each.source).body)} for each in (master, cell))
    return not wanted <= seen


def _put_back(sequence: list[NotebookNode], masters: list[NotebookNode]) -> None:
    """Insert each released cell that is missing, and move each locked one that has strayed."""
    cursor = -1
    for number, master in enumerate(masters):
        places = {grade_id(cell): place for place, cell in enumerate(sequence)}
        place = places.get(grade_id(master))
        if place is not None and role(master) in _RESTORED:
            ahead = [
                places.get(grade_id(m), -1) for m in masters[number:] if role(m) not in _RESTORED
            ]
            if not cursor < place < min([at for at in ahead if at > cursor] + [len(sequence)]):
                del sequence[place]
                cursor -= place < cursor
                place = None
        if place is None:
            place = cursor + 1
            sequence.insert(place, copy.deepcopy(master))
            if role(master) == "answer":  # a stub here would overwrite a definition elsewhere
                sequence[place].source = "# This cell was not in the submission."
        cursor = place


def _settle(sequence: list[NotebookNode], master: NotebookNode, found: bool) -> bool:
    """Give a written question the text in its place, if its cell was lost. Is it surely blank?"""
    place = next(at for at, cell in enumerate(sequence) if grade_id(cell) == grade_id(master))
    cell, end = sequence[place], place + 1
    while end < len(sequence) and role(sequence[end]) == "own":
        end += 1
    if not found and (prose := [c for c in sequence[place + 1 : end] if c.cell_type != "code"]):
        _merge(prose, cell)
        sequence[place + 1 : end] = [c for c in sequence[place + 1 : end] if c.cell_type == "code"]
        found = True
    if _squeeze(cell.source) not in ("", _squeeze(master.source)):
        return False
    if not found:
        return not any(role(each) == "own" and each.cell_type != "code" for each in sequence)
    return all(role(each) != "own" for each in sequence[max(place - 1, 0) : place + 2])


def _merge(prose: list[NotebookNode], into: NotebookNode) -> None:
    """Put several cells' text in one. Jupyter calls the first picture of each ``image.png``."""
    into.source = "\n\n".join(
        each.source.replace("](attachment:", f"](attachment:{number}-")
        for number, each in enumerate(prose)
    )
    for number, each in enumerate(prose):
        for name, picture in each.get("attachments", {}).items():
            into.setdefault("attachments", NotebookNode())[f"{number}-{name}"] = picture
