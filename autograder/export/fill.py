"""Fill in a gradebook file. Whatever is in doubt is left as it was, and reported."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from autograder.export.columns import Memory, choose_column
from autograder.export.rows import find_rows, read_groups, read_matches
from autograder.grading.standing import Standing, number
from autograder.lms import read_gradebook
from autograder.lms.system import Column, Student, System
from autograder.lms.text import as_number, cell


@dataclass
class Filled:
    """The filled file, and what the instructor should know before uploading it.

    `replaced` has a row's label with its old and new marks, and `absent` the labels of the rows
    with no submission.
    """

    book: System
    column: Column
    reason: str
    entered: int = 0
    scaling: str = ""
    replaced: list[tuple[str, str, str]] = field(default_factory=list)
    left_out: list[tuple[Student, str]] = field(default_factory=list)
    notes: list[tuple[Student, str]] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)

    @property
    def content(self) -> bytes:
        return self.book.table.to_bytes()


def fill(
    path: Path,
    assignment: str,
    standings: list[Standing],
    max_score: float,
    *,
    column: str | None = None,
    matches: Sequence[str] = (),
    groups: Path | None = None,
    scale: bool = True,
    memory: Memory | None = None,
    others: Sequence[str] = (),
) -> Filled:
    """`others` are the term's other assignments, whose columns are not to be taken."""
    book, students = read_gradebook(path), [each.student for each in standings]
    matched, teams = read_matches(matches, students), read_groups(groups, book) if groups else []
    found = [find_rows(book, student, matched, teams) for student in students]
    claims: dict[int, list[Standing]] = defaultdict(list)
    for standing, each in zip(standings, found, strict=True):
        for row in each.rows:
            claims[row].append(standing)
    if not claims and (own := book.own_column()) is not None and own.refusal:
        raise ValueError(f"{path}: {own.title!r} {own.refusal}")
    if not claims:
        raise ValueError(
            f"none of the graded students is in {path}. {students[0].id}: {found[0].note}. "
            "Is it this course's gradebook, and for Moodle this assignment's worksheet?"
        )
    scores = {row: owners[0].score for row, owners in claims.items()}
    target, reason = choose_column(
        book,
        assignment,
        {row: score / max_score for row, score in scores.items() if score is not None},
        asked=column,
        task=Counter(student.task for student in students).most_common(1)[0][0],
        memory=memory or Memory(),
        others=others,
    )
    filled = Filled(book, target, reason)
    points = _points(book, target) if scale else as_number(target.points)
    factor = points / max_score if points and scale else 1
    if scale and not points:
        filled.scaling = (
            f"The file gives this column no maximum, so they are not scaled: they are out of "
            f"{max_score:g}. Check that {book.name} has the same."
        )
    elif abs(factor - 1) > 1e-9:
        filled.scaling = (
            f"They are scaled from {max_score:g} to the column's {points:g} points; "
            "--raw leaves them unscaled."
        )

    sign = _decimal_sign(book)
    for standing, each in zip(standings, found, strict=True):
        if each.note:
            (filled.notes if each.rows else filled.left_out).append((standing.student, each.note))
        mark = round((standing.score or 0) * factor, 2)
        for row in each.rows:
            old = book.mark(row, target)
            rivals = [other.student.id for other in claims[row] if other is not standing]
            if why := book.closed(row, target) or _objection(book, standing, rivals, mark, points):
                whose = f"{book.label(row)}: " * (len(each.rows) > 1)
                kept = f"; the file's {old} is unchanged" * (as_number(old) is not None)
                filled.left_out.append((standing.student, f"{whose}{why}{kept}"))
                continue
            filled.entered += 1
            book.rows[row] += [""] * (target.index + 1 - len(book.rows[row]))
            book.rows[row][target.index] = number(mark).replace(".", sign)
            if old and as_number(old) != mark:
                filled.replaced.append((book.label(row), old, number(mark)))
    for row in sorted(set(range(len(book.rows))) - set(claims)):
        held = book.mark(row, target)
        filled.absent.append(book.label(row) + f", who has {held}" * bool(held))
    return filled


def _objection(
    book: System, standing: Standing, rivals: list[str], mark: float, points: float | None
) -> str:
    if rivals:
        return (
            f"another submission, {rivals[0]}, belongs to the same row; "
            "`--match STUDENT=` sets one aside"
        )
    if not standing.withheld and points and mark > points and not book.takes_extra:
        return f"{number(mark)} is over the column's {points:g}, so {book.name} would not take it"
    return standing.withheld


def _points(book: System, column: Column) -> float | None:
    text = re.sub(r"[.,](?=\d{3}[.,])", "", unicodedata.normalize("NFKC", column.points))
    if text and not re.fullmatch(r"\d+([.,](\d{1,2}|\d{4,}|\d+[eE]\+?\d\d?))?", text):
        raise ValueError(
            f"{book.table.path} gives the maximum for {column.title} as {column.points!r}, which "
            "is not a clear number: write it plainly, or export unscaled marks with --raw"
        )
    return as_number(text)


def _decimal_sign(book: System) -> str:
    """As in the file's own marks and maxima; failing those, as its separator suggests."""
    cells = [cell(row, column.index) for row in book.rows for column in book.columns]
    cells += [column.points for column in book.columns if book.maxima_are_localised]
    signs = Counter(m[1] for text in cells if (m := re.fullmatch(r"\d+([.,])\d{1,2}", text)))
    comma = signs[","] > signs["."] if signs else book.table.delimiter == ";"
    return "," if comma else "."
