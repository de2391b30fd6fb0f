"""Which column of a gradebook file takes an assignment's marks. A doubt stops the export."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from autograder.atomic import write_atomically
from autograder.lms.system import Column, System
from autograder.lms.text import as_number, fold, words

# A title with one of these is something else than the assignment, even if it names it.
_OTHER_WORK = words(
    "attendance bonus exam examination extra final late makeup midterm participation peer practice "
    "quiz redo resit resubmission resubmit retake review revision survey test total"
)


@dataclass
class Memory:
    """The columns of earlier exports, by assignment and system: a term's ``columns.json``."""

    path: Path | None = None
    used: dict[str, dict[str, dict[str, str]]] = field(default_factory=dict)

    @classmethod
    def load(cls, path: Path) -> "Memory":
        try:
            stored = json.loads(path.read_bytes()) if path.exists() else {}
            used = {
                name: {
                    lms: {key: str(one[key]) for key in ("title", "id")}
                    for lms, one in each.items()
                }
                for name, each in stored.items()
            }
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"{path} is damaged: delete it, and give --column") from error
        return cls(path, used)

    def keep(self, assignment: str, book: System, column: Column) -> None:
        self.used.setdefault(assignment, {})[book.name] = {"title": column.title, "id": column.id}
        if self.path:
            write_atomically(self.path, (json.dumps(self.used, indent=1) + "\n").encode())

    def recall(self, assignment: str, book: System) -> list[Column] | None:
        """The columns of this file that are the one used before, or None if none was."""
        if (used := self.used.get(assignment, {}).get(book.name)) is None:
            return None
        same = [each for each in book.columns if each.id == used["id"] and not each.calculated]
        return same if used["id"] else [each for each in same if each.title == used["title"]]


def choose_column(
    book: System,
    assignment: str,
    shares: Mapping[int, float],
    *,
    asked: str | None,
    task: str,
    memory: Memory,
    others: Sequence[str],
) -> tuple[Column, str]:
    """The column, and why it was taken if that is not plain.

    `shares` has the graded students' rows, each with its score as a share of the maximum. `task` is
    the assignment's title in the LMS, if known, and `others` are the term's other assignments.
    """
    if not any(not each.calculated for each in book.columns):
        raise ValueError(
            f"{book.table.path} has no column for marks: add the assignment in {book.name}"
        )
    if asked is not None:
        found, why = _asked(book, asked), ""
    elif own := book.own_column():
        found, why = [own], ""
    else:
        found, why = _inferred(book, assignment, shares, task, memory, others)
    if len(found) != 1:
        _stop(
            book, f"cannot tell which column of {book.table.path} is {asked or assignment}", found
        )
    if found[0].calculated:
        _stop(book, f"{book.name} calculates {found[0].title!r} from other columns")
    if found[0].refusal:
        raise ValueError(f"{book.table.path}: {found[0].title!r} {found[0].refusal}")
    return found[0], why


def _stop(book: System, problem: str, among: Sequence[Column] = ()) -> NoReturn:
    columns = [each for each in among or book.columns if not each.calculated]
    titles = ", ".join(repr(book.header[each.index].strip()) for each in columns or book.columns)
    raise ValueError(f"{problem}: name one of {titles} with --column")


def _holds(title: str, name: str) -> bool:
    """Whether the words of `name` stand together in `title`: "HW 1" is not in "HW 12"."""
    return bool(words(name)) and f" {' '.join(words(name))} " in f" {' '.join(words(title))} "


def _asked(book: System, asked: str) -> list[Column]:
    def spellings(column: Column) -> set[str]:
        header = book.header[column.index].strip()
        return book.table.spellings(header) | book.table.spellings(column.title) | {column.id}

    tests: list[Callable[[str], bool]] = [
        lambda title: title == asked.strip() != "",
        lambda title: words(title) == words(asked) != [],
        lambda title: fold(title) == fold(asked) and not asked[-1:].isdigit() and bool(fold(asked)),
    ]
    choices = [[c for c in book.columns if any(map(test, spellings(c)))] for test in tests]
    choices.append([c for c in book.columns if _holds(c.title, asked) and not c.calculated])
    return next(filter(None, choices), [])


def _inferred(
    book: System,
    assignment: str,
    shares: Mapping[int, float],
    task: str,
    memory: Memory,
    others: Sequence[str],
) -> tuple[list[Column], str]:
    if before := memory.recall(assignment, book):
        return before, "as in the last export"
    taken = [each for name in others for each in memory.recall(name, book) or ()]
    free = [each for each in book.columns if not each.calculated and each not in taken]
    if named := [each for each in free if task and words(each.title) == words(task)]:
        return named, "which the download names"
    if named := [each for each in free if fold(each.title) == fold(assignment)]:
        return named, ""

    def may_be_it(column: Column) -> bool:
        rest = set(words(column.title)) - set(words(assignment))
        rivals = [name for name in others if not _holds(assignment, name)]
        return rest.isdisjoint(_OTHER_WORK) and not any(_holds(column.title, n) for n in rivals)

    if named := [each for each in free if _holds(each.title, assignment)]:
        return (named if len(named) > 1 or may_be_it(named[0]) else []), ""
    if before is not None:  # the column of the last export is gone
        return [], ""
    marks = {each: [as_number(book.mark(row, each)) for row in shares] for each in free}
    # A zero for everyone may be only what the LMS gives for missing work.
    open_ = [each for each in free if None in marks[each] or not any(marks[each])]
    if len(open_) != 1 or not may_be_it(open_[0]):
        return [], ""
    if len(book.columns) - sum(each.calculated for each in book.columns) == 1:
        is_free = 2 * sum(map(bool, marks[open_[0]])) <= len(shares)
    else:
        is_free = all(as_number(book.mark(row, open_[0])) is None for row in range(len(book.rows)))
    if not is_free or any(_is_ours(each, marks[each], shares) for each in free):
        return [], ""
    return open_, "the only one in which these students lack marks"


def _is_ours(column: Column, marks: list[float | None], shares: Mapping[int, float]) -> bool:
    """Whether a column holds, for the most part, the very marks that are to be entered."""
    points = as_number(column.points) or 0
    pairs = zip(marks, shares.values(), strict=True)
    same = [share for mark, share in pairs if mark and abs(mark - share * points) < 0.011]
    return 2 * len(same) > len(shares) and min(same) < 1
