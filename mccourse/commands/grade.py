"""Grade a folder or zip of submissions.

SUBMISSIONS is a download from Canvas, Moodle, Blackboard or Brightspace, or a folder of
STUDENT.ipynb or STUDENT/anything.ipynb. It is never changed. Marks go into the term's nbgrader
gradebook and grades/ASSIGNMENT.csv, and feedback into feedback/STUDENT/. Without SUBMISSIONS, it
grades what the term already holds: earlier downloads, and whatever nbgrader has collected.

Run it again after an interruption or with a later download: only what has changed is graded, and
marks and comments entered by hand stay.
"""

import argparse
import sys
from pathlib import Path

from mccourse.commands._term import add_term_option, open_term

_LISTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("assignment", metavar="ASSIGNMENT")
    parser.add_argument("submissions", metavar="SUBMISSIONS", type=Path, nargs="?")
    add_term_option(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", metavar="N", type=int, help="how many at once (default: all cores)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="grade on this Dask cluster")
    parser.add_argument(
        "--wait",
        metavar="SECONDS",
        type=float,
        default=60,
        help="how long to wait for a cluster that has no workers (default: 60)",
    )
    parser.add_argument("--force", action="store_true", help="regrade unchanged submissions too")
    parser.add_argument(
        "--no-sandbox", action="store_true", help="run the students' code with your own rights"
    )


def run(args: argparse.Namespace) -> int:
    if sys.platform == "win32":
        raise ValueError("grading needs Linux or macOS; on Windows, run it in WSL 2")
    if args.jobs is not None and args.jobs < 1:
        raise ValueError(f"--jobs must be at least 1, not {args.jobs}")
    from autograder.grading.batch import grade_class
    from autograder.lms.system import PLAIN
    from autograder.reports.publish import publish

    term = open_term(args.term, args.assignment)
    if args.no_sandbox:
        print("No sandbox: the students' code can reach whatever you can.", file=sys.stderr)
    batch = grade_class(
        term,
        args.assignment,
        args.submissions,
        jobs=args.jobs,
        scheduler=args.scheduler,
        wait=args.wait,
        sandbox=not args.no_sandbox,
        force=args.force,
    )
    published = publish(term, args.assignment)

    sources = {PLAIN: "a plain folder", "": "the term's own copies"}
    source = sources.get(batch.system, f"a {batch.system} download")
    unchanged = f", {batch.unchanged} unchanged since the last run" if batch.unchanged else ""
    print(f"Read {source}: {batch.students} handed in{unchanged}.")
    if batch.outdated:
        print(f"Others whose marks were stale, regraded from the term's copies: {batch.outdated}.")
    looks = [row for row in published.standings if row.status != "graded"]
    scoreless = sum(row.score is None for row in looks)
    print(
        f"{len(published.standings) - len(looks)} graded, {len(looks) - scoreless} graded but "
        f"worth a look, {scoreless} with no score."
    )
    for row in sorted(looks, key=lambda row: row.score is not None)[:_LISTED]:
        line = f"  {row.student.id}: {row.status}. {row.notes}"
        print("".join(filter(str.isprintable, line))[:200])
    if len(looks) > _LISTED:
        print(f"  and {len(looks) - _LISTED} more in the class report")
    print(f"Marks:        {published.table}")
    print(f"Class report: {published.report}")
    print(f"Feedback:     {term.root / 'feedback'}")
    if unmarked := sum(row.unmarked for row in published.standings):
        print(f"Written answers to mark: {unmarked}. Run `jupyter lab` in {term.root}, and open")
        print("Nbgrader > Formgrader > Manual Grading.")
    return 0
