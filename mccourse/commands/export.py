"""Fill in a copy of the LMS's gradebook file, or make a Gradescope autograder.

--into takes the file exported from Canvas, Blackboard or Brightspace, or Moodle's grading
worksheet. Download it just before. A student with no score keeps the cell they had, and is listed.
The feedback pages, the table of marks and the class report are first brought up to date with the
marks entered by hand; with neither option, that is all it does.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from mccourse.commands._term import add_term_option, open_term

if TYPE_CHECKING:
    from autograder.export.fill import Filled
    from autograder.reports.publish import Published
    from autograder.term import Term

_FRESH_HOURS = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("assignment", metavar="ASSIGNMENT")
    add_term_option(parser)
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--into", metavar="LMS.csv", type=Path, help="the gradebook file to fill in")
    what.add_argument("--gradescope", action="store_true", help="write an autograder zip")
    parser.add_argument(
        "--output", metavar="FILE", type=Path, help="default: in the term's grades/"
    )
    parser.add_argument(
        "--column", metavar="TITLE", help="the column that takes the marks; it is remembered"
    )
    parser.add_argument(
        "--match",
        metavar="STUDENT=ID",
        action="append",
        default=[],
        help="give a submission's mark to the row with this id or username; repeat it for each "
        "member of a group, or leave ID out to give the mark to nobody",
    )
    parser.add_argument(
        "--groups",
        metavar="FILE",
        type=Path,
        help="who is in which group: Canvas's export of a group set, or a table of Group and ID",
    )
    parser.add_argument(
        "--raw", action="store_true", help="do not scale marks to the column's maximum"
    )


def run(args: argparse.Namespace) -> int:
    from autograder.atomic import write_atomically
    from autograder.grading.outcome import unfinished_marker
    from autograder.grading.standing import STALE

    name = args.assignment
    term = open_term(args.term, name)
    if args.gradescope:
        from autograder.export.gradescope import bundle, settings

        output = args.output or term.root / "grades" / f"{name}-gradescope.zip"
        write_atomically(output, bundle(term, name))
        print(f"Upload {output} under Configure Autograder. It holds the term's seed.")
        print(settings(term, name))
        return 0

    from autograder.reports.publish import publish

    published = publish(term, name)
    print(f"Brought {published.table}, the class report and the feedback up to date.")
    if stale := [row for row in published.standings if row.status == STALE]:
        raise ValueError(
            f"nothing is exported, because marks are stale: {len(stale)}, such as that of "
            f"{stale[0].student.id}. {stale[0].notes} To regrade, run `mccourse grade {name}`; "
            "marks entered by hand stay"
        )
    if args.into:
        _fill(args, term, published)
    if unfinished_marker(term, name).exists():
        print("Warning: the last `mccourse grade` did not finish. Run it again before you upload.")
    if unmarked := sum(row.unmarked for row in published.standings):
        print(f"Warning: unmarked written answers count as zero, and there are {unmarked}.")
    if flagged := [row for row in published.standings if row.status.startswith("check")]:
        print(f"Scores that are worth a look: {len(flagged)}. See {published.report}")
        for row in flagged:
            print(f"  {row.student.id}: {row.status}")
    return 0


def _fill(args: argparse.Namespace, term: "Term", published: "Published") -> None:
    from autograder.atomic import write_atomically
    from autograder.export.columns import Memory
    from autograder.export.fill import fill

    name, memory = args.assignment, Memory.load(term.root / "columns.json")
    filled = fill(
        args.into,
        name,
        published.standings,
        published.max_score,
        column=args.column,
        matches=args.match,
        groups=args.groups,
        scale=not args.raw,
        memory=memory,
        others=[each for each in term.names if each != name],
    )
    book = filled.book
    output = args.output or term.root / "grades" / f"{name}-{book.name.lower()}{args.into.suffix}"
    for given in filter(None, (args.into, args.groups)):
        if output.exists() and output.samefile(given):
            raise ValueError(f"{given} would be overwritten: name another file with --output")
    write_atomically(output, filled.content)
    memory.keep(name, book, filled.column)
    for line in _account(filled):
        print("".join(filter(str.isprintable, line)))
    if (hours := (time.time() - args.into.stat().st_mtime) / 3600) > _FRESH_HOURS:
        print(f"Warning: {args.into} is {hours:.0f} hours old, and {book.if_old}.")
        print("Download it again and repeat this export.")
    print(f"Upload to {book.name}: {output}")


def _account(filled: "Filled") -> Iterator[str]:
    title = filled.book.header[filled.column.index].strip()
    yield f"Marks entered under {title!r}{filled.reason and ', '}{filled.reason}: {filled.entered}."
    if filled.scaling:
        yield filled.scaling
    for label, old, new in filled.replaced:
        yield f"Replaced: {label} had {old}, and now has {new}."
    for heading, lines in (("Not entered", filled.left_out), ("Note", filled.notes)):
        for student, said in lines:
            yield f"{heading}: {student.id} {student.name}".strip() + f": {said}."
    if filled.absent:
        yield f"Rows with no submission, left as they were: {len(filled.absent)}."
        yield from (f"  {label}" for label in filled.absent)
